"""The passes of `stretches.py`, which says what they are for.

    names       5 2 3 7 1 7 2 3 7 4 0       cuts at the start, at three peaks, and at the end
    phrases   0[5 2 3]7
                    3[7 1]7
                        1[7 2 3]7           "2 3 7" and "3 7" are each a group of two rests
                              3[7 4]0

A *window* is some whole stretches, with one more symbol before them and `ahead` after. One is
enough for their order. LCP values take two, and no peak on a plateau: then no rest starts another.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from panbwt._native.base cimport Ints, address_of, get, ints_of, longs_of, prefetch
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._native.interning cimport OVERLAP, HashTable, hash_bytes, home, likely, probe
from panbwt._native.runlist cimport NO_LCP, Cursor, Lcps, RunList, add_lcps, add_run

import numpy as np

from panbwt._arrays import index_type


cdef enum:
    UNKNOWN = 0x7FFFFFFF


cdef inline uint32_t* numbers_of(object array) except? NULL:
    return <uint32_t*>address_of(array, 4)


def next_cut(string, all_names, int64_t i, int ahead):
    """Find the first cut at or after position i, which is not 0."""
    cdef const uint32_t* symbols = numbers_of(string)
    cdef const uint32_t* names = numbers_of(all_names)
    cdef int64_t rise = -1, size = len(string)
    with nogil:
        while i < size and symbols[i - 1] and symbols[i]:
            if names[symbols[i]] > names[symbols[i - 1]]:
                rise = i
            elif names[symbols[i]] < names[symbols[i - 1]] and rise >= 0:
                i = rise
                break
            elif ahead > 1:
                rise = -1
            i += 1
    return min(i, size)


def cuts_in(named_window, int ahead):
    """Find where the window's stretches start, and where the last stops. A 0 stands alone."""
    cdef const uint32_t* names = numbers_of(named_window)
    cdef int64_t i, size = len(named_window) + 1 - ahead, first = size - 2
    result = np.empty(size - 1, np.int64)
    cdef int64_t* cuts = longs_of(result)
    cdef bint is_peak, falls = False, flat = ahead == 1
    with nogil:
        cuts[first] = size - 1
        for i in range(size - 2, 0, -1):
            # These are coin tosses, so they are combined without branches.
            falls = (names[i] > names[i + 1]) | ((names[i] == names[i + 1]) & falls & flat)
            is_peak = falls & (names[i - 1] < names[i])
            cuts[first - 1] = i
            first -= 1 if is_peak | (names[i - 1] == 0) | (names[i] == 0) else 0
    return result[first:]


@cython.final
cdef class StretchSet:
    """Numbers phrases from 1. Any threads may look up together, but only while none adds."""

    cdef HashTable table
    cdef Buffer text, stops
    cdef int ahead

    def __init__(self, int ahead):
        self.ahead = ahead
        self.table, self.text, self.stops = HashTable(), Buffer(), Buffer()
        append_long(self.stops, 0)

    cdef inline int64_t size_of(self, const int64_t* cut) noexcept nogil:
        return cut[1] - cut[0] + 1 + self.ahead

    cdef inline uint64_t hash_of(self, const uint32_t* symbols, const int64_t* cut) noexcept nogil:
        return hash_bytes(<const uint8_t*>(symbols + cut[0] - 1), 4 * self.size_of(cut))

    cdef inline uint32_t find(
        self, const uint32_t* phrase, int64_t size, uint64_t hashed, uint64_t* spot
    ) noexcept nogil:
        """Give a phrase's number. If that is 0, `spot` is left where it belongs."""
        cdef const int64_t* stops = <int64_t*>self.stops.data
        cdef const uint32_t* known
        cdef int64_t i
        spot[0] = hashed >> 32
        cdef uint32_t differ, number = probe(self.table, hashed, spot)
        while number:
            if stops[number] - stops[number - 1] == size:
                known, differ = <uint32_t*>self.text.data + stops[number - 1], 0
                for i in range(size):
                    differ |= known[i] ^ phrase[i]
                if not differ:
                    break
            number = probe(self.table, hashed, spot)
        return number

    def look_up(self, window, all_cuts):
        """Give the number of each stretch, or UNKNOWN."""
        result = np.empty(len(all_cuts) - 1, np.uint32)
        cdef const uint32_t* symbols = numbers_of(window)
        cdef const int64_t* cuts = longs_of(all_cuts)
        cdef const int64_t* stops = <int64_t*>self.stops.data
        cdef uint32_t* numbers = numbers_of(result)
        cdef uint64_t hashes[OVERLAP]
        cdef uint64_t spot
        cdef uint32_t number
        cdef int64_t i, count, size, left = len(result)
        with nogil:
            while left:
                count = min(left, <int64_t>OVERLAP)
                for i in range(count):
                    hashes[i] = self.hash_of(symbols, cuts + i)
                    prefetch(home(self.table, hashes[i]))
                for i in range(count):
                    numbers[i] = likely(self.table, hashes[i]) or 1
                    prefetch(stops + numbers[i] - 1)
                for i in range(count):
                    prefetch(<uint32_t*>self.text.data + stops[numbers[i] - 1])
                for i in range(count):
                    numbers[i] = 0
                    if symbols[cuts[i]]:
                        size = self.size_of(cuts + i)
                        number = self.find(symbols + cuts[i] - 1, size, hashes[i], &spot)
                        numbers[i] = number if number else <uint32_t>UNKNOWN
                cuts, numbers, left = cuts + count, numbers + count, left - count
        return result

    def add_unknown(self, window, all_cuts, found):
        """Fill in what `look_up` left unknown."""
        cdef const uint32_t* symbols = numbers_of(window)
        cdef const int64_t* cuts = longs_of(all_cuts)
        cdef uint32_t* numbers = numbers_of(found)
        unknown = np.flatnonzero(found == UNKNOWN)
        cdef const int64_t* missed = longs_of(unknown)
        cdef const uint32_t* phrase
        cdef int64_t i, size, count = len(unknown)
        cdef uint64_t hashed, spot
        with nogil:
            for i in range(count):
                if i + OVERLAP < count:
                    prefetch(home(self.table, self.hash_of(symbols, cuts + missed[i + OVERLAP])))
                phrase, size = symbols + cuts[missed[i]] - 1, self.size_of(cuts + missed[i])
                hashed = self.hash_of(symbols, cuts + missed[i])
                numbers[missed[i]] = self.find(phrase, size, hashed, &spot)
                if not numbers[missed[i]]:
                    memcpy(extend(self.text, 4 * size), phrase, 4 * size)
                    append_long(self.stops, self.text.size // 4)
                    numbers[missed[i]] = self.table.insert(spot, hashed)

    def take(self):
        """Hand over the phrases end to end, and their starts. Nothing can be added afterwards."""
        self.table = None
        text = self.text.take(np.uint32)
        return text, self.stops.take(np.int64).astype(index_type(len(text) + 1))


def runs_before(string, suffixes, carried, all_offsets, all_lcps):
    """Give the runs of the symbols that precede these suffixes of the string.

    Samples come from the offsets of its positions, and LCP values from those of these rows.
    """
    cdef const int64_t* lcps = longs_of(all_lcps)
    cdef const uint32_t* symbols = numbers_of(string)
    cdef const int64_t* offsets = longs_of(all_offsets)
    cdef Ints rows = ints_of(suffixes)
    cdef RunList runs = RunList(carried, numbered=True)
    cdef Cursor cursor = runs.start(rows.size)
    cdef int64_t row, i, sample
    with nogil:
        for row in range(rows.size):
            if row + 32 < rows.size:
                prefetch(symbols + get(rows, row + 32))
            i = get(rows, row)
            sample = offsets[i] if cursor.carried.samples else 0
            add_run(runs, &cursor, symbols[i - 1] if i else 0, 1, sample, sample)
            if cursor.carried.lcps:
                add_lcps(&cursor, 1, Lcps(lcps[row], NO_LCP, 0))
    return runs.finish(&cursor)
