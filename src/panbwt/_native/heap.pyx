"""Allocates for the kernels and for NumPy, and lets a large block go in a file if memory is short.

Blocks in memory are counted from when they are handed out, which is before their pages are touched.
Past a given count, the *warden* is asked about each large block, and may give a mapped file for it.
"""

from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, strcpy

from panbwt._native.base cimport advise_huge, atomic_add, bytes_of, load_shared, store_shared


cdef extern from *:
    """
    #define NPY_NO_DEPRECATED_API NPY_1_22_API_VERSION
    #define NPY_TARGET_VERSION NPY_1_22_API_VERSION
    #include "numpy/arrayobject.h"
    """
    ctypedef struct PyDataMemAllocator:
        void* ctx
        void* (*malloc)(void* ctx, size_t size) noexcept nogil
        void* (*calloc)(void* ctx, size_t count, size_t size) noexcept nogil
        void* (*realloc)(void* ctx, void* block, size_t size) noexcept nogil
        void (*free)(void* ctx, void* block, size_t size) noexcept nogil

    ctypedef struct PyDataMem_Handler:
        char name[127]
        uint8_t version
        PyDataMemAllocator allocator

    int _import_array() except -1
    object PyDataMem_SetHandler(object handler)


# This stands just before each block.
ctypedef struct Header:
    int64_t size
    void* mapping  # This is the Python object that has the block's file, or NULL.


cdef int64_t NEVER = 1LL << 62
cdef int64_t pledged = 0  # The blocks in memory have so many bytes.
cdef int64_t least_size = NEVER  # The warden is not asked about smaller blocks.
cdef int64_t[2] unasked = [NEVER, NEVER]  # For each use, nor is it until so much is pledged.
cdef object warden = None


def set_warden(ask, int64_t least, int64_t hot, int64_t cold):
    """Have ask(size, cold) called for blocks of `least` bytes, once so many bytes are pledged.

    It gives a mapped file, None for memory, or False if the block cannot be had.
    """
    global warden
    warden = ask
    store_shared(&least_size, least if ask else NEVER)
    store_shared(&unasked[<int>HOT], hot)
    store_shared(&unasked[<int>COLD], cold)


def pledged_bytes():
    return load_shared(&pledged)


cdef class Pledge:
    """Counts memory that came from elsewhere, for as long as this lives."""

    cdef int64_t size

    def raise_to(self, int64_t size):
        atomic_add(&pledged, size - self.size)
        self.size = size

    def __dealloc__(self):
        atomic_add(&pledged, -self.size)


cdef bint may_use_memory(int64_t size, int64_t more, Use use, Header** filed) noexcept nogil:
    """Pledge `more` bytes for a block of this size. If not, `filed` gets its file, or NULL."""
    filed[0] = NULL
    if atomic_add(&pledged, more) <= load_shared(&unasked[<int>use]):
        return True
    if size < load_shared(&least_size):
        return True
    with gil:
        mapping = warden(size + sizeof(Header), use == COLD) if warden else None
        if mapping is None:
            return True
        atomic_add(&pledged, -more)
        if mapping is not False:
            Py_INCREF(mapping)
            filed[0] = <Header*>bytes_of(mapping)
            filed[0][0] = Header(size, <void*>mapping)
        return False


cdef void* in_memory(Header* header, int64_t size, int64_t more) noexcept nogil:
    """Give the block after this header, or take the pledge back if the C library had none."""
    if header == NULL:
        atomic_add(&pledged, -more)
        return NULL
    header[0] = Header(size, NULL)
    return header + 1


cdef void* allocate(int64_t size, Use use, bint zeroed) noexcept nogil:
    """Give a block, or NULL."""
    cdef Header* header
    if not may_use_memory(size, size, use, &header):
        return header + 1 if header else NULL
    cdef size_t whole = sizeof(Header) + size
    header = <Header*>(calloc(whole, 1) if zeroed else malloc(whole))
    if header and use == HOT:
        advise_huge(header, whole)
    return in_memory(header, size, size)


cdef void* reallocate(void* block, int64_t size, Use use) noexcept nogil:
    """Give a block that starts as this one does, which may be NULL; or leave that and give NULL."""
    cdef Header* old = <Header*>block - 1 if block else NULL
    cdef int64_t more = size - old.size if old else size
    cdef Header* filed
    cdef void* new
    if old and old.mapping:
        new = allocate(size, use, False)
    elif may_use_memory(size, more, use, &filed):
        return in_memory(<Header*>realloc(old, sizeof(Header) + size), size, more)
    else:
        new = filed + 1 if filed else NULL
    if new and old:
        memcpy(new, block, min(size, old.size))
        release(block)
    return new


cdef void release(void* block) noexcept nogil:
    if block == NULL:
        return
    cdef Header* header = <Header*>block - 1
    if header.mapping:
        with gil:
            Py_DECREF(<object>header.mapping)
    else:
        atomic_add(&pledged, -header.size)
        free(header)


cdef void* numpy_malloc(void* _, size_t size) noexcept nogil:
    return allocate(size, HOT, False)


cdef void* numpy_calloc(void* _, size_t count, size_t size) noexcept nogil:
    return allocate(count * size, HOT, True)


cdef void* numpy_realloc(void* _, void* block, size_t size) noexcept nogil:
    return reallocate(block, size, HOT)


cdef void numpy_free(void* _, void* block, size_t _size) noexcept nogil:
    release(block)


cdef PyDataMem_Handler handler
strcpy(handler.name, "panbwt")
handler.version = 1
handler.allocator = PyDataMemAllocator(NULL, numpy_malloc, numpy_calloc, numpy_realloc, numpy_free)
_import_array()


def serve_numpy():
    """Have NumPy take the arrays that this thread makes from here. Other threads keep its own."""
    PyDataMem_SetHandler(PyCapsule_New(&handler, "mem_handler", NULL))
