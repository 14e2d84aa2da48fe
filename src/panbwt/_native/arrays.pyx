"""Array operations that NumPy lacks, or does only by way of a 64-bit copy."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport (
    Ints, Marks, address_of, advance, bytes_of, get, ints_of, is_marked, last_mark, longs_of,
    marks_of, place, popcount, prefetch, put,
)
from panbwt._native.buffer cimport Buffer, extend, reserve
from panbwt._native.sort cimport Item, sort_items

import numpy as np

from panbwt._arrays import index_type, record_type


cdef enum:
    BATCH = 256


cdef Marks ones
memset(&ones, 255, sizeof(Marks))
MARKS = record_type(ones)


def mark(positions, int64_t size):
    """Make the set of `positions`, all below `size`, with constant-time rank."""
    result = np.zeros(size // 64 + 1, MARKS)
    cdef Marks* marks = <Marks*>marks_of(result)
    cdef Ints chosen = ints_of(positions)
    cdef int64_t i, position
    with nogil:
        for i in range(chosen.size):
            position = get(chosen, i)
            marks[position >> 6].bits |= <uint64_t>1 << (position & 63)
        for i in range(size // 64):
            marks[i + 1].before = marks[i].before + popcount(marks[i].bits)
    return result


def mark_indices(marks, positions):
    """Give for each position the index of the last mark at or before it."""
    cdef const Marks* words = marks_of(marks)
    cdef Ints asked = ints_of(positions)
    result = np.empty(asked.size, index_type(64 * len(marks)))
    cdef Ints indices = ints_of(result)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            put(indices, i, last_mark(words, get(asked, i)))
    return result


def find_marked(values, int64_t start, equal, marks, const uint64_t[::1] near, int shift, out):
    """Invert the part of a permutation from row `start`: out[i] becomes the row of mark i.

    Or the first of the rows that are `equal` to that one, if that is given. `near` has bit
    p >> shift for each mark p, and is small enough to spare most cache misses.
    """
    cdef const Marks* words = marks_of(marks)
    cdef const uint8_t* tied = bytes_of(equal)
    cdef Ints permutation = ints_of(values), rows = ints_of(out)
    cdef int64_t chosen[BATCH]
    cdef int64_t i, value, count, batch = 0, row = start - 1, first = start
    with nogil:
        while tied and tied[first]:
            first -= 1
        while batch < permutation.size:
            count = 0
            for i in range(batch, min(batch + BATCH, permutation.size)):
                prefetch(&near[get(permutation, i) >> shift >> 6])
            for i in range(batch, min(batch + BATCH, permutation.size)):
                value = get(permutation, i) >> shift
                if near[value >> 6] >> (value & 63) & 1:
                    prefetch(words + (get(permutation, i) >> 6))
                    chosen[count], count = i, count + 1
            for i in range(count):
                value = get(permutation, chosen[i])
                while tied and row < start + chosen[i]:
                    row += 1
                    first = first if tied[row] else row
                if is_marked(words, value):
                    put(rows, last_mark(words, value), first if tied else start + chosen[i])
            batch += BATCH


def count_values(values, counts):
    """Add to counts[v] the number of times that v is among `values`."""
    cdef Ints source = ints_of(values), totals = ints_of(counts)
    cdef int64_t i
    with nogil:
        for i in range(source.size):
            if i + 32 < source.size:
                prefetch(place(totals, get(source, i + 32)))
            advance(totals, get(source, i))


def deal(groups, cursors, order):
    """List each item at its group's cursor, and put that place where its group was."""
    cdef Ints items = ints_of(groups), next_place = ints_of(cursors), dealt = ints_of(order)
    cdef int64_t i
    with nogil:
        for i in range(items.size):
            if i + 32 < items.size:
                prefetch(place(next_place, get(items, i + 32)))
            put(items, i, advance(next_place, get(items, i)))
        for i in range(items.size):
            if i + 32 < items.size:
                prefetch(place(dealt, get(items, i + 32)))
            put(dealt, get(items, i), i)


def gather(table, indices, out):
    """Set out[i] to table[indices[i]]. `out` may be `indices`."""
    cdef Ints source = ints_of(table), asked = ints_of(indices), result = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            if i + 32 < asked.size:
                prefetch(place(source, get(asked, i + 32)))
            put(result, i, get(source, get(asked, i)))


def gather_ranges(values, const int64_t[:] starts, const int64_t[:] stops):
    """Join values[start:stop] for each start and stop."""
    cdef int64_t i, size, width = values.itemsize
    cdef const uint8_t* source = <uint8_t*>address_of(values, width)
    cdef Buffer out = Buffer()
    with nogil:
        for i in range(starts.shape[0]):
            size = (stops[i] - starts[i]) * width
            memcpy(extend(out, size), source + starts[i] * width, size)
    return out.take(values.dtype)


def translate(text, table):
    """Give a copy of `text` with table[byte] for each byte."""
    cdef const uint8_t* source = bytes_of(text)
    cdef const uint8_t* codes = bytes_of(table)
    cdef int64_t i, size = len(text)
    result = np.empty(size, np.uint8)
    cdef uint8_t* out = bytes_of(result)
    with nogil:
        for i in range(size):
            out[i] = codes[source[i]]
    return result


def count_bytes(text, weights=None):
    """Count how often each byte occurs, or sum its weights."""
    cdef const uint8_t* source = bytes_of(text)
    cdef const int64_t* weight = longs_of(weights)
    cdef int64_t i, size = len(text)
    # With four tables, equal neighbours do not wait for each other.
    result = np.zeros((4, 256), np.int64)
    cdef int64_t* counts = longs_of(result)
    with nogil:
        for i in range(size):
            counts[(i & 3) << 8 | source[i]] += weight[i] if weight else 1
    return result.sum(axis=0)


def rank_groups(all_keys, order, starts, out):
    """Sort each group of `order` by key, and give each item the first row that has its key."""
    cdef const int64_t* keys = longs_of(all_keys)
    cdef Ints listed = ints_of(order), bounds = ints_of(starts), rows = ints_of(out)
    cdef Buffer scratch = Buffer()
    cdef Item* items
    cdef int64_t group, i, start, size, first = 0
    with nogil:
        for group in range(bounds.size - 1):
            start = get(bounds, group)
            size = get(bounds, group + 1) - start
            items = <Item*>reserve(scratch, 2 * size * sizeof(Item))
            for i in range(size):
                items[i] = Item(keys[get(listed, start + i)], get(listed, start + i))
            sort_items(items, items + size, size)
            for i in range(size):
                first = first if i and items[i].key == items[i - 1].key else start + i
                put(rows, items[i].value, first)
