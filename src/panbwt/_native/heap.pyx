"""Allocates for the kernels and for NumPy, and lets a large block go in a file if memory is short.

Blocks in memory are counted from when they are handed out, which is before their pages are touched.
A large one is a mapping of its own, so that freeing it returns it to the system at once. The C
library would keep it, unless it were tuned for the whole process.
"""

from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, strcpy
from posix.mman cimport (
    MAP_ANONYMOUS, MAP_FAILED, MAP_PRIVATE, PROT_READ, PROT_WRITE, mmap, munmap,
)

from panbwt._native.base cimport advise_huge, atomic_add, bytes_of, load_shared, store_shared


cdef extern from *:
    """
    #define NPY_NO_DEPRECATED_API NPY_1_22_API_VERSION
    #define NPY_TARGET_VERSION NPY_1_22_API_VERSION
    #include "numpy/arrayobject.h"
    #ifdef __linux__
    #define resized_mapping(start, old, new) mremap(start, old, new, MREMAP_MAYMOVE)
    #else
    #define resized_mapping(start, old, new) MAP_FAILED
    #endif
    """
    void* resized_mapping(void* start, size_t old_size, size_t new_size) noexcept nogil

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


cdef enum:
    LARGE = 11 << 19  # The buffer of `Cutter.range_job` is smaller, so the C library reuses it.
    LEAST_FILED = 1 << 17  # A smaller block never goes in a file.
    SLOW = 1 << 18  # To zero or free so many bytes may take long, so other threads get the GIL.


cdef int64_t allocated = 0  # The blocks in memory have so many bytes.
cdef int64_t[2] safe = [1LL << 62, 1LL << 62]  # For each use, so many need no decision.
cdef object choose_place = None


def set_placer(function, int64_t safe_if_hot, int64_t safe_if_cold):
    """Have function(size, cold) decide on each large block, once so many bytes are allocated.

    It gives a mapped file, None for memory, or False if the block cannot be had.
    """
    global choose_place
    choose_place = function
    store_shared(&safe[<int>HOT], safe_if_hot)
    store_shared(&safe[<int>COLD], safe_if_cold)


def allocated_bytes():
    return load_shared(&allocated)


cdef bint may_use_memory(int64_t size, int64_t more, Use use, Header** filed) noexcept nogil:
    """Count `more` bytes for a block of this size. If not, `filed` gets its file, or NULL."""
    filed[0] = NULL
    if atomic_add(&allocated, more) <= load_shared(&safe[<int>use]) or size < LEAST_FILED:
        return True
    return is_placed_in_memory(size, more, use, filed)


cdef bint is_placed_in_memory(int64_t size, int64_t more, Use use, Header** file) noexcept with gil:
    """This stands apart, since a function that has a Python variable takes the GIL at each call."""
    mapping = choose_place(size + sizeof(Header), use == COLD)
    if mapping is None:
        return True
    atomic_add(&allocated, -more)
    if mapping is not False:
        Py_INCREF(mapping)
        file[0] = <Header*>bytes_of(mapping)
        file[0][0] = Header(size, <void*>mapping)
    return False


cdef void* in_memory(void* start, int64_t size, int64_t more, Use use) noexcept nogil:
    """Give the block that follows a header at `start`, or NULL if the system had no memory."""
    if start == NULL or start == MAP_FAILED:
        atomic_add(&allocated, -more)
        return NULL
    if use == HOT:
        advise_huge(start, sizeof(Header) + size)
    (<Header*>start)[0] = Header(size, NULL)
    return <Header*>start + 1


cdef void* allocate(int64_t size, Use use, bint zeroed) noexcept nogil:
    """Give a block, or NULL."""
    cdef Header* filed
    cdef void* start
    cdef size_t total = sizeof(Header) + size
    if not may_use_memory(size, size, use, &filed):
        return filed + 1 if filed else NULL
    if size >= LARGE:
        start = mmap(NULL, total, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
    elif zeroed and size >= SLOW:
        with nogil:
            start = calloc(total, 1)
    else:
        start = calloc(total, 1) if zeroed else malloc(total)
    return in_memory(start, size, size, use)


cdef void* reallocate(void* block, int64_t size, Use use) noexcept nogil:
    """Give a block that starts as this one does, which may be NULL; or leave that and give NULL."""
    if block == NULL:
        return allocate(size, use, False)
    cdef Header* old = <Header*>block - 1
    cdef Header* filed = NULL
    cdef int64_t more = size - old.size
    cdef void* new = NULL
    if not old.mapping and (old.size >= LARGE) == (size >= LARGE):
        if may_use_memory(size, more, use, &filed):
            if size >= LARGE:
                new = resized_mapping(old, sizeof(Header) + old.size, sizeof(Header) + size)
            else:
                new = realloc(old, sizeof(Header) + size)
            new = in_memory(new, size, more, use)
            if new:
                return new
    new = filed + 1 if filed else allocate(size, use, False)
    if new:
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
        return
    atomic_add(&allocated, -header.size)
    if header.size >= LARGE:
        with nogil:
            munmap(header, sizeof(Header) + header.size)
    elif header.size >= SLOW:
        with nogil:
            free(header)
    else:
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
