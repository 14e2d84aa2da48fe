"""Sorts items by their keys in two steps, each of which threads can share.

    item     0   1   2   3   4   5
    key     13  02  11  07  02  13       A key's high bits are its *bin*.
    partitioned    1   3   4 | 0   2   5       A thread partitions a range of items to their bins.
    order    1   4   3 | 2   0   5       A thread sorts a range of bins, each within its cache.

Items with equal keys keep their order.
"""

from libc.stdint cimport int64_t

from panbwt._native.base cimport Ints, advance, get, ints_of, longs_of, place, prefetch, put
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.sort cimport Item, sort_items


def count_bins(all_keys, int shift, all_counts):
    """Add each of these keys to the count of its bin."""
    cdef Ints keys = ints_of(all_keys), counts = ints_of(all_counts)
    cdef int64_t i
    with nogil:
        for i in range(keys.size):
            advance(counts, get(keys, i) >> shift)


def partition(all_keys, int64_t first_item, int shift, all_cursors, order):
    """List each of these items at the cursor of its bin, and move that on."""
    cdef Ints keys = ints_of(all_keys), cursors = ints_of(all_cursors), partitioned = ints_of(order)
    cdef int64_t i
    with nogil:
        for i in range(keys.size):
            put(partitioned, advance(cursors, get(keys, i) >> shift), first_item + i)


cdef void fetch(Ints keys, Ints order, int64_t start, int64_t size, Item* items) noexcept nogil:
    """Copy a bin's items, each with its key."""
    cdef int64_t i
    for i in range(size):
        if i + 32 < size:
            prefetch(place(keys, get(order, start + i + 32)))
        items[i] = Item(get(keys, get(order, start + i)), get(order, start + i))


def group_bins(all_keys, all_order, bin_starts, int64_t first_bin, int shift, all_starts):
    """Sort some bins by counting, and fill in where each of their keys starts."""
    cdef Ints keys = ints_of(all_keys), order = ints_of(all_order), starts = ints_of(all_starts)
    cdef const int64_t* bounds = longs_of(bin_starts)
    cdef int64_t bin, i, key, low, high, size, stop, count = len(bin_starts) - 1
    cdef Buffer scratch = Buffer()
    cdef Item* items
    with nogil:
        for bin in range(count):
            size = bounds[bin + 1] - bounds[bin]
            items = <Item*>reserve(scratch, size * sizeof(Item))
            fetch(keys, order, bounds[bin], size, items)
            low = first_bin + bin << shift
            high = min(first_bin + bin + 1 << shift, starts.size)
            for i in range(size):
                advance(starts, items[i].key)
            # Each key's count becomes its stop, which then moves down as its items are placed.
            stop = bounds[bin]
            for key in range(low, high):
                stop += get(starts, key)
                put(starts, key, stop)
            for i in range(size - 1, -1, -1):
                put(starts, items[i].key, get(starts, items[i].key) - 1)
                put(order, get(starts, items[i].key), items[i].value)


def sort_bins(all_keys, all_order, bin_starts, first_places):
    """Sort some bins. Unless `first_places` is empty, each item gets the first that has its key."""
    cdef Ints keys = ints_of(all_keys), order = ints_of(all_order), places = ints_of(first_places)
    cdef const int64_t* bounds = longs_of(bin_starts)
    cdef int64_t bin, i, size, first = 0, count = len(bin_starts) - 1
    cdef Buffer scratch = Buffer()
    cdef Item* items
    with nogil:
        for bin in range(count):
            size = bounds[bin + 1] - bounds[bin]
            items = <Item*>reserve(scratch, 2 * size * sizeof(Item))
            fetch(keys, order, bounds[bin], size, items)
            sort_items(items, items + size, size)
            for i in range(size):
                put(order, bounds[bin] + i, items[i].value)
            for i in range(size if places.size else 0):
                first = first if i and items[i].key == items[i - 1].key else bounds[bin] + i
                put(places, items[i].value, first)
