"""A stable sort of many items whose keys are mostly spread over their range.

The range is cut into so many *cells* that few items share one, so few branches are in doubt. Two
passes sort by cell. They move small numbers and not the items, to stay in the fastest cache.
"""

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport leading_zeros, low_bits
from panbwt._native.sort cimport FEW_ITEMS, Item, sort_items


cdef enum:
    BATCH = 512
    MAX_PASS_BITS = 11
    INDEX_BITS = 21  # An item's index and the digit of a pass fit in 32 bits.


cdef inline uint32_t take_place(uint32_t* cursor) noexcept nogil:
    cdef uint32_t place = cursor[0]
    cursor[0] = place + 1
    return place


cdef inline void sort_within_cells(
    Item* items, Item* spare, int64_t size, uint64_t low, int shift
) noexcept nogil:
    """Finish items that are sorted by `key - low >> shift`."""
    cdef int64_t misplaced[BATCH]  # These are below the one before them.
    cdef int64_t i, count, start, stop = 0, done = 1
    cdef uint64_t cell
    while done < size:
        count = 0
        for i in range(done, min(done + BATCH, size)):
            misplaced[count] = i
            count += items[i].key < items[i - 1].key
        for i in range(count):
            if misplaced[i] < stop:
                continue
            start, stop = misplaced[i] - 1, misplaced[i] + 1
            cell = items[start].key - low >> shift
            while start and items[start - 1].key - low >> shift == cell:
                start -= 1
            while stop < size and items[stop].key - low >> shift == cell:
                stop += 1
            sort_items(items + start, spare, stop - start)
        done = max(done + BATCH, stop)


cdef inline void sort_spread_items(Item* source, Item* items, int64_t size) noexcept nogil:
    """Sort `source` into `items`. This uses `source` up."""
    if size < 4 * FEW_ITEMS or size >> INDEX_BITS:
        memcpy(items, source, size * sizeof(Item))
        sort_items(items, source, size)
        return
    cdef uint64_t low = source[0].key, high = low
    cdef int64_t i
    for i in range(size):
        low, high = min(low, source[i].key), max(high, source[i].key)
    cdef int bits = min((70 - leading_zeros(size)) // 2, <int>MAX_PASS_BITS)
    cdef int shift = max(64 - leading_zeros(high - low | 1) - 2 * bits, 0)

    # These two take up the end of `items`, which is filled last.
    cdef uint32_t* order = <uint32_t*>(items + size) - size
    cdef uint32_t* halfway = order - size
    cdef uint32_t fine[1 << MAX_PASS_BITS]
    cdef uint32_t coarse[1 << MAX_PASS_BITS]
    cdef uint32_t cell, mask = low_bits(bits), fine_sum = 0, coarse_sum = 0
    memset(fine, 0, 4 << bits)
    memset(coarse, 0, 4 << bits)
    for i in range(size):
        order[i] = cell = source[i].key - low >> shift
        fine[cell & mask] += 1
        coarse[cell >> bits] += 1
    for i in range(1 << bits):
        fine[i], fine_sum = fine_sum, fine_sum + fine[i]
        coarse[i], coarse_sum = coarse_sum, coarse_sum + coarse[i]
    for i in range(size):
        halfway[take_place(fine + (order[i] & mask))] = order[i] >> bits << INDEX_BITS | i
    for i in range(size):
        order[take_place(coarse + (halfway[i] >> INDEX_BITS))] = halfway[i] & low_bits(INDEX_BITS)
    for i in range(size):
        memcpy(items + i, source + order[i], sizeof(Item))
    sort_within_cells(items, source, size, low, shift)
