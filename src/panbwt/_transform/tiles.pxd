"""All that the merge needs of a reference position, in one cache line.

    tile        letters    the one before its 128 positions, theirs and 31 more, in two bits each
                events     a bit for each position, and the count of events before them

The merge visits positions in suffix order, so its time is that of its cache misses.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport load_word, popcount, swap_bytes, trailing_zeros


cdef enum:
    TILE_BITS = 7
    TILE_BYTES = 40


ctypedef struct Tile:
    uint8_t letters[TILE_BYTES]
    uint64_t events[2]
    uint32_t before
    # This says whether all its letters are A, C, G or T. If not, the text has to be read.
    uint32_t plain


# A lead has the first letters of a suffix, for as long as they are A, C, G or T.
ctypedef struct Lead:
    uint64_t letters
    uint64_t mask


cdef inline uint64_t pack_eight(const uint8_t* text, int* plain) noexcept nogil:
    """Pack eight letters into 16 bits, the first highest.

    `plain` gets the count of the leading ones that are A, C, G or T.
    """
    cdef uint64_t word = load_word(text), ones = 0x0101010101010101ULL
    cdef uint64_t low = (word >> 1 ^ word >> 2) & ones, high = (word >> 2 ^ word >> 3) & ones
    word ^= 0x41 * ones + 2 * low + 6 * high + 11 * (low & high)
    plain[0] = trailing_zeros(word) >> 3 if word else 8
    word = swap_bytes(low | high << 1)
    word = (word | word >> 6) & 0x000F000F000F000FULL
    word = (word | word >> 12) & 0x000000FF000000FFULL
    return (word | word >> 24) & 0xFFFF


cdef inline Lead lead_of(const uint8_t* suffix) noexcept nogil:
    cdef int a, b, c
    cdef uint64_t letters = pack_eight(suffix, &a) << 48 | pack_eight(suffix + 8, &b) << 32
    letters |= pack_eight(suffix + 16, &c) << 16
    return Lead(letters, ~(~<uint64_t>0 >> 2 * (a if a < 8 else 8 + b if b < 8 else 16 + c)))


cdef inline uint64_t letters_before(const Tile* tile, int64_t q) noexcept nogil:
    """Give the packed letters from position q - 1 on."""
    q &= (1 << TILE_BITS) - 1
    return swap_bytes(load_word(tile.letters + (q >> 2))) << 2 * (q & 3)


cdef inline bint is_event(const Tile* tile, int64_t q) noexcept nogil:
    return tile.events[q >> 6 & 1] >> (q & 63) & 1


cdef inline int64_t last_event(const Tile* tile, int64_t q) noexcept nogil:
    """Give the index of the last event at or before q."""
    cdef int64_t half = q >> 6 & 1
    cdef int64_t count = popcount(tile.events[0] & -half) + tile.before
    return count + popcount(tile.events[half] << (63 - (q & 63))) - 1
