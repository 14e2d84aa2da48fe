from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport load_word, mix
from panbwt._native.buffer cimport Buffer


cdef enum:
    OVERLAP = 32  # look-ups whose cache misses are started together
    MAX_NUMBER = 0x7FFFF000  # those above are left for a parser's provisional ones


ctypedef struct Text:
    const uint8_t* start
    int64_t size


cdef class HashTable:
    cdef uint64_t* slots  # 32 bits of hash, then a number that is never 0
    cdef uint64_t mask
    cdef int64_t count

    cdef int64_t insert(self, uint64_t slot, uint64_t hashed) except -1 nogil
    cdef int resize(self, uint64_t size) except -1 nogil


cdef class TextSet:
    cdef HashTable table
    cdef Buffer texts  # by number
    cdef Buffer chunks
    cdef uint8_t* room
    cdef int64_t room_size

    cdef int add(self, Text* texts, uint32_t* numbers, int64_t count) except -1 nogil
    cdef int64_t find(self, Text text, uint64_t hashed) except -1 nogil
    cdef int keep(self, Text text) except -1 nogil


cdef inline uint64_t* home(HashTable table, uint64_t hashed) noexcept nogil:
    """The first slot to probe."""
    return table.slots + (hashed >> 32 & table.mask)


cdef inline uint32_t probe(HashTable table, uint64_t hashed, uint64_t* slot) noexcept nogil:
    """The next number with this hash, starting from `hashed >> 32`; or 0, at an empty slot."""
    cdef uint64_t entry = table.slots[slot[0] & table.mask]
    while entry:
        slot[0] += 1
        if entry >> 32 == hashed >> 32:
            break
        entry = table.slots[slot[0] & table.mask]
    return <uint32_t>entry


cdef inline uint32_t likely(HashTable table, uint64_t hashed) noexcept nogil:
    """The number that a look-up will nearly surely find, or 0."""
    cdef uint64_t slot = hashed >> 32
    return probe(table, hashed, &slot)


cdef inline Text text_of(TextSet texts, int64_t number) noexcept nogil:
    return (<Text*>texts.texts.data)[number]


cdef inline uint64_t hash_bytes(const uint8_t* text, int64_t size) noexcept nogil:
    cdef uint64_t state = size, rest = 0
    cdef int64_t i
    if size < 8:
        for i in range(size):
            rest = rest << 8 | text[i]
        return mix(mix(state) ^ rest)
    for i in range(0, size - 8, 8):
        state = mix(state ^ load_word(text + i))
    return mix(state ^ load_word(text + size - 8))
