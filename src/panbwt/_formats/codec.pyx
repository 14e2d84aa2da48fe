"""From runs to fixed-width records, plain symbols and thresholds."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport address_of, bytes_of, load_word, longs_of
from panbwt._native.runlist cimport NO_LCP, Cursor, RunList, add_run

import numpy as np


cdef inline uint64_t field(const void* values, bint wide, int64_t i) noexcept nogil:
    return (<const uint64_t*>values)[i] if wide else (<const uint8_t*>values)[i]


def pack(first, int first_width, second, int second_width):
    """Little-endian records of two fields. The arrays have bytes or int64, which must fit."""
    cdef const void* a = address_of(first, first.itemsize)
    cdef const void* b = address_of(second, second.itemsize)
    cdef bint a_wide = first.itemsize == 8, b_wide = second.itemsize == 8
    cdef int64_t i, size = len(first), width = first_width + second_width
    result = np.empty(size * width + 8, np.uint8)
    cdef uint8_t* out = bytes_of(result)
    cdef uint64_t word
    with nogil:
        for i in range(size):  # each store covers the spare bytes of the one before
            word = field(a, a_wide, i)
            memcpy(out + i * width, &word, 8)
            word = field(b, b_wide, i)
            memcpy(out + i * width + first_width, &word, 8)
    return result[:size * width]


def expand(const uint8_t[::1] symbols, const int64_t[::1] lengths, int64_t run, int64_t done, out):
    """Fill `out`, less 32 bytes, from `done` symbols into a run. Returns (size, run, done)."""
    cdef uint8_t* target = bytes_of(out)
    cdef int64_t count, size = 0, capacity = len(out) - 32
    with nogil:
        while run < lengths.shape[0] and size < capacity:
            count = min(lengths[run] - done, capacity - size)
            memset(target + size, symbols[run], 32)  # a fixed size is a store, not a call
            if count > 32:
                memset(target + size, symbols[run], count)
            size += count
            done += count
            if done == lengths[run]:
                run, done = run + 1, 0
    return size, run, done


def find_runs(text):
    cdef const uint8_t* symbols = bytes_of(text)
    cdef int64_t start, stop = 0, size = len(text)
    cdef uint64_t eight
    cdef RunList runs = RunList(False)
    cdef Cursor cursor = runs.start(1024)
    with nogil:
        while stop < size:
            start, eight = stop, symbols[stop] * 0x0101010101010101ULL
            while stop + 8 <= size and load_word(symbols + stop) == eight:
                stop += 8
            while stop < size and symbols[stop] == symbols[start]:
                stop += 1
            add_run(runs, &cursor, symbols[start], stop - start, 0, 0)
    return runs.finish(&cursor)


cdef class Thresholds:
    """For each symbol that has had a run, the first least LCP since then."""

    cdef int64_t leasts[256]
    cdef int64_t rows[256]
    cdef uint8_t places[256]  # in those, plus 1
    cdef int64_t row, count

    def of(self, runs):
        """The rows and the LCP values, for the next block of runs."""
        result = np.zeros((2, len(runs)), np.int64)
        cdef int64_t[:, ::1] out = result
        cdef const uint8_t* symbols = bytes_of(runs.symbols)
        cdef const int64_t* lengths = longs_of(runs.lengths)
        cdef const int64_t* lcps = longs_of(runs.lcps)
        cdef const int64_t* lows = longs_of(runs.lows)
        cdef int64_t run, i, own, least, row
        with nogil:
            for run in range(out.shape[1]):
                own, least, row = self.places[symbols[run]] - 1, lcps[2 * run], self.row
                if own < 0:
                    own = self.count
                    self.places[symbols[run]] = self.count = own + 1
                elif least < self.leasts[own]:
                    out[0, run], out[1, run] = row, least
                else:
                    out[0, run], out[1, run] = self.rows[own], self.leasts[own]
                if lcps[2 * run + 1] < least:
                    least, row = lcps[2 * run + 1], row + lows[run]
                for i in range(self.count):
                    self.rows[i] = row if least < self.leasts[i] else self.rows[i]
                    self.leasts[i] = min(least, self.leasts[i])
                self.leasts[own] = NO_LCP
                self.row += lengths[run]
        return result
