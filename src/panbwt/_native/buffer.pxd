"""Appends to a `Buffer` without the GIL."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.heap cimport Use


cdef class Buffer:
    cdef uint8_t* data
    cdef int64_t size, capacity
    cdef Use use

    cdef int grow(self, int64_t capacity) except -1 nogil
    cdef void keep_only(self, int64_t start, int64_t stop) noexcept nogil
    cpdef object take(self, object dtype)


cdef inline void* reserve(Buffer buffer, int64_t size) except NULL nogil:
    """Make room for `size` more bytes, not yet counted. Earlier pointers into it go stale."""
    if buffer.size + size >= buffer.capacity:
        buffer.grow(buffer.size + size)
    return buffer.data + buffer.size


cdef inline void* extend(Buffer buffer, int64_t size) except NULL nogil:
    """Count `size` more bytes, and return where they start."""
    cdef void* room = reserve(buffer, size)
    buffer.size += size
    return room


cdef inline int append_long(Buffer buffer, int64_t value) except -1 nogil:
    (<int64_t*>extend(buffer, 8))[0] = value
    return 0
