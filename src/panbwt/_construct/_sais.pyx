"""The suffix array of a string of integers, by induced sorting (Nong, Zhang and Chan).

A suffix is *small* if it sorts before the next one, and a *valley* if it is small and the one
before it is not. Sorted valleys induce the order of all the rest; to sort them, the stretches
between valleys are named (see _stretches.pyx) and the string of names is sorted likewise.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport (
    Ints, address_of, advance, get, ints_of, place, prefetch, put, trailing_zeros,
)

import numpy as np

from panbwt._construct._stretches import Stretches
from panbwt._native.arrays import gather


cdef enum:
    AHEAD = 64


def suffix_array(string, int64_t alphabet_size, suffixes):
    """`string` and `suffixes` have one length and one type, whose top bit is free."""
    if len(string):
        Level(string, alphabet_size, suffixes).sort()


@cython.final
cdef class Level:
    cdef object arrays
    cdef Ints string, suffixes, bounds, cursors
    cdef uint64_t* valleys  # a bit for each position
    cdef int64_t size
    cdef int64_t flag  # on an entry of `suffixes`: the suffix before it is small

    def __init__(self, string, int64_t alphabet_size, suffixes):
        bounds, cursors = np.zeros((2, alphabet_size + 1), string.dtype)
        valleys = np.zeros(len(string) // 64 + 1, np.uint64)
        self.arrays = string, suffixes, bounds, cursors, valleys
        self.string, self.suffixes = ints_of(string), ints_of(suffixes)
        self.bounds, self.cursors = ints_of(bounds), ints_of(cursors)
        self.valleys, self.size = <uint64_t*>address_of(valleys, 8), len(string)
        self.flag = <int64_t>1 << (62 if self.string.wide else 31)

    def sort(self):
        cdef int64_t count, i
        string, suffixes = self.arrays[0], self.arrays[1]
        with nogil:
            count = self.classify()
            self.list_valleys(count)
        reduced, stretches = suffixes[self.size - count:], Stretches(string, self.bounds.size)
        stretches.number(reduced)
        names = stretches.names()
        gather(names, reduced, reduced)
        cdef int64_t distinct = len(names) - 1
        del names, stretches
        if distinct < count:
            suffix_array(reduced, distinct, suffixes[:count])
        with nogil:
            if distinct == count:
                for i in range(count):
                    put(self.suffixes, get(self.suffixes, self.size - count + i), i)
            self.list_valleys(count)
        gather(reduced, suffixes[:count], suffixes[:count])
        with nogil:
            self.place_sorted_valleys(count)
            self.induce()

    cdef int64_t classify(self) noexcept nogil:
        """Find the buckets and the valleys, and count those."""
        cdef Ints string = self.string, bounds = self.bounds
        cdef int64_t i, symbol, following = -1, count = 0
        cdef uint64_t small, next_small = 0
        for i in range(self.size - 1, -1, -1):
            symbol = get(string, i)
            advance(bounds, symbol + 1)
            small = symbol < following + <int64_t>next_small
            self.valleys[(i + 1) >> 6] |= (next_small & ~small) << ((i + 1) & 63)
            count += next_small & ~small
            following, next_small = symbol, small
        for i in range(1, bounds.size):
            put(bounds, i, get(bounds, i) + get(bounds, i - 1))
        return count

    cdef void rewind(self, bint to_ends) noexcept nogil:
        cdef int64_t size = place(self.bounds, self.bounds.size - 1) - self.bounds.data
        memcpy(self.cursors.data, place(self.bounds, to_ends), size)

    cdef inline void push_back(self, int64_t symbol, int64_t entry) noexcept nogil:
        cdef int64_t row = get(self.cursors, symbol) - 1
        put(self.cursors, symbol, row)
        put(self.suffixes, row, entry)

    cdef void induce(self) noexcept nogil:
        """An entry of 0 is empty: suffix 0 induces nothing, so it need not be told apart."""
        cdef Ints string = self.string, suffixes = self.suffixes, cursors = self.cursors
        cdef int64_t flag = self.flag, size = self.size, row, entry = size, position, symbol
        self.rewind(False)
        for row in range(-1, size):
            if row + AHEAD < size:
                position = get(suffixes, row + AHEAD)  # flagged entries induce nothing here
                prefetch(place(string, position - 1 if position < flag else 0))
            if row >= 0:
                entry = get(suffixes, row)
            if 0 < entry < flag:
                position = entry - 1
                symbol = get(string, position)
                entry = position | (flag if position and get(string, position - 1) < symbol else 0)
                put(suffixes, advance(cursors, symbol), entry)
        self.rewind(True)
        for row in range(size - 1, -1, -1):
            if row >= AHEAD:
                position = get(suffixes, row - AHEAD)
                prefetch(place(string, position - flag - 1 if position > flag else 0))
            entry = get(suffixes, row)
            if entry & flag:
                put(suffixes, row, entry - flag)
                position = entry - flag - 1
                symbol = get(string, position)
                entry = position | (flag if position and get(string, position - 1) <= symbol else 0)
                self.push_back(symbol, entry)

    cdef void list_valleys(self, int64_t count) noexcept nogil:
        """At the back of `suffixes`, in text order."""
        cdef int64_t word, row = self.size - count
        cdef uint64_t bits
        for word in range(self.size // 64 + 1):
            bits = self.valleys[word]
            while bits:
                put(self.suffixes, row, 64 * word + trailing_zeros(bits))
                bits &= bits - 1
                row += 1

    cdef void place_sorted_valleys(self, int64_t count) noexcept nogil:
        cdef int64_t row, position
        cdef char* rest = place(self.suffixes, count)
        memset(rest, 0, place(self.suffixes, self.size) - rest)
        self.rewind(True)
        for row in range(count - 1, -1, -1):
            if row >= AHEAD:
                prefetch(place(self.string, get(self.suffixes, row - AHEAD)))
            position = get(self.suffixes, row)
            put(self.suffixes, row, 0)
            self.push_back(get(self.string, position), position)
