"""Finds the LCP values of suffixes that are already sorted.

    rows     C A T T G..    These share 4 letters.
             C A T T T..    If they are neighbours, the suffixes one to the right share 3.

So a long LCP is stored only where position + LCP changes, and Kasai's algorithm starts each
comparison where the last one stopped.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport (
    DEEP, SEPARATOR, Ints, address_of, bytes_of, get, ints_of, load_word, longs_of, prefetch,
    trailing_zeros,
)
from panbwt._native.buffer cimport Buffer, append_long
from panbwt._native.minima cimport Minima
from panbwt._native.runlist cimport NO_LCP

import numpy as np


cdef inline int64_t shared(const uint8_t* a, const uint8_t* b, int64_t limit) noexcept nogil:
    """Count the letters that two texts share, up to a separator or the limit."""
    cdef uint64_t word, stop, ones = 0x0101010101010101ULL
    cdef int64_t length = 0
    while length < limit:
        word = load_word(a + length)
        stop = word ^ load_word(b + length) | (word - ones) & ~word & ones << 7
        if stop:
            return min(length + trailing_zeros(stop) // 8, limit)
        length += 8
    return limit


cdef inline bint follows(const uint8_t* text, int64_t a, int64_t b, int margin) noexcept nogil:
    """Tell whether the suffixes one to the left are sorted too, and are neighbours."""
    cdef int i
    for i in range(1, margin + 2):
        if min(a, b) < i or text[a - i] == SEPARATOR or text[b - i] == SEPARATOR:
            return False
    return text[a - 1] == text[b - 1]


def short_lcps(text, suffixes, int margin, uint8_t[::1] out):
    """Fill `out` with the LCP of each row but the first, up to DEEP.

    Returns (position, position + LCP) for some of the longer ones. The others have the same sum as
    the position to their left.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef Ints rows = ints_of(suffixes)
    cdef Buffer long = Buffer()
    cdef int64_t row, a, b
    with nogil:
        for row in range(1, rows.size):
            if row + 24 < rows.size:
                prefetch(letters + get(rows, row + 24))
            a, b = get(rows, row - 1), get(rows, row)
            out[row] = shared(letters + a, letters + b, DEEP)
            if out[row] == DEEP and not follows(letters, a, b, margin):
                append_long(long, b)
                append_long(long, b + shared(letters + a, letters + b, NO_LCP))
    return long.take(np.int64).reshape(-1, 2)


def fill_letter_lcps(named, all_above, int64_t start, int64_t stop, all_offsets, Minima name_lcps):
    """Find some positions' LCP in letters, by Kasai's algorithm on a text of names.

    `above` has the suffix above each position's, or -1, and gets the LCP in its place. Suffixes
    that are equal up to a 0 share one letter less than their length: the terminator.
    """
    cdef const uint32_t* names = <uint32_t*>address_of(named, 4)
    cdef const int64_t* offsets = longs_of(all_offsets)
    cdef int64_t* above = longs_of(all_above)
    cdef int64_t i, a, b, equal = 0
    with nogil:
        for i in range(start, stop):
            if i + 16 < stop:
                prefetch(names + above[i + 16])
            if above[i] < 0:
                equal = 0
                continue
            while names[i + equal] == names[above[i] + equal] != 0:
                equal += 1
            a, b = names[above[i] + equal], names[i + equal]
            above[i] = offsets[i + equal] - offsets[i]
            above[i] += name_lcps.least(a + 1, b + 1) if a else -1
            # A phrase's last symbols start no suffix, so only a longer match carries over.
            equal = equal - 1 if equal > 3 else 0
