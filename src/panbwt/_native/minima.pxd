"""Declares minima.pyx for other kernels."""

cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Minima:
    cdef list arrays
    cdef const int64_t* levels[16]

    cdef int64_t least(self, int64_t start, int64_t stop) noexcept nogil
    cdef int64_t first(self, int64_t start, int64_t value) noexcept nogil
