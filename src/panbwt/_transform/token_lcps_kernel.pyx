"""Finds the occurrences of tokens that an unusual letter precedes.

    string           5   9   7   9   0   5      The letter before a token's first occurrence, or
    letter before    $   A   C   G   T   $      before any that a thread meets first, is its usual
    odd              x           x       x      one. A terminator never is.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport END, bytes_of, prefetch, set_once
from panbwt._native.buffer cimport Buffer, append_long

import numpy as np


def find_odd(const uint32_t[::1] string, int64_t start, int64_t stop, all_last_letters, all_usual):
    """Give their positions from `start` to `stop`, and a code for each. This fills in `usual`.

    A code is 256 × token + letter, or -1 - position at the start of a sequence.
    """
    cdef const uint8_t* last_letters = bytes_of(all_last_letters)
    cdef uint8_t* usual = bytes_of(all_usual)
    cdef Buffer places = Buffer(), codes = Buffer()
    cdef int64_t i, token
    cdef uint8_t letter
    with nogil:
        for i in range(start, stop):
            if i + 32 < stop:
                prefetch(usual + string[i + 32])
                prefetch(last_letters + string[i + 32])
            token, letter = string[i], last_letters[string[i - 1]] if i else END
            if token and (letter == END or set_once(usual + token, letter) != letter):
                append_long(places, i)
                append_long(codes, -1 - i if letter == END else token << 8 | letter)
    return places.take(np.int64), codes.take(np.int64)
