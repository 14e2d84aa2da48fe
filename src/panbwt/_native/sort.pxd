"""A stable radix sort of (key, value) pairs."""

from libc.stdint cimport int64_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport leading_zeros, low_bits


ctypedef struct Item:
    uint64_t key
    int64_t value


cdef enum:
    FEW_ITEMS = 20
    MAX_DIGIT_BITS = 12


cdef inline void insertion_sort(const Item* source, Item* items, int64_t size) noexcept nogil:
    """Sort `source` into `items`, which may be the same array."""
    cdef int64_t i, j
    cdef Item item
    for i in range(size):
        item = source[i]
        j = i
        while j and items[j - 1].key > item.key:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item


cdef inline void radix_sort(Item* items, Item* spare, int64_t size) noexcept nogil:
    """Partition the items by the highest bits in which they differ, and sort each group."""
    cdef int64_t cursors[1 << MAX_DIGIT_BITS]
    cdef int64_t i, digit, count, start = 0
    cdef uint64_t differ = 0
    for i in range(size):
        differ |= items[i].key ^ items[0].key
    if not differ:
        return
    cdef int top = 64 - leading_zeros(differ)
    cdef int bits = min(top, <int>MAX_DIGIT_BITS, 65 - leading_zeros(size))
    cdef int shift = top - bits
    cdef uint64_t mask = low_bits(bits)

    memset(cursors, 0, sizeof(int64_t) << bits)
    for i in range(size):
        cursors[items[i].key >> shift & mask] += 1
    cdef uint16_t crowded[1 << MAX_DIGIT_BITS]  # These digits have more than a few items.
    cdef int crowded_count = 0
    for digit in range(1 << bits):
        count, cursors[digit], crowded[crowded_count] = cursors[digit], start, digit
        start += count
        crowded_count += count > FEW_ITEMS
    for i in range(size):
        digit = items[i].key >> shift & mask
        spare[cursors[digit]] = items[i]
        cursors[digit] += 1
    if not shift:
        memcpy(items, spare, size * sizeof(Item))
        return
    for i in range(crowded_count):
        digit = crowded[i]
        start = cursors[digit - 1] if digit else 0
        radix_sort(spare + start, items + start, cursors[digit] - start)
    insertion_sort(spare, items, size)  # One pass finishes all the small groups.


cdef inline void sort_items(Item* items, Item* spare, int64_t size) noexcept nogil:
    """Sort the items in place. `spare` is scratch space as large as `items`."""
    if size > FEW_ITEMS:
        radix_sort(items, spare, size)
    else:
        insertion_sort(items, items, size)
