"""Drops the hits that lie on better ones."""

from libc.stdint cimport int64_t, uint8_t

import numpy as np


cdef inline bint lies_on(const int64_t[:, ::1] ranges, int64_t own, int64_t other) noexcept nogil:
    """Tell whether more than half of each of a hit's ranges is within those of another."""
    cdef int64_t i, shared
    for i in range(0, ranges.shape[1], 2):
        shared = min(ranges[own, i + 1], ranges[other, i + 1])
        shared -= max(ranges[own, i], ranges[other, i])
        if 2 * shared <= ranges[own, i + 1] - ranges[own, i]:
            return False
    return True


def kept_among(const int64_t[::1] clusters, const int64_t[:, ::1] ranges):
    """Tell for each hit whether it is kept. They go by cluster, and within one the best is first.

    A row of `ranges` has a start and a stop for each axis.
    """
    result = np.zeros(clusters.shape[0], np.uint8)
    cdef uint8_t[::1] is_kept = result
    cdef int64_t[::1] kept = np.empty(clusters.shape[0], np.int64)
    cdef int64_t hit, i, count = 0
    with nogil:
        for hit in range(clusters.shape[0]):
            count = count if hit and clusters[hit] == clusters[hit - 1] else 0
            for i in range(count):
                if lies_on(ranges, hit, kept[i]):
                    break
            else:
                is_kept[hit], kept[count], count = True, hit, count + 1
    return result.view(bool)
