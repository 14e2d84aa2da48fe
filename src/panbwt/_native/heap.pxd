"""Declares heap.pyx for the kernels that allocate."""

from libc.stdint cimport int64_t


cdef enum Use:
    HOT  # The block will be read or written all over.
    COLD  # Mostly its newest part is in use, so it is the first to go in a file.


cdef void* allocate(int64_t size, Use use, bint zeroed) noexcept nogil
cdef void* reallocate(void* block, int64_t size, Use use) noexcept nogil
cdef void release(void* block) noexcept nogil
