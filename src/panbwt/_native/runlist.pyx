"""Collects stretches of equal symbols into maximal runs."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.buffer cimport Buffer, reserve

import numpy as np


cdef class RunList:
    """With samples or LCP values, nothing is joined to a stretch of terminators."""

    def __init__(self, bint sampled, bint numbered=False, bint with_lcps=False):
        self.sampled, self.numbered, self.with_lcps = sampled, numbered, with_lcps
        self.lcps, self.lows = Buffer(), Buffer()
        self.symbols, self.lengths = Buffer(), Buffer()
        self.firsts, self.lasts = Buffer(), Buffer()

    cdef int grow(self, Cursor* cursor, int64_t capacity) except -1 nogil:
        cursor.capacity = capacity
        cursor.symbols = <uint8_t*>reserve(self.symbols, capacity * (4 if self.numbered else 1))
        cursor.lengths = <int64_t*>reserve(self.lengths, capacity * 8)
        if self.sampled:
            cursor.firsts = <int64_t*>reserve(self.firsts, capacity * 8)
            cursor.lasts = <int64_t*>reserve(self.lasts, capacity * 8)
        if self.with_lcps:
            cursor.lcps = <int64_t*>reserve(self.lcps, capacity * 16)
            cursor.lows = <int64_t*>reserve(self.lows, capacity * 8)
        return 0

    cdef Cursor start(self, int64_t capacity) except *:
        cdef Cursor cursor = Cursor(NULL, self.numbered, NULL, NULL, NULL, NULL, NULL, 0, 0, 0, -1)
        self.grow(&cursor, capacity + 1)
        return cursor

    cdef tuple finish(self, Cursor* cursor):
        """The fields of a `Runs`."""
        self.symbols.size = cursor.size * (4 if self.numbered else 1)
        self.lengths.size = cursor.size * 8
        symbols = self.symbols.take(np.uint32 if self.numbered else np.uint8)
        runs = symbols, self.lengths.take(np.int64)
        if self.sampled:
            self.firsts.size = self.lasts.size = cursor.size * 8
            runs += self.firsts.take(np.int64), self.lasts.take(np.int64)
        if self.with_lcps:
            self.lcps.size, self.lows.size = cursor.size * 16, cursor.size * 8
            runs += (None, None) * (not self.sampled)
            runs += self.lcps.take(np.int64).reshape(-1, 2), self.lows.take(np.int64)
        return runs
