"""Walks along the reference, keeping the set of segments that cover the current position.

    slots       0 1 2 3 4 5 6 7         in key order, which is their order in any bucket
    the set     . x x . H . x .         H starts here: an insert-head
    bucket q    R[q-1] × 2, the character before H, R[q-1] × 1

The set changes only at *events*, where segments start or stop.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    Ints, address_of, bytes_of, get, ints_of, leading_zeros, longs_of, low_bits, popcount, put,
    trailing_zeros,
)
from panbwt._native.runlist cimport Cursor, RunList, add_run

import numpy as np


cdef enum:
    FAN_BITS = 4
    FAN = 16
    MAX_LEVELS = 16


@cython.final
cdef class SlotSet:
    """A bit vector under a tree of counts, so that near slots cost less than far ones."""

    cdef object arrays
    cdef uint64_t* words
    cdef int64_t* counts[MAX_LEVELS]  # of each word, of each FAN words, and so on
    cdef int levels
    cdef int64_t size, capacity

    def __init__(self, int64_t capacity):
        cdef int64_t nodes = capacity // 64 + 1
        self.capacity = capacity
        self.arrays = [np.zeros(nodes, np.uint64)]
        self.words = <uint64_t*>address_of(self.arrays[0], 8)
        while nodes:
            self.arrays.append(np.zeros(nodes + FAN, np.int64))
            self.counts[self.levels] = longs_of(self.arrays[self.levels + 1])
            self.levels += 1
            nodes >>= FAN_BITS

    cdef inline void adjust(self, int64_t word, int64_t change) noexcept nogil:
        cdef int level
        self.size += change
        for level in range(self.levels):
            self.counts[level][word >> level * FAN_BITS] += change

    cdef inline void add(self, int64_t slot) noexcept nogil:
        self.words[slot >> 6] |= <uint64_t>1 << (slot & 63)
        self.adjust(slot >> 6, 1)

    cdef void drop(self, int64_t start, int64_t stop) noexcept nogil:
        cdef int64_t word
        cdef uint64_t bits
        for word in range(start >> 6, (stop >> 6) + 1):
            bits = self.words[word]
            if word == start >> 6:
                bits &= ~low_bits(start & 63)
            if word == stop >> 6:
                bits &= low_bits(stop & 63)
            self.words[word] ^= bits
            self.adjust(word, -popcount(bits))

    cdef inline int64_t count(self, int64_t start, int64_t stop) noexcept nogil:
        cdef int64_t a = start >> 6, b = stop >> 6, i
        cdef int64_t total = (
            popcount(self.words[b] & low_bits(stop & 63))
            - popcount(self.words[a] & low_bits(start & 63))
        )
        cdef int level = 0
        while b - a > FAN:
            for i in range(a & -FAN, a):
                total -= self.counts[level][i]
            for i in range(b & -FAN, b):
                total += self.counts[level][i]
            a, b, level = a >> FAN_BITS, b >> FAN_BITS, level + 1
        for i in range(a, b):
            total += self.counts[level][i]
        return total

    cdef int64_t nearest(self, int64_t slot, int direction) noexcept nogil:
        """The first member met going from `slot`, which counts. There must be one."""
        cdef int64_t node = slot >> 6, entry = 0 if direction > 0 else FAN - 1
        cdef uint64_t bits = self.words[node]
        cdef int level = 0
        bits &= ~low_bits(slot & 63) if direction > 0 else low_bits(slot & 63) << 1 | 1
        if not bits:
            node += direction
            while not self.counts[level][node]:
                if node & (FAN - 1) == entry:
                    node, level = node >> FAN_BITS, level + 1
                else:
                    node += direction
            while level:
                node, level = node * FAN + entry, level - 1
                while not self.counts[level][node]:
                    node += direction
            bits = self.words[node]
        return node * 64 + (trailing_zeros(bits) if direction > 0 else 63 - leading_zeros(bits))


def sweep(text, ranked, events, const int64_t[::1] open_names, int64_t first, int64_t stop, out):
    """Fill `out` for events `first` to `stop`, and return the runs of the buckets with heads.

    `open_names` are those whose segments start before the first event and reach it.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef const int64_t[::1] positions = events.positions, name_ranks = ranked.name_ranks
    cdef const int64_t[:, ::1] heads = events.heads
    cdef const int64_t[::1] drops = events.drops, drop_starts = events.drop_starts
    cdef const int64_t[::1] key_slots = ranked.key_slots
    cdef const uint8_t[::1] before = ranked.before
    cdef Ints slots = ints_of(ranked.slots)
    cdef const int64_t* diagonals = longs_of(ranked.diagonals)
    cdef Ints sizes = ints_of(out.sizes)
    cdef int64_t[::1] run_starts = out.run_starts
    cdef int64_t* ends = longs_of(out.ends)

    cdef SlotSet active = SlotSet(key_slots[key_slots.shape[0] - 1])
    cdef RunList runs = RunList(diagonals != NULL)
    cdef Cursor cursor = runs.start(1024)
    cdef int64_t event, i, q, slot, done, count, left, low = 0, high = 0
    with nogil:
        for event in range(open_names.shape[0]):
            for i in range(name_ranks[open_names[event]], name_ranks[open_names[event] + 1]):
                active.add(get(slots, i))

        for event in range(first, stop):
            q = positions[event]
            for i in range(drop_starts[event], drop_starts[event + 1]):
                active.drop(key_slots[drops[i]], key_slots[drops[i] + 1])
            cursor.symbol, done, left = -1, 0, active.size
            for i in range(heads[event, 0], heads[event, 1] + (heads[event, 1] > 0)):
                # One turn more than there are heads takes the rest of the bucket.
                slot = get(slots, i) if i < heads[event, 1] else active.capacity
                count = left if i == heads[event, 1] else left and active.count(done, slot)
                if count:  # the head-counter
                    if diagonals:
                        low = q + diagonals[active.nearest(done, 1)]
                        high = q + diagonals[active.nearest(slot - 1, -1)]
                    add_run(runs, &cursor, letters[q - 1], count, low, high)
                    left -= count
                if i < heads[event, 1]:
                    low = q + diagonals[slot] if diagonals else 0
                    add_run(runs, &cursor, before[i], 1, low, low)
                    active.add(slot)
                    done = slot + 1
            put(sizes, event, active.size)
            run_starts[event + 1] = cursor.size
            if diagonals and active.size:
                ends[2 * event] = diagonals[active.nearest(0, 1)]
                ends[2 * event + 1] = diagonals[active.nearest(active.capacity - 1, -1)]
    return runs.finish(&cursor)
