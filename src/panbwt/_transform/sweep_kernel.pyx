"""Walks along the reference, keeping the set of segments that cover the current position.

    slots       0 1 2 3 4 5 6 7         in key order, which is their order in any bucket
    the set     . x x . H . x .         H starts here: an insert-head
    bucket q    R[q-1] × the weights of 1 and 2, what precedes H, R[q-1] × the weight of 6

The set changes only at *events*, where segments start or stop.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    Ints, address_of, bytes_of, get, ints_of, leading_zeros, longs_of, low_bits, put,
    trailing_zeros,
)
from panbwt._native.minima cimport Minima
from panbwt._native.runlist cimport Cursor, Lcps, RunList, add_lcps, add_run

import numpy as np


cdef enum:
    FAN_BITS = 4
    FAN = 16
    MAX_LEVELS = 16


@cython.final
cdef class SlotSet:
    """A bit vector under a tree of weights, so that near slots cost less than far ones."""

    cdef object arrays
    cdef uint64_t* words
    # Level 0 has the weight of each word, level 1 that of each FAN words, and so on.
    cdef int64_t* counts[MAX_LEVELS]
    cdef int levels
    cdef int64_t size, capacity
    cdef Ints weights

    def __init__(self, weights):
        self.weights, self.capacity = ints_of(weights), len(weights)
        cdef int64_t nodes = self.capacity // 64 + 1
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

    cdef inline int64_t weigh(self, int64_t word, uint64_t bits) noexcept nogil:
        """Sum the weights of the slots that have these bits of a word."""
        cdef int64_t total = 0
        while bits:
            total += get(self.weights, word * 64 + trailing_zeros(bits))
            bits &= bits - 1
        return total

    cdef inline bint has(self, int64_t slot) noexcept nogil:
        return self.words[slot >> 6] >> (slot & 63) & 1

    cdef inline void add(self, int64_t slot) noexcept nogil:
        self.words[slot >> 6] |= <uint64_t>1 << (slot & 63)
        self.adjust(slot >> 6, get(self.weights, slot))

    cdef void drop(self, int64_t start, int64_t stop) noexcept nogil:
        """Take the slots from `start` to `stop` out of the set."""
        cdef int64_t word
        cdef uint64_t bits
        for word in range(start >> 6, (stop >> 6) + 1):
            bits = self.words[word]
            if word == start >> 6:
                bits &= ~low_bits(start & 63)
            if word == stop >> 6:
                bits &= low_bits(stop & 63)
            self.words[word] ^= bits
            self.adjust(word, -self.weigh(word, bits))

    cdef inline int64_t count(self, int64_t start, int64_t stop) noexcept nogil:
        """Sum the weights of the members from `start` to `stop`."""
        cdef int64_t a = start >> 6, b = stop >> 6, i
        cdef uint64_t first = self.words[a] & ~low_bits(start & 63)
        if a == b:
            return self.weigh(a, first & low_bits(stop & 63))
        cdef uint64_t last = self.words[b] & low_bits(stop & 63)
        cdef int64_t total = self.weigh(a, first) + self.weigh(b, last)
        cdef int level = 0
        a += 1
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
        """Find the first member from `slot` on, in this direction. There must be one."""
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


@cython.final
cdef class Walk:
    """One thread's walk over a range of events. rank.py explains its arrays."""

    cdef const uint8_t* text
    cdef SlotSet active
    cdef RunList runs
    cdef Cursor cursor
    cdef Ints by_name, name_starts, name_ranks, name_runs, run_ranks
    cdef const int64_t* diagonals
    cdef const uint8_t* before
    cdef const int64_t* first_samples
    cdef const int64_t* last_samples
    cdef Minima reaches
    cdef Ints least_rows, match_ends
    cdef int64_t above  # This is the slot of the bucket's last row so far, or -1.

    def __init__(self, text, ranked):
        names, slots, before = ranked.names, ranked.slots, ranked.before
        self.text, self.active = bytes_of(text), SlotSet(slots.weights)
        self.by_name, self.diagonals = ints_of(slots.by_name), longs_of(slots.diagonals)
        self.name_starts, self.name_ranks = ints_of(names.starts), ints_of(names.ranks)
        self.name_runs, self.run_ranks = ints_of(names.runs), ints_of(before.ranks)
        self.before = bytes_of(before.letters)
        self.first_samples = longs_of(before.extras.first_samples)
        self.last_samples = longs_of(before.extras.last_samples)
        self.reaches, self.least_rows = slots.lcps.reaches, ints_of(slots.lcps.least_rows)
        self.match_ends = ints_of(slots.lcps.match_ends)
        self.runs = RunList(before.extras.carried)
        self.cursor = self.runs.start(1024)

    cdef inline int64_t diagonal(self, int64_t slot, int direction) noexcept nogil:
        """Give the diagonal of the set's first occurrence from `slot` on, or 0 without samples."""
        if not self.cursor.carried.samples:
            return 0
        slot = self.active.nearest(slot, direction)
        return self.diagonals[2 * slot if direction > 0 else 2 * slot + 1]

    cdef Lcps lcps_of(self, int64_t q, int64_t start, int64_t stop) noexcept nogil:
        """Sum up the LCP values of the members from `start` to `stop`.

        They come next in bucket q, and there must be one.
        """
        cdef int64_t first = self.active.nearest(start, 1), last = self.active.nearest(stop - 1, -1)
        cdef int64_t top = q
        if self.above >= 0:
            top = self.reaches.least(2 * self.above + 2, 2 * first + 1)
        cdef int64_t least = self.reaches.least(2 * first + 1, 2 * last + 2)
        cdef int64_t entry = self.reaches.first(2 * first + 1, least), slot = entry >> 1
        cdef int64_t least_row = self.active.count(first, slot)
        if entry & 1 and self.active.has(slot):  # The least reach lies inside that slot.
            least_row += get(self.least_rows, slot)
        self.above = last
        return Lcps(top - q, least - q, least_row)

    cdef void sum_up(self, int64_t* out) noexcept nogil:
        """Sum up the whole set, as `Counters.reaches` has it."""
        self.above = -1
        cdef Lcps lcps = self.lcps_of(0, 0, self.active.capacity)
        out[0], out[1] = lcps.least, lcps.least_row
        out[2] = get(self.match_ends, self.active.nearest(0, 1))
        out[3] = get(self.match_ends, self.above)

    cdef inline int add_others(
        self, int64_t q, int64_t start, int64_t stop, int64_t count
    ) except -1 nogil:
        """Add the rows of the slots from `start` to `stop`, none of which is a head."""
        if count:
            add_run(
                self.runs, &self.cursor, self.text[q - 1], count,
                q + self.diagonal(start, 1), q + self.diagonal(stop - 1, -1),
            )
            if self.cursor.carried.lcps:
                add_lcps(&self.cursor, count, self.lcps_of(q, start, stop))
        return 0

    cdef int add_bucket(self, int64_t q, int64_t first_name, int64_t stop_name) except -1 nogil:
        """Add the runs of bucket q, and put its heads in the set.

        They have consecutive ranks, so what precedes them is consecutive runs.
        """
        cdef int64_t rank = get(self.name_ranks, first_name), run = get(self.name_runs, first_name)
        cdef int64_t i, slot, count, stop, size, first, done = 0, left = self.active.size
        cdef bint with_samples = self.cursor.carried.samples
        self.cursor.symbol = self.above = -1
        for i in range(get(self.name_starts, first_name), get(self.name_starts, stop_name)):
            slot = get(self.by_name, i)
            count = self.active.count(done, slot) if left else 0  # This is the head-counter.
            self.add_others(q, done, slot, count)
            self.active.add(slot)
            done, left, stop = slot + 1, left - count, rank + get(self.active.weights, slot)
            first = q + self.diagonal(slot, 1)
            while get(self.run_ranks, run + 1) < stop:
                size = get(self.run_ranks, run + 1) - rank
                add_run(
                    self.runs, &self.cursor, self.before[run], size,
                    first, self.last_samples[run] if with_samples else 0,
                )
                run, rank = run + 1, rank + size
                first = self.first_samples[run] if with_samples else 0
            add_run(
                self.runs, &self.cursor, self.before[run], stop - rank,
                first, q + self.diagonal(slot, -1),
            )
            rank = stop
            run += 1 if get(self.run_ranks, run + 1) == stop else 0
            # With LCP values, one letter precedes all the slot's rows.
            if self.cursor.carried.lcps:
                size = get(self.active.weights, slot)
                add_lcps(&self.cursor, size, self.lcps_of(q, slot, slot + 1))
        return self.add_others(q, done, self.active.capacity, left)


def sweep(text, ranked, events, open_names, int64_t first, int64_t stop, out):
    """Fill `out` for events `first` to `stop`, and return the runs of the buckets with heads.

    `open_names` are those whose segments start before the first event and reach it.
    """
    cdef Walk walk = Walk(text, ranked)
    cdef SlotSet active = walk.active
    cdef Ints opened = ints_of(open_names), positions = ints_of(events.positions)
    cdef Ints first_names = ints_of(events.first_names), stop_names = ints_of(events.stop_names)
    cdef Ints drops = ints_of(events.drops), drop_starts = ints_of(events.drop_starts)
    cdef Ints key_starts = ints_of(ranked.slots.key_starts), sizes = ints_of(out.sizes)
    cdef int64_t* run_starts = longs_of(out.run_starts)
    cdef int64_t* outer_diagonals = longs_of(out.outer_diagonals)
    cdef int64_t* reaches = longs_of(out.reaches)
    cdef int64_t event, i, name, key
    with nogil:
        for event in range(opened.size):
            name = get(opened, event)
            for i in range(get(walk.name_starts, name), get(walk.name_starts, name + 1)):
                active.add(get(walk.by_name, i))

        for event in range(first, stop):
            for i in range(get(drop_starts, event), get(drop_starts, event + 1)):
                key = get(drops, i)
                active.drop(get(key_starts, key), get(key_starts, key + 1))
            name = get(stop_names, event)
            if name:
                walk.add_bucket(get(positions, event), get(first_names, event), name)
            put(sizes, event, active.size)
            run_starts[event + 1] = walk.cursor.size
            if walk.cursor.carried.samples and active.size:
                outer_diagonals[2 * event] = walk.diagonal(0, 1)
                outer_diagonals[2 * event + 1] = walk.diagonal(active.capacity - 1, -1)
            if walk.cursor.carried.lcps and active.size:
                walk.sum_up(reaches + 4 * event)
    return walk.runs.finish(&walk.cursor)
