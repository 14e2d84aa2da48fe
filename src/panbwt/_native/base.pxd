"""Intrinsics, and raw views of NumPy arrays that can be used without the GIL.

A view borrows its array: whoever keeps the view keeps the array too.
"""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "intrinsics.h" nogil:
    void check_bounds(int64_t i, int64_t size)
    void atomic_or(uint64_t* word, uint64_t bits)
    int64_t atomic_add(void* word, int64_t amount)
    int64_t load_shared(const void* word)
    void store_shared(void* word, int64_t value)
    bint atomic_lower(uint32_t* word, uint32_t value)
    uint8_t set_once(uint8_t* byte, uint8_t value)
    uint64_t load_published(const uint64_t* word)
    bint publish(uint64_t* word, uint64_t value)
    void advise_huge(void* start, size_t size)
    void prefetch(const void* address)
    int leading_zeros(uint64_t word)
    int trailing_zeros "__builtin_ctzll"(uint64_t word)
    uint64_t swap_bytes "__builtin_bswap64"(uint64_t word)
    uint64_t load_word(const void* address)
    int64_t popcount(uint64_t word)


cdef enum:
    SEPARATOR = 0  # This ends a phrase, or a record of the reference. It is the paper's #.
    END = 1  # This ends a sequence. It is the paper's $.
    DEEP = 255  # LCP values are kept in a byte, and stop here.


# This views an array of uint32 or of int64. The branch on its width is always predicted, so one
# compiled kernel serves both at almost no cost.
ctypedef struct Ints:
    char* data
    int64_t size
    bint wide


cdef inline void* address_of(object array, Py_ssize_t itemsize) except? NULL:
    """Give the start of a contiguous array whose items have this size, or NULL for None."""
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* address = view.buf
    cdef Py_ssize_t found = view.itemsize
    PyBuffer_Release(&view)
    if found != itemsize:
        raise TypeError(f"expected items of {itemsize} bytes, not {found}")
    return address


cdef inline uint8_t* bytes_of(object array) except? NULL:
    return <uint8_t*>address_of(array, 1)


cdef inline uint32_t* numbers_of(object array) except? NULL:
    return <uint32_t*>address_of(array, 4)


cdef inline int64_t* longs_of(object array) except? NULL:
    return <int64_t*>address_of(array, 8)


cdef inline Ints ints_of(object array) except *:
    cdef bint wide = array.itemsize == 8
    return Ints(<char*>address_of(array, 8 if wide else 4), len(array), wide)


cdef inline char* place(Ints ints, int64_t i) noexcept nogil:
    """Give the address of entry i."""
    return ints.data + (i * 8 if ints.wide else i * 4)


cdef inline int64_t get(Ints ints, int64_t i) noexcept nogil:
    check_bounds(i, ints.size)
    if ints.wide:
        return (<int64_t*>ints.data)[i]
    return (<uint32_t*>ints.data)[i]


cdef inline void put(Ints ints, int64_t i, int64_t value) noexcept nogil:
    check_bounds(i, ints.size)
    if ints.wide:
        (<int64_t*>ints.data)[i] = value
    else:
        (<uint32_t*>ints.data)[i] = <uint32_t>value


cdef inline int64_t advance(Ints cursors, int64_t i) noexcept nogil:
    """Add 1 to cursors[i], and return what it was."""
    cdef int64_t value = get(cursors, i)
    put(cursors, i, value + 1)
    return value


cdef inline int64_t predecessor(Ints ascending, int64_t value) noexcept nogil:
    """Find the last index whose entry is at most `value`, or 0 if there is none."""
    cdef int64_t low = 0, size = ascending.size, half
    while size > 1:
        half = size >> 1
        low += half if get(ascending, low + half) <= value else 0
        size -= half
    return low


cdef inline uint64_t low_bits(int64_t count) noexcept nogil:
    return (<uint64_t>1 << count) - 1


cdef inline uint64_t mix(uint64_t word) noexcept nogil:
    """Scramble a word, for hashing."""
    word *= 0x9E3779B97F4A7C15ULL
    return word ^ (word >> 32)


# An array of these is a set of positions with constant-time rank. Each has the bits of 64
# positions, and counts the set bits before them.
ctypedef struct BitVector:
    uint64_t bits
    int64_t before


cdef inline const BitVector* bit_vector_of(object array) except? NULL:
    return <BitVector*>address_of(array, sizeof(BitVector))


cdef inline bint is_set(const BitVector* bit_vector, int64_t position) noexcept nogil:
    return bit_vector[position >> 6].bits >> (position & 63) & 1


cdef inline int64_t last_set(const BitVector* bit_vector, int64_t position) noexcept nogil:
    """Give the index of the last set bit at or before `position`."""
    cdef const BitVector* word = bit_vector + (position >> 6)
    return word.before + popcount(word.bits << (63 - (position & 63))) - 1
