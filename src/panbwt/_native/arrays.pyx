"""Array operations that NumPy lacks, or does only by way of a 64-bit copy."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport (
    Ints, Marks, address_of, advance, bytes_of, get, ints_of, is_marked, last_mark, longs_of,
    marks_of, place, popcount, prefetch, put,
)
from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.sort cimport Item, sort_items

import numpy as np

from panbwt._arrays import record_type

cdef Marks ones
memset(&ones, 255, sizeof(Marks))
MARKS = record_type(ones)


def mark(positions, int64_t size):
    """The set of `positions`, all below `size`, with constant-time rank."""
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
    """For each position, the index of the last mark at or before it."""
    cdef const Marks* words = marks_of(marks)
    cdef Ints asked = ints_of(positions)
    result = np.empty(asked.size, np.int64)
    cdef int64_t* indices = longs_of(result)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            indices[i] = last_mark(words, get(asked, i))
    return result


def find_marked(values, int64_t start, int64_t stop, marks, int64_t[::1] rows):
    """Invert part of a permutation: rows[i] becomes the row whose value is mark i."""
    cdef const Marks* words = marks_of(marks)
    cdef Ints permutation = ints_of(values)
    cdef int64_t row, value
    with nogil:
        for row in range(start, stop):
            if row + 32 < stop:
                prefetch(words + (get(permutation, row + 32) >> 6))
            value = get(permutation, row)
            if is_marked(words, value):
                rows[last_mark(words, value)] = row


def count_values(values, counts):
    """Add to counts[v] the number of times that v is among `values`."""
    cdef Ints source = ints_of(values), totals = ints_of(counts)
    cdef int64_t i
    with nogil:
        for i in range(source.size):
            advance(totals, get(source, i))


def gather(table, indices, out):
    """out[i] = table[indices[i]]; `out` may be `indices`."""
    cdef Ints source = ints_of(table), asked = ints_of(indices), result = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            if i + 32 < asked.size:
                prefetch(place(source, get(asked, i + 32)))
            put(result, i, get(source, get(asked, i)))


def gather_ranges(values, const int64_t[:] starts, const int64_t[:] stops):
    """The concatenation of values[start:stop]."""
    cdef int64_t i, size, width = values.itemsize
    cdef const uint8_t* source = <uint8_t*>address_of(values, width)
    cdef Buffer out = Buffer()
    with nogil:
        for i in range(starts.shape[0]):
            size = (stops[i] - starts[i]) * width
            memcpy(extend(out, size), source + starts[i] * width, size)
    return out.take(values.dtype)


def translate(text, table):
    """A copy of `text` with table[byte] for each byte."""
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
    """How often each byte occurs, or the sum of its weights."""
    cdef const uint8_t* source = bytes_of(text)
    cdef const int64_t* weight = longs_of(weights)
    cdef int64_t i, size = len(text)
    result = np.zeros((4, 256), np.int64)  # four tables, so that equal neighbours do not wait
    cdef int64_t* counts = longs_of(result)
    with nogil:
        for i in range(size):
            counts[(i & 3) << 8 | source[i]] += weight[i] if weight else 1
    return result.sum(axis=0)


def rank_between(const int64_t[::1] keys, int64_t low, int64_t high):
    """Which keys are from `low` to `high`, in order of key, and their dense ranks among those."""
    cdef int64_t i, size = 0, rank = -1
    cdef Buffer scratch = Buffer()
    cdef Item* items
    with nogil:
        for i in range(keys.shape[0]):
            size += (low <= keys[i]) & (keys[i] <= high)
    both = np.empty((2, size), np.int64)
    cdef int64_t[:, ::1] out = both
    with nogil:
        items, size = <Item*>extend(scratch, (2 * size + 1) * sizeof(Item)), 0
        for i in range(keys.shape[0]):
            items[size] = Item(keys[i], i)
            size += (low <= keys[i]) & (keys[i] <= high)
        sort_items(items, items + size, size)
        for i in range(size):
            rank += i == 0 or items[i].key != items[i - 1].key
            out[0, i], out[1, i] = items[i].value, rank
    return both
