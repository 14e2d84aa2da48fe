"""Finds thresholds from the LCP values that runs carry.

    BWT     A A C C G A         The second run of A has its threshold in rows 2 to 5.
    LCP     0 4 3 1 2 5         The least LCP there is 1, so the threshold is row 3.
"""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport bytes_of, longs_of
from panbwt._native.runlist cimport NO_LCP

import numpy as np


cdef class Thresholds:
    """Keeps, for each symbol that has had a run, the first least LCP since that run."""

    cdef uint8_t numbers[256]  # Symbols are numbered from 1 as they are met. Others have 0.
    cdef int64_t leasts[256]  # This and `rows` are indexed by that number less 1.
    cdef int64_t rows[256]
    cdef int64_t row, count

    def add(self, runs):
        """Take the next block of runs. Return a row of their thresholds, and one of the LCPs."""
        result = np.zeros((2, len(runs)), np.int64)
        cdef int64_t[:, ::1] out = result
        cdef const uint8_t* symbols = bytes_of(runs.symbols)
        cdef const int64_t* lengths = longs_of(runs.lengths)
        cdef const int64_t* lcps = longs_of(runs.extras.lcps)
        cdef const int64_t* least_rows = longs_of(runs.extras.least_rows)
        cdef int64_t run, i, own, least, row
        with nogil:
            for run in range(out.shape[1]):
                own, least, row = self.numbers[symbols[run]] - 1, lcps[2 * run], self.row
                if own < 0:
                    own = self.count
                    self.numbers[symbols[run]] = self.count = own + 1
                elif least < self.leasts[own]:
                    out[0, run], out[1, run] = row, least
                else:
                    out[0, run], out[1, run] = self.rows[own], self.leasts[own]
                if lcps[2 * run + 1] < least:
                    least, row = lcps[2 * run + 1], row + least_rows[run]
                for i in range(self.count):
                    self.rows[i] = row if least < self.leasts[i] else self.rows[i]
                    self.leasts[i] = min(least, self.leasts[i])
                self.leasts[own] = NO_LCP
                self.row += lengths[run]
        return result
