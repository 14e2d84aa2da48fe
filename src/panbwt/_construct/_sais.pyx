"""The suffix array of a string of integers, by induced sorting (Nong, Zhang and Chan).

A suffix is *small* if it sorts before the next one, and a *valley* if it is small and the one
before it is not. Sorted valleys induce the order of all the rest; to sort them, the stretches
between valleys are named and the string of names is sorted in the same way.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from panbwt._native.base cimport (
    Ints, address_of, advance, get, ints_of, place, prefetch, put, trailing_zeros,
)

import numpy as np


cdef enum:
    AHEAD = 32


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
        cdef int64_t count, names
        with nogil:
            self.classify()
            count = self.sort_stretches()
            names = self.name_stretches(count)
        suffixes = self.arrays[1]
        if names < count:
            suffix_array(suffixes[self.size - count:], names, suffixes[:count])
        with nogil:
            if names < count:
                self.names_to_valleys(count)
            self.place_sorted_valleys(count)
            self.induce(False)

    cdef void classify(self) noexcept nogil:
        cdef Ints string = self.string, bounds = self.bounds
        cdef int64_t i, symbol, following = -1
        cdef uint64_t small, next_small = 0
        for i in range(self.size - 1, -1, -1):
            symbol = get(string, i)
            advance(bounds, symbol + 1)
            small = symbol < following + <int64_t>next_small
            self.valleys[(i + 1) >> 6] |= (next_small & ~small) << ((i + 1) & 63)
            following, next_small = symbol, small
        for i in range(1, bounds.size):
            put(bounds, i, get(bounds, i) + get(bounds, i - 1))

    cdef inline int64_t next_valley(self, int64_t position) noexcept nogil:
        """The first valley after `position`, or the end of the string."""
        cdef int64_t word = (position + 1) >> 6
        cdef uint64_t bits = self.valleys[word] >> ((position + 1) & 63) << ((position + 1) & 63)
        while not bits:
            word += 1
            if word > self.size >> 6:
                return self.size
            bits = self.valleys[word]
        return word * 64 + trailing_zeros(bits)

    cdef void rewind(self, bint to_ends) noexcept nogil:
        cdef int64_t size = place(self.bounds, self.bounds.size - 1) - self.bounds.data
        memcpy(self.cursors.data, place(self.bounds, to_ends), size)

    cdef void clear(self, int64_t start) noexcept nogil:
        cdef char* first = place(self.suffixes, start)
        memset(first, 0, place(self.suffixes, self.size) - first)

    cdef inline void push_back(self, int64_t symbol, int64_t entry) noexcept nogil:
        cdef int64_t row = get(self.cursors, symbol) - 1
        put(self.cursors, symbol, row)
        put(self.suffixes, row, entry)

    cdef void induce(self, bint only_valleys) noexcept nogil:
        """An entry of 0 is empty: suffix 0 induces nothing, so it need not be told apart."""
        cdef Ints string = self.string, suffixes = self.suffixes, cursors = self.cursors
        cdef int64_t flag = self.flag, size = self.size, row, entry = size, position, symbol
        self.rewind(False)
        for row in range(-1, size):
            if row + AHEAD < size:
                prefetch(place(string, get(suffixes, row + AHEAD) & (flag - 1)))
            if row >= 0:
                entry = get(suffixes, row)
            if 0 < entry < flag:
                position = entry - 1
                symbol = get(string, position)
                entry = position | (flag if position and get(string, position - 1) < symbol else 0)
                put(suffixes, advance(cursors, symbol), entry)
                if only_valleys and row >= 0:
                    put(suffixes, row, 0)
        self.rewind(True)
        for row in range(size - 1, -1, -1):
            if row >= AHEAD:
                prefetch(place(string, get(suffixes, row - AHEAD) & (flag - 1)))
            entry = get(suffixes, row)
            if entry & flag:
                put(suffixes, row, 0 if only_valleys else entry - flag)
                position = entry - flag - 1
                symbol = get(string, position)
                entry = position | (flag if position and get(string, position - 1) <= symbol else 0)
                self.push_back(symbol, entry)

    cdef int64_t sort_stretches(self) noexcept nogil:
        """Leave the valleys at the front, in the order of their stretches."""
        cdef int64_t row, count = 0, position = self.next_valley(0)
        self.clear(0)
        self.rewind(True)
        while position < self.size:
            self.push_back(get(self.string, position), position)
            position = self.next_valley(position)
        self.induce(True)
        for row in range(self.size):
            position = get(self.suffixes, row)
            put(self.suffixes, count, position)
            count += position != 0
        return count

    cdef int64_t name_stretches(self, int64_t count) noexcept nogil:
        """Leave the string of names at the back, and return how many names there are."""
        cdef Ints string = self.string, suffixes = self.suffixes
        cdef int64_t row, position, stop, names = 0, previous = 0, previous_length = 0
        self.clear(count)
        for row in range(count):
            if row + AHEAD < count:
                position = get(suffixes, row + AHEAD)
                prefetch(place(string, position))
                prefetch(place(suffixes, count + position // 2))
            position = get(suffixes, row)
            stop = self.next_valley(position)
            names += (
                stop == self.size
                or stop - position != previous_length
                or memcmp(
                    place(string, position),
                    place(string, previous),
                    place(string, stop + 1) - place(string, position),
                ) != 0
            )
            previous, previous_length = position, stop - position if stop < self.size else 0
            put(suffixes, count + position // 2, names)
        stop = self.size
        for row in range(self.size - 1, count - 1, -1):
            position = get(suffixes, row)
            put(suffixes, stop - 1, position - 1)
            stop -= position != 0
        return names

    cdef void names_to_valleys(self, int64_t count) noexcept nogil:
        cdef Ints suffixes = self.suffixes
        cdef int64_t row, position = 0, back = self.size - count
        for row in range(back, self.size):
            position = self.next_valley(position)
            put(suffixes, row, position)
        for row in range(count):
            put(suffixes, row, get(suffixes, back + get(suffixes, row)))

    cdef void place_sorted_valleys(self, int64_t count) noexcept nogil:
        cdef int64_t row, position
        self.clear(count)
        self.rewind(True)
        for row in range(count - 1, -1, -1):
            if row >= AHEAD:
                prefetch(place(self.string, get(self.suffixes, row - AHEAD)))
            position = get(self.suffixes, row)
            put(self.suffixes, row, 0)
            self.push_back(get(self.string, position), position)
