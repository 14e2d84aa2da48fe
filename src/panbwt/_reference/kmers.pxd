"""All that depends on a k-mer's hash: the reference's filter, and where long phrases are cut."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport mix


cdef enum:
    CUT_BITS = 8  # One k-mer in 256 is a cut. Saved parses depend on this, and on the hash.


cdef inline uint64_t roll(uint64_t state, uint8_t entering) noexcept nogil:
    return state * 0x100000001B3ULL + entering


cdef inline uint64_t leaving_weight(int64_t k) noexcept nogil:
    """Give what a letter has been multiplied by when it leaves the window."""
    cdef uint64_t weight = 1
    cdef int64_t _
    for _ in range(k):
        weight = roll(weight, 0)
    return weight


cdef inline uint64_t hash_of(uint64_t state) noexcept nogil:
    return mix(state ^ (state >> 29))


cdef inline bint is_cut(uint64_t hashed, const uint8_t* kmer, int64_t k) noexcept nogil:
    # A run of one letter has no cuts, since it would have one at every position.
    return hashed >> (64 - CUT_BITS) == 0 and k > 1 and kmer[0] != kmer[1]


# This rolls the other strand's state beside a k-mer's own. Their sum is the same on either strand,
# so one entry of the filter serves both.
ctypedef struct Mirror:
    const uint8_t* pairs  # This has each code's complement, or all zeros for one strand.
    uint64_t inverse  # This is the inverse of the factor in `roll`.
    uint64_t highest  # This is the weight of a k-mer's first letter.


cdef inline Mirror mirror_of(const uint8_t* pairs, int64_t k) noexcept nogil:
    return Mirror(pairs, 0xCE965057AFF6957BULL, leaving_weight(k - 1))


cdef inline uint64_t roll_back(
    Mirror mirror, uint64_t state, uint8_t entering, uint8_t leaving
) noexcept nogil:
    state = (state - mirror.pairs[leaving]) * mirror.inverse
    return state + mirror.pairs[entering] * mirror.highest


cdef inline int64_t filter_word(uint64_t hashed, uint64_t words) noexcept nogil:
    return (hashed >> 32) * words >> 32


cdef inline uint64_t filter_bits(uint64_t hashed) noexcept nogil:
    cdef uint64_t one = 1
    return (
        one << (hashed & 63) | one << (hashed >> 6 & 63)
        | one << (hashed >> 12 & 63) | one << (hashed >> 18 & 63)
    )
