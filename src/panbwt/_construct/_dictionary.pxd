from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport END, load_word, low_bits, mix
from panbwt._native.buffer cimport Buffer


# The layout of TOKEN in tokens.py. Token 0 ends a sequence, and gap 0 is no gap.
ctypedef struct Token:
    int64_t q
    int64_t end  # of the match, in the reference
    int64_t span  # anchored suffixes; if 0, so are q, end and c
    uint32_t gap
    uint32_t c  # the mismatch character


cdef class HashTable:
    cdef uint64_t* slots  # 32 bits of hash, then a number that is never 0
    cdef uint64_t mask
    cdef int64_t count

    cdef int64_t insert(self, uint64_t slot, uint64_t hashed) except -1 nogil
    cdef int resize(self, uint64_t size) except -1 nogil


cdef class Dictionary:
    cdef Buffer tokens, gap_text, gap_starts
    cdef HashTable token_table, gap_table

    cdef int64_t add_gap(self, const uint8_t* text, int64_t size) except -1 nogil
    cdef int64_t add_token(self, Token token) except -1 nogil


cdef inline uint64_t hash_bytes(const uint8_t* text, int64_t size) noexcept nogil:
    cdef uint64_t state = size
    cdef int64_t i
    for i in range(0, size - 7, 8):
        state = mix(state ^ load_word(text + i))
    return mix(state ^ (load_word(text + (size & ~7)) & low_bits(8 * (size & 7))))


cdef inline int64_t novel_count(const uint8_t* gap, int64_t size, int64_t k) noexcept nogil:
    """A gap is the character before it, its novel positions, and a k-mer unless it meets END."""
    return size - 1 if gap[size - 1] == END else size - 1 - k
