"""Renumbers a string of tokens, and turns one back into text.

    string       7 3 7 0 5 3 0
    renumbered   1 2 1 0 3 2 0       Numbers are given in the order of first use.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from panbwt._native.base cimport address_of, bytes_of, longs_of, prefetch
from panbwt._native.buffer cimport Buffer, extend
from panbwt._parse.dictionary cimport Token

import numpy as np


cdef class Renumbering:
    """Gives new numbers in the order of first use. 0 stays 0."""

    cdef uint32_t[::1] new
    cdef Buffer old

    def __init__(self, int64_t count):
        self.new, self.old = np.zeros(count, np.uint32), Buffer()
        (<uint32_t*>extend(self.old, 4))[0] = 0

    def apply(self, const uint32_t[::1] numbers, uint32_t[::1] out):
        cdef uint32_t* new = &self.new[0]
        cdef int64_t i, number, size = numbers.shape[0]
        with nogil:
            for i in range(size):
                if i + 32 < size:
                    prefetch(new + numbers[i + 32])
                number = numbers[i]
                if not new[number] and number:
                    new[number] = self.old.size // 4
                    (<uint32_t*>extend(self.old, 4))[0] = number
                out[i] = new[number]

    def originals(self):
        """Give the old number of each new one. This ends the renumbering."""
        self.new = None
        return self.old.take(np.uint32)


def spell(reference, tables, const int64_t[::1] novel, const uint32_t[::1] string):
    """Give the text of a string: each token's segment, and then its gap's novel letters."""
    cdef const uint8_t* letters = bytes_of(reference)
    cdef const Token* tokens = <Token*>address_of(tables.tokens, sizeof(Token))
    cdef const uint8_t* gap_text = bytes_of(tables.gap_text)
    cdef const int64_t* gap_starts = longs_of(tables.gap_starts)
    cdef Buffer out = Buffer()
    cdef Token token
    cdef int64_t i, size
    with nogil:
        for i in range(string.shape[0]):
            token = tokens[string[i]]
            memcpy(extend(out, token.span), letters + token.q, token.span)
            size = novel[token.gap]
            memcpy(extend(out, size), gap_text + gap_starts[token.gap] + 1, size)
    return out.take(np.uint8)
