"""Range minima, from a tree with FAN children to a node."""

cimport cython
from libc.stdint cimport int64_t

from panbwt._native.base cimport longs_of
from panbwt._native.runlist cimport NO_LCP

import numpy as np


cdef enum:
    FAN_BITS = 3
    FAN = 8


cdef level_above(const int64_t[::1] values):
    result = np.empty((values.shape[0] + FAN - 1) // FAN, np.int64)
    cdef int64_t[::1] minima = result
    cdef int64_t node, i, least
    with nogil:
        for node in range(minima.shape[0]):
            least = values[node * FAN]
            for i in range(node * FAN + 1, min(node * FAN + FAN, values.shape[0])):
                least = min(least, values[i])
            minima[node] = least
    return result


@cython.final
cdef class Minima:
    def __init__(self, values):
        self.arrays = [values]
        while len(values) > FAN:
            values = level_above(values)
            self.arrays.append(values)
        for level, values in enumerate(self.arrays):
            self.levels[level] = longs_of(values)

    cdef int64_t least(self, int64_t start, int64_t stop) noexcept nogil:
        """Give the least of values[start:stop], or NO_LCP if that is empty."""
        cdef int64_t i, found = NO_LCP
        cdef const int64_t** level = self.levels
        while stop - start > 2 * FAN:
            for i in range(start, start + FAN - 1 & -FAN):
                found = min(found, level[0][i])
            for i in range(stop & -FAN, stop):
                found = min(found, level[0][i])
            start, stop, level = start + FAN - 1 >> FAN_BITS, stop >> FAN_BITS, level + 1
        for i in range(start, stop):
            found = min(found, level[0][i])
        return found

    cdef int64_t first(self, int64_t start, int64_t value) noexcept nogil:
        """Find the first index from `start` on with at most this value. There must be one."""
        cdef int level = 0
        while self.levels[level][start] > value:
            start += 1
            if start % FAN == 0:
                start, level = start >> FAN_BITS, level + 1
        while level:
            start, level = start << FAN_BITS, level - 1
            while self.levels[level][start] > value:
                start += 1
        return start

    def of_ranges(self, const int64_t[:] starts, const int64_t[:] stops):
        result = np.empty(starts.shape[0], np.int64)
        cdef int64_t* out = longs_of(result)
        cdef int64_t i
        with nogil:
            for i in range(starts.shape[0]):
                out[i] = self.least(starts[i], stops[i])
        return result
