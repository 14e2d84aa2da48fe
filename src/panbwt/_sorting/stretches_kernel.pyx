"""The passes of `stretches.py`, which says what they are for.

    string      5 2 3 7 1 7 2 3 7 4         peaks at 0, 3, 5 and 8
    stretches   5 2 3 7
                      7 1 7
                          7 2 3 7           "2 3 7" and "3 7" are each a group of two, whose rows
                                7 4         go to the occurrences in the order of what follows
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport Ints, get, ints_of, place, prefetch, put
from panbwt._native.interning cimport OVERLAP, Text, TextSet

import numpy as np


cdef enum:
    BATCH = 256
    AHEAD = 32


# Neighbours in a batch that are the same stretch, as most are.
ctypedef struct Repeat:
    int64_t first
    int64_t place
    int64_t size


cdef inline bint is_peak(Ints string, int64_t i) noexcept nogil:
    cdef int64_t symbol = get(string, i), after = i + 1
    cdef bint rises = i == 0 or get(string, i - 1) < symbol
    while after < string.size and get(string, after) == symbol and rises:
        after += 1
    return rises & (i == 0 or after == string.size or get(string, after) < symbol)


def peaks(symbols, int64_t start, int64_t stop):
    """Those from `start` to `stop`, and then the next one, or the end. Position 0 counts as one."""
    result = np.empty((stop - start) // 2 + 3, symbols.dtype)
    cdef Ints string = ints_of(symbols), found = ints_of(result)
    cdef int64_t i, count = 0
    with nogil:
        for i in range(start, stop):
            put(found, count, i)
            count += is_peak(string, i)
        while stop < string.size and not is_peak(string, stop):
            stop += 1
        put(found, count, stop)
    return result[:count + 1]


def number(symbols, cuts, out):
    """Number the stretches between the cuts. Returns the distinct ones, and their starts."""
    cdef Ints string = ints_of(symbols), bounds = ints_of(cuts), numbers = ints_of(out)
    cdef TextSet distinct = TextSet()
    cdef Text batch[OVERLAP]
    cdef uint32_t found[OVERLAP]
    cdef const char* start
    cdef const char* stop
    cdef int64_t first = 0, i, size
    with nogil:
        while first < numbers.size:
            size = min(numbers.size - first, <int64_t>OVERLAP)
            for i in range(size):
                start = place(string, get(bounds, first + i))
                stop = place(string, min(get(bounds, first + i + 1) + 1, string.size))
                batch[i] = Text(<const uint8_t*>start, stop - start)
            distinct.add(batch, found, size)
            for i in range(size):
                put(numbers, first + i, found[i])
            first += size
    distinct.table = None
    return distinct.laid_out(np.arange(len(distinct), dtype=np.uint32), symbols.dtype)


def group(positions, const uint8_t[::1] equal, int64_t start, int64_t stop, values, by_row):
    """Move each suffix's value to its row, and leave in its place the first row equal to it."""
    cdef Ints suffixes = ints_of(positions), at = ints_of(values), moved = ints_of(by_row)
    cdef int64_t row, position, first = start
    with nogil:
        while equal[first]:
            first -= 1
        for row in range(start, stop):
            if row + 32 < stop:
                prefetch(place(at, get(suffixes, row + 32)))
            position, first = get(suffixes, row), first if equal[row] else row
            put(moved, row, get(at, position))
            put(at, position, first)


def deal(followers, cuts, places, groups, cursors, out):
    """Give each suffix of the stretch before each follower the next row of its group.

    `places` says where each stretch is in the dictionary. The last stretch precedes the first.
    """
    cdef Ints order = ints_of(followers), bounds = ints_of(cuts), copies = ints_of(places)
    cdef Ints group_at = ints_of(groups), next_row = ints_of(cursors), rows = ints_of(out)
    cdef int64_t starts[BATCH]
    cdef Repeat repeats[BATCH + 1]
    cdef Repeat it
    cdef int64_t i, j, stretch, offset, row, size, count, done = 0
    with nogil:
        while done < order.size:
            size, count, it.place = min(order.size - done, <int64_t>BATCH), 0, -1
            for i in range(size):
                if done + i + AHEAD < order.size:
                    stretch = (get(order, done + i + AHEAD) or copies.size) - 1
                    prefetch(place(bounds, stretch))
                    prefetch(place(copies, stretch))
                stretch = (get(order, done + i) or copies.size) - 1
                starts[i], offset = get(bounds, stretch), it.place
                it = Repeat(i, get(copies, stretch), get(bounds, stretch + 1) - starts[i])
                prefetch(place(group_at, it.place))
                repeats[count] = it
                count += it.place != offset
            repeats[count].first = size
            for j in range(count):
                prefetch(place(next_row, get(group_at, repeats[j].place)))
                prefetch(place(next_row, get(group_at, repeats[j].place + 1)))
            for j in range(count):
                it = repeats[j]
                for offset in range(it.size):
                    row = get(next_row, get(group_at, it.place + offset))
                    for i in range(it.first, repeats[j + 1].first):
                        put(rows, row, starts[i] + offset)
                        row += 1
                    put(next_row, get(group_at, it.place + offset), row)
            done += size
