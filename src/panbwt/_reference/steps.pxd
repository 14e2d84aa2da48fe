"""Reads the PLCP values that plcp.py has packed."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport DEEP, prefetch


cdef enum:
    BLOCK_BITS = 7
    BLOCK = 1 << BLOCK_BITS


ctypedef struct Step:
    uint8_t offset  # This is its position within its block.
    uint8_t lcps[2]  # These are with the row above and the row below.


ctypedef struct Plcp:
    const int64_t* guide
    const Step* steps
    int64_t k


cdef inline int64_t lcp_after(int64_t lcp, int64_t distance, int64_t k) noexcept nogil:
    """Give the value that follows from a step's, so many positions on."""
    if lcp == DEEP:
        return DEEP
    return lcp - distance if lcp - distance >= k else 0


cdef inline int64_t plcp_at(Plcp plcp, int64_t q, int side) noexcept nogil:
    cdef const Step* step = plcp.steps + plcp.guide[q >> BLOCK_BITS]
    cdef int64_t count = plcp.steps + plcp.guide[(q >> BLOCK_BITS) + 1] - step
    cdef int64_t offset = q & BLOCK - 1, half
    if not count or step.offset > offset:
        return 0
    while count > 1:
        half = count >> 1
        step += half if step[half].offset <= offset else 0
        count -= half
    return lcp_after(step.lcps[side], offset - step.offset, plcp.k)


cdef inline void expect_plcp(Plcp plcp, int64_t q) noexcept nogil:
    prefetch(plcp.guide + (q >> BLOCK_BITS))
