"""Finds thresholds from the LCP values that runs carry.

    BWT     A A C C G A         The second run of A has its threshold in rows 2 to 5.
    LCP     0 4 3 1 2 5         The least LCP there is 1, so the threshold is row 3.
"""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from panbwt._native.base cimport bytes_of, longs_of
from panbwt._native.runlist cimport NO_LCP

import numpy as np


cdef enum:
    NO_RUN = -1


def thresholds_in(runs, int64_t row):
    """Find the thresholds of a block that starts at this row, as if nothing came before it.

    Returns a row of their rows and one of their LCP values. Also returns a row for each symbol: the
    symbol, its first run, and the first least LCP since its last run, with that one's row. A row
    for no symbol comes first, and has the least LCP of the whole block.
    """
    result, all_since = np.empty((2, len(runs)), np.int64), np.empty((4, 257), np.int64)
    cdef int64_t[:, ::1] out = result, since = all_since
    cdef int64_t* leasts = &since[2, 0]
    cdef int64_t* rows = &since[3, 0]
    cdef const uint8_t* symbols = bytes_of(runs.symbols)
    cdef const int64_t* lengths = longs_of(runs.lengths)
    cdef const int64_t* lcps = longs_of(runs.extras.lcps)
    cdef const int64_t* least_rows = longs_of(runs.extras.least_rows)
    cdef int numbers[256]  # Symbols are numbered from 1 as they are met. Others have 0.
    cdef int64_t run, i, own, least, least_row, count = 1
    with nogil:
        memset(numbers, 0, sizeof(numbers))
        since[0, 0], since[1, 0], leasts[0], rows[0] = NO_RUN, NO_RUN, NO_LCP, 0
        for run in range(out.shape[1]):
            own, least, least_row = numbers[symbols[run]], lcps[2 * run], row
            if not own:
                numbers[symbols[run]] = own = count
                since[0, own], since[1, own] = symbols[run], run
                leasts[own], rows[own], count = leasts[0], rows[0], count + 1
            if least < leasts[own]:
                out[0, run], out[1, run] = row, least
            else:
                out[0, run], out[1, run] = rows[own], leasts[own]
            if lcps[2 * run + 1] < least:
                least, least_row = lcps[2 * run + 1], row + least_rows[run]
            for i in range(count):
                rows[i] = least_row if least < leasts[i] else rows[i]
                leasts[i] = min(least, leasts[i])
            leasts[own] = NO_LCP
            row += lengths[run]
    return result, all_since[:, :count].T
