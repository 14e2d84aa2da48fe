"""Settles suffixes that are still tied after DEEP letters, and never reads the text.

Those at the marks of a difference cover are settled by prefix doubling, which gives them *names*.
Any other two then compare as the names do at the first shift that takes both to marks.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from panbwt._native.base cimport Ints, bytes_of, get, ints_of, place, predecessor, prefetch, put
from panbwt._native.buffer cimport Buffer, append_long, reserve
from panbwt._native.sort cimport Item, sort_items
from panbwt._sorting.cover cimport (
    DISTINCT, EQUAL, MARKS, PERIOD, UNSETTLED, Cover, fill_cover, sample_number, shift_of,
)

import numpy as np

COVER_PERIOD, COVER_MARKS = PERIOD, MARKS

cdef Cover cover
fill_cover(&cover)


cdef enum:
    AHEAD = 16


cdef inline int64_t name_at(Ints names, int64_t position) noexcept nogil:
    return get(names, sample_number(&cover, position))


cdef inline void expect_name(Ints names, int64_t position) noexcept nogil:
    prefetch(place(names, sample_number(&cover, position)))


cdef inline int64_t compare(Ints names, int64_t a, int64_t b) noexcept nogil:
    cdef int64_t shift = shift_of(&cover, a, b)
    return name_at(names, a + shift) - name_at(names, b + shift)


cdef bint sort_tie(Ints names, Ints rows, Ints spare, int64_t start, int64_t stop) noexcept nogil:
    """A merge sort, quick on a tandem repeat. Returns whether any suffixes are equal."""
    cdef int64_t middle = (start + stop) >> 1, left = 0, right = middle, order, position
    cdef bint equal = False
    if middle - start > 1:
        equal |= sort_tie(names, rows, spare, start, middle)
    if stop - middle > 1:
        equal |= sort_tie(names, rows, spare, middle, stop)
    order = compare(names, get(rows, middle), get(rows, middle - 1))
    if order >= 0:
        return equal or order == 0
    memcpy(spare.data, place(rows, start), place(rows, middle) - place(rows, start))
    if stop - start == 2 or compare(names, get(rows, stop - 1), get(spare, 0)) < 0:
        memmove(place(rows, start), place(rows, middle), place(rows, stop) - place(rows, middle))
        right = stop
    while left < middle - start:
        order = compare(names, get(rows, right), get(spare, left)) if right < stop else 1
        position = get(rows, right) if order < 0 else get(spare, left)
        put(rows, start + left + right - middle, position)
        left, right, equal = left + (order >= 0), right + (order < 0), equal | (order == 0)
    return equal


cdef int settle_tie(Ints names, Ints rows, uint8_t* ties, Buffer scratch) except -1 nogil:
    cdef Ints spare = Ints(<char*>reserve(scratch, 8 * rows.size), rows.size, rows.wide)
    cdef int64_t i
    memset(ties + 1, DISTINCT, rows.size - 1)
    if rows.size > 1 and sort_tie(names, rows, spare, 0, rows.size):
        for i in range(1, rows.size):
            ties[i] = DISTINCT if compare(names, get(rows, i - 1), get(rows, i)) else EQUAL
    return 0


ctypedef struct Run:
    int64_t position
    int64_t left  # of its suffixes, to be placed
    int64_t rank  # the same for runs that go on in the same way


cdef int settle_runs(
    Ints names, Ints rows, uint8_t* ties, Buffer memory, Buffer scratch
) except -1 nogil:
    """A tie of runs of one letter. The last suffix of each is sorted, and the others follow."""
    cdef int64_t i, j, count = 1, lower = 0
    for i in range(1, rows.size):
        count += get(rows, i) != get(rows, i - 1) + 1
    cdef Run* runs = <Run*>reserve(memory, count * (sizeof(Run) + 16))
    cdef Ints lasts = Ints(<char*>(runs + count), count, True)
    cdef Ints firsts = Ints(place(lasts, count), count, True)
    j = -1
    for i in range(rows.size):
        if i == 0 or get(rows, i) != get(rows, i - 1) + 1:
            j += 1
            put(firsts, j, get(rows, i))
        put(lasts, j, get(rows, i))
    settle_tie(names, lasts, ties, scratch)
    for i in range(count):
        j = get(lasts, i)
        runs[i] = Run(j, j + 1 - get(firsts, predecessor(firsts, j)), i)
        if i and ties[i] == EQUAL:
            runs[i].rank = runs[i - 1].rank
        lower += compare(names, j + 1, j) < 0
    memset(ties + 1, DISTINCT, rows.size - 1)
    lay_runs(runs, lower, rows, ties, 0, 1)
    lay_runs(runs + count - 1, count - lower, rows, ties + 1, rows.size - 1, -1)
    return 0


cdef void lay_runs(
    Run* runs, int64_t count, Ints rows, uint8_t* ties, int64_t row, int direction
) noexcept nogil:
    """From one end of the tie: a suffix of each run in turn, and then those a letter longer."""
    cdef int64_t i, kept, rank
    cdef Run run
    while count:
        kept, rank = 0, -1
        for i in range(count):
            run = runs[i * direction]
            put(rows, row, run.position)
            if run.rank == rank:
                ties[row] = EQUAL
            row, rank = row + direction, run.rank
            runs[kept * direction] = Run(run.position - 1, run.left - 1, rank)
            kept += run.left > 1
        count = kept


def settle(suffixes, all_ties, sample_names):
    """Sort the unsettled ties among these rows."""
    cdef Ints rows = ints_of(suffixes), names = ints_of(sample_names), tie
    cdef uint8_t* ties = bytes_of(all_ties)
    cdef Buffer scratch = Buffer(), runs = Buffer()
    cdef int64_t start = 0, stop, i, ahead = 0
    with nogil:
        while start < rows.size:
            stop = start + 1
            while stop < rows.size and ties[stop] == UNSETTLED:
                stop += 1
            if stop - start > 1:
                for i in range(max(ahead, start), min(start + 2 * AHEAD, rows.size - 1)):
                    if (ties[i] | ties[i + 1]) & UNSETTLED:
                        prefetch(place(names, get(rows, i) // PERIOD * MARKS + MARKS // 2))
                        prefetch(place(names, get(rows, i) // PERIOD * MARKS + 3 * MARKS // 2))
                ahead = start + 2 * AHEAD
                tie = Ints(place(rows, start), stop - start, rows.wide)
                if tie.size > 2 and get(tie, tie.size // 2) + 1 == get(tie, tie.size // 2 + 1):
                    settle_runs(names, tie, ties + start, runs, scratch)
                else:
                    settle_tie(names, tie, ties + start, scratch)
            start = stop


def unsettled_ties(all_ties, const int64_t[:, :] ranges):
    """Rows of (start, stop), for those that start in `ranges`."""
    cdef const uint8_t* ties = bytes_of(all_ties)
    cdef int64_t i, row, start, size = len(all_ties)
    cdef Buffer out = Buffer()
    with nogil:
        for i in range(ranges.shape[0]):
            row = ranges[i, 0]
            while row < ranges[i, 1] and ties[row] == UNSETTLED:
                row += 1
            while row < ranges[i, 1]:
                start = row
                row += 1
                while row < size and ties[row] == UNSETTLED:
                    row += 1
                if row - start > 1:
                    append_long(out, start)
                    append_long(out, row)
    return out.take(np.int64).reshape(-1, 2)


@cython.final
cdef class Doubling:
    """A sampled suffix's name is 2 × (the first row of its tie + 1), plus 1 if the tie is final."""

    cdef object arrays
    cdef Ints suffixes, names
    cdef uint8_t* ties

    def __init__(self, suffixes, ties, names):
        self.arrays = suffixes, ties, names
        self.suffixes, self.ties, self.names = ints_of(suffixes), bytes_of(ties), ints_of(names)

    def name(self, const int64_t[:, :] groups):
        cdef int64_t i, row, stop, name = 0
        with nogil:
            for i in range(groups.shape[0]):
                stop = groups[i, 1]
                for row in range(groups[i, 0], stop):
                    if row + AHEAD < self.suffixes.size:
                        expect_name(self.names, get(self.suffixes, row + AHEAD))
                    if self.ties[row] == DISTINCT:
                        name = 2 * (row + 1) + (row + 1 == stop or self.ties[row + 1] != UNSETTLED)
                    put(self.names, sample_number(&cover, get(self.suffixes, row)), name)

    def split(self, const int64_t[:, :] groups, int64_t step):
        """Order each tie by the names of the suffixes `step` letters on."""
        cdef Buffer scratch = Buffer()
        cdef int64_t i, size
        with nogil:
            for i in range(groups.shape[0]):
                if i + AHEAD < groups.shape[0]:
                    expect_name(self.names, get(self.suffixes, groups[i + AHEAD, 0]) + step)
                    expect_name(self.names, get(self.suffixes, groups[i + AHEAD, 0] + 1) + step)
                size = groups[i, 1] - groups[i, 0]
                self.split_one(
                    <Item*>reserve(scratch, 2 * size * sizeof(Item)), groups[i, 0], size, step
                )

    cdef void split_one(self, Item* items, int64_t row, int64_t size, int64_t step) noexcept nogil:
        cdef uint64_t own = 2 * (row + 1)
        cdef int64_t i, position, count = 0, smaller = 0
        for i in range(size):
            position = get(self.suffixes, row + i)
            items[count] = Item(name_at(self.names, position + step), position)
            smaller += items[count].key < own
            count += items[count].key != own
        sort_items(items, items + count, count)
        for i in range(count):
            position = row + i + (0 if i < smaller else size - count)
            put(self.suffixes, position, items[i].value)
            if i and items[i].key == items[i - 1].key:
                self.ties[position] = EQUAL if items[i].key & 1 else UNSETTLED
            else:
                self.ties[position] = DISTINCT
        if count < size:
            self.induce(row, row + smaller, 1, own, step)
            self.induce(row + size - 1, row + size - 1 - (count - smaller), -1, own, step)

    cdef void induce(
        self, int64_t source, int64_t target, int direction, int64_t own, int64_t step
    ) noexcept nogil:
        """In a tandem repeat, a suffix `step` on is in the same tie, and sorts as that one does.

        This settles a run of one letter in a single round.
        """
        cdef int64_t position
        cdef bint upwards = direction < 0
        cdef uint8_t tie = DISTINCT  # between the source and that of the last row placed
        while source != target:
            position = get(self.suffixes, source) - step
            if position >= 0 and name_at(self.names, position) == own:
                put(self.suffixes, target, position)
                self.ties[target] = DISTINCT
                if tie != DISTINCT:
                    self.ties[target + upwards] = tie
                target += direction
                tie = UNSETTLED
            source += direction
            if source != target:
                tie = min(tie, self.ties[source + upwards])
