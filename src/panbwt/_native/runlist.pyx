"""Holds the arrays that `add_run` of runlist.pxd fills, and hands them over as `Runs`."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from panbwt._native.buffer cimport Buffer, reserve

import numpy as np

from panbwt import _runs


cdef class RunList:
    """If the runs carry anything, nothing is joined to rows that have terminators."""

    def __init__(self, carried=_runs.NOTHING, bint numbered=False):
        """If it is `numbered`, the symbols are token numbers and not codes."""
        self.carried, self.numbered = carried_of(carried), numbered
        self.symbols, self.lengths = Buffer(), Buffer()
        self.first_samples, self.last_samples = Buffer(), Buffer()
        self.lcps, self.least_rows = Buffer(), Buffer()

    cdef int grow(self, Cursor* cursor, int64_t capacity) except -1 nogil:
        cursor.capacity = capacity
        cursor.symbols = <uint8_t*>reserve(self.symbols, capacity * (4 if self.numbered else 1))
        cursor.lengths = <int64_t*>reserve(self.lengths, capacity * 8)
        if self.carried.samples:
            cursor.first_samples = <int64_t*>reserve(self.first_samples, capacity * 8)
            cursor.last_samples = <int64_t*>reserve(self.last_samples, capacity * 8)
        if self.carried.lcps:
            cursor.lcps = <int64_t*>reserve(self.lcps, capacity * 16)
            cursor.least_rows = <int64_t*>reserve(self.least_rows, capacity * 8)
        return 0

    cdef Cursor start(self, int64_t capacity) except *:
        """Give a cursor with room for so many runs. It grows if more come."""
        cdef Cursor cursor
        memset(&cursor, 0, sizeof(Cursor))
        cursor.carried, cursor.numbered, cursor.symbol = self.carried, self.numbered, -1
        self.grow(&cursor, capacity + 1)
        return cursor

    cdef object finish(self, Cursor* cursor):
        """Hand over the runs that were added through this cursor."""
        self.symbols.size = cursor.size * (4 if self.numbered else 1)
        self.lengths.size = cursor.size * 8
        if self.carried.samples:
            self.first_samples.size = self.last_samples.size = cursor.size * 8
        if self.carried.lcps:
            self.lcps.size, self.least_rows.size = cursor.size * 16, cursor.size * 8
        columns = [self.symbols.take(np.uint32 if self.numbered else np.uint8)]
        extras = self.first_samples, self.last_samples, self.lcps, self.least_rows
        for column in (self.lengths, *extras):
            columns.append(column.take(np.int64))
        carried = _runs.Carried(self.carried.samples, self.carried.lcps)
        return _runs.Runs.of_columns(carried, columns)
