"""The parts of interning.pyx that other kernels compile into their own loops."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport load_word, mix
from panbwt._native.buffer cimport Buffer


cdef enum:
    OVERLAP = 32  # The cache misses of so many look-ups are started together.
    MAX_NUMBER = 0x7FFFF000  # Numbers above this are left for a parser's provisional ones.


ctypedef struct Text:
    const uint8_t* start
    int64_t size


cdef class HashTable:
    cdef uint64_t* spots  # A spot has 32 bits of hash, and then a number that is never 0.
    cdef uint64_t mask
    cdef int64_t count

    cdef int64_t insert(self, uint64_t spot, uint64_t hashed) except -1 nogil
    cdef int resize(self, uint64_t size) except -1 nogil


cdef class TextSet:
    cdef HashTable table
    cdef Buffer texts  # This has a `Text` for each number.
    cdef Buffer chunks
    cdef uint8_t* room
    cdef int64_t room_size

    cdef int add(self, Text* texts, uint32_t* numbers, int64_t count) except -1 nogil
    cdef int64_t find(self, Text text, uint64_t hashed) except -1 nogil
    cdef int keep(self, Text text) except -1 nogil


cdef inline uint64_t* home(HashTable table, uint64_t hashed) noexcept nogil:
    """Give the first spot to probe."""
    return table.spots + (hashed >> 32 & table.mask)


cdef inline uint32_t probe(HashTable table, uint64_t hashed, uint64_t* spot) noexcept nogil:
    """Give the next number with this hash, or 0 at an empty spot.

    This moves `spot` on, which starts as `hashed >> 32`.
    """
    cdef uint64_t entry = table.spots[spot[0] & table.mask]
    while entry:
        spot[0] += 1
        if entry >> 32 == hashed >> 32:
            break
        entry = table.spots[spot[0] & table.mask]
    return <uint32_t>entry


cdef inline uint32_t likely(HashTable table, uint64_t hashed) noexcept nogil:
    """Give the number that a look-up will nearly surely find, or 0."""
    cdef uint64_t spot = hashed >> 32
    return probe(table, hashed, &spot)


cdef inline Text text_of(TextSet texts, int64_t number) noexcept nogil:
    return (<Text*>texts.texts.data)[number]


cdef inline uint64_t hash_bytes(const uint8_t* text, int64_t size) noexcept nogil:
    cdef uint64_t state = size, word = 0
    cdef int64_t i
    if size < 8:
        for i in range(size):
            word = word << 8 | text[i]
        return mix(mix(state) ^ word)
    for i in range(0, size - 8, 8):
        state = mix(state ^ load_word(text + i))
    return mix(state ^ load_word(text + size - 8))
