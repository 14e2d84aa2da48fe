"""Names the stretches between the valleys of a string of integers, in their order.

Induced sorting would name them in two passes of random access. A parse repeats itself, so it is
cheaper to find the distinct stretches by hashing, in one pass in text order, and sort only those.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from panbwt._construct._interning cimport HashTable
from panbwt._native.base cimport Ints, get, ints_of, mix, place, prefetch, put
from panbwt._native.buffer cimport Buffer, append_long, extend, reserve
from panbwt._native.sort cimport Item, sort_items

import numpy as np


cdef enum:
    BATCH = 64


@cython.final
cdef class Stretches:
    cdef object array
    cdef Ints string
    cdef Buffer symbols, starts  # of each distinct stretch; number 0 is not used
    cdef HashTable table
    cdef uint64_t beyond  # a key above any symbol's

    def __init__(self, string, int64_t alphabet_size):
        self.array, self.string, self.beyond = string, ints_of(string), alphabet_size + 1
        self.symbols, self.starts, self.table = Buffer(), Buffer(), HashTable()
        append_long(self.starts, 0)
        append_long(self.starts, 0)

    def number(self, valleys):
        """Replace each valley but the last by the number of the stretch from it to the next."""
        cdef Ints string = self.string, bounds = ints_of(valleys)
        cdef uint64_t hashes[BATCH]
        cdef int64_t i, position, count, first = 0
        with nogil:
            while first < bounds.size - 1:
                count = min(<int64_t>BATCH, bounds.size - 1 - first)
                for i in range(count):
                    hashes[i] = 0
                    for position in range(get(bounds, first + i), get(bounds, first + i + 1) + 1):
                        hashes[i] = mix(hashes[i] ^ get(string, position))
                    prefetch(self.table.slots + (hashes[i] >> 32 & self.table.mask))
                for i in range(count):
                    prefetch(self.starts.data + 8 * self.likely(hashes[i]))
                for i in range(count):
                    position = (<int64_t*>self.starts.data)[self.likely(hashes[i])]
                    prefetch(self.symbols.data + position)
                for i in range(first, first + count):
                    position = self.find(hashes[i - first], get(bounds, i), get(bounds, i + 1) + 1)
                    put(bounds, i, position)
                first += count
            if bounds.size:  # the last one ends the string, and so equals no other
                position = get(bounds, first)
                self.keep(place(string, position), place(string, string.size))
                put(bounds, first, self.table.count + 1)
        self.table = None

    cdef inline uint32_t likely(self, uint64_t hashed) noexcept nogil:
        return <uint32_t>self.table.slots[hashed >> 32 & self.table.mask]

    cdef inline int64_t find(self, uint64_t hashed, int64_t start, int64_t stop) except -1 nogil:
        cdef const char* first = place(self.string, start)
        cdef int64_t size = place(self.string, stop) - first
        cdef uint64_t slot = hashed >> 32 & self.table.mask
        cdef const int64_t* known
        while self.table.slots[slot]:
            known = <int64_t*>self.starts.data + <uint32_t>self.table.slots[slot]
            if (
                self.table.slots[slot] >> 32 == hashed >> 32
                and known[1] - known[0] == size
                and memcmp(self.symbols.data + known[0], first, size) == 0
            ):
                return <uint32_t>self.table.slots[slot]
            slot = (slot + 1) & self.table.mask
        self.keep(first, first + size)
        return self.table.insert(slot, hashed)

    cdef int keep(self, const char* start, const char* stop) except -1 nogil:
        memcpy(extend(self.symbols, stop - start), start, stop - start)
        return append_long(self.starts, self.symbols.size)

    cdef inline uint64_t key(self, int64_t number, int64_t depth) noexcept nogil:
        """A stretch that stops at a valley sorts after any that goes on; the last, before."""
        cdef const int64_t* bounds = <int64_t*>self.starts.data + number
        cdef Ints stretch = Ints(<char*>self.symbols.data + bounds[0], depth + 1, self.string.wide)
        if <uint8_t*>place(stretch, depth) < self.symbols.data + bounds[1]:
            return get(stretch, depth) + 1
        return 0 if bounds[1] == self.symbols.size else self.beyond

    def names(self):
        """For each number, its stretch's rank among the distinct ones."""
        cdef int64_t i, start, stop, depth, run, count = self.starts.size // 8 - 2
        result = np.zeros(count + 1, self.array.dtype)
        cdef Ints names = ints_of(result)
        cdef Buffer scratch = Buffer(), pending = Buffer()
        cdef Item* items = <Item*>reserve(scratch, 2 * count * sizeof(Item))
        cdef int64_t* group
        with nogil:
            for i in range(count):
                items[i].value = i + 1
            group = <int64_t*>extend(pending, 24)
            group[0], group[1], group[2] = 0, count, 0
            while pending.size:
                pending.size -= 24
                group = <int64_t*>(pending.data + pending.size)
                start, stop, depth = group[0], group[1], group[2]
                for i in range(start, stop):
                    items[i].key = self.key(items[i].value, depth)
                sort_items(items + start, items + count, stop - start)
                run = start
                for i in range(start + 1, stop + 1):
                    if i == stop or items[i].key != items[run].key:
                        if i - run > 1:
                            group = <int64_t*>extend(pending, 24)
                            group[0], group[1], group[2] = run, i, depth + 1
                        run = i
            for i in range(count):
                put(names, items[i].value, i)
        return result
