"""All that the merge needs of a reference position, in one cache line.

    tile        letters    the one before its 128 positions, theirs and 31 more, in two bits each
                events     a bit for each position, and the count of events before them

The merge visits positions in suffix order, so its time is that of its cache misses.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport load_word, popcount, swap_bytes


cdef enum:
    TILE_BITS = 7
    TILE_BYTES = 40


ctypedef struct Tile:
    uint8_t letters[TILE_BYTES]
    uint64_t events[2]
    uint32_t before
    uint32_t rare  # This has a bit for each eight letters, set unless all are A, C, G or T.


cdef inline uint64_t letters_before(const Tile* tile, int64_t q) noexcept nogil:
    """Give the packed letters from position q - 1 on."""
    q &= (1 << TILE_BITS) - 1
    return swap_bytes(load_word(tile.letters + (q >> 2))) << 2 * (q & 3)


cdef inline bint is_plain(const Tile* tile, int64_t q) noexcept nogil:
    """Tell whether `letters_before` is right for a long key and the letter before it."""
    q &= (1 << TILE_BITS) - 1
    return not tile.rare >> (q >> 3) & (31 if q & 7 == 7 else 15)


cdef inline bint is_event(const Tile* tile, int64_t q) noexcept nogil:
    return tile.events[q >> 6 & 1] >> (q & 63) & 1


cdef inline int64_t last_event(const Tile* tile, int64_t q) noexcept nogil:
    """Give the index of the last event at or before q."""
    cdef int64_t half = q >> 6 & 1
    cdef int64_t count = popcount(tile.events[0] & -half) + tile.before
    return count + popcount(tile.events[half] << (63 - (q & 63))) - 1
