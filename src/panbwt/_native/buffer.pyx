"""Memory that grows without the GIL, and then becomes a NumPy array without a copy."""

from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memmove

from panbwt._native.heap cimport reallocate, release

import numpy as np


cdef enum:
    # Each new page costs a fault. For fewer bytes, handing the GIL over would cost more.
    WORTH_UNLOCKING = 1 << 13


cdef class Buffer:
    def __dealloc__(self):
        release(self.data)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.size, False, flags)

    cdef int grow(self, int64_t capacity) except -1 nogil:
        capacity = max(capacity + 64, self.capacity + self.capacity // 2)
        cdef void* data = reallocate(self.data, capacity, self.use)
        if data == NULL:
            with gil:
                raise MemoryError
        self.data = <uint8_t*>data
        self.capacity = capacity
        return 0

    def __len__(self):
        return self.size

    def append(self, const uint8_t[::1] data):
        cdef int64_t size = data.shape[0]
        if size >= WORTH_UNLOCKING:
            with nogil:
                memcpy(extend(self, size), &data[0], size)
        elif size:
            memcpy(extend(self, size), &data[0], size)

    cdef void keep_only(self, int64_t start, int64_t stop) noexcept nogil:
        """Drop all but these bytes, and give back the room that it does not use."""
        if 0 < start < stop:
            memmove(self.data, self.data + start, stop - start)
        self.size = stop - start
        cdef void* data = reallocate(self.data, self.size + 1, self.use)
        if data:
            self.data, self.capacity = <uint8_t*>data, self.size + 1

    def shrink(self):
        """Give back the room that it has not used."""
        with nogil:
            self.keep_only(0, self.size)

    cpdef object take(self, object dtype):
        """Hand the contents over as an array, and start again empty."""
        cdef Buffer owner = Buffer()
        reserve(self, 0)
        owner.data, owner.size = self.data, self.size
        self.data, self.size, self.capacity = NULL, 0, 0
        return np.frombuffer(owner, dtype)
