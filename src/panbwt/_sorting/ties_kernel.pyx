"""Settles suffixes that are still tied after DEEP letters, and never reads the text.

    suffix a    . . . . x . . .       The two agree past the first shift that takes both to
    suffix b    . x . . x . . x       sample positions, so they sort as the suffixes there do.

The suffixes at the sample positions of the difference cover (cover.pxd) get their ranks by prefix
doubling. A *streak* is a run of one letter in the text.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from panbwt._native.base cimport Ints, bytes_of, get, ints_of, place, predecessor, prefetch, put
from panbwt._native.buffer cimport Buffer, append_long, reserve
from panbwt._native.sort cimport Item, sort_items
from panbwt._sorting.cover cimport (
    DISTINCT, EQUAL, SIZE, PERIOD, UNSETTLED, Cover, fill_cover, sample_number, shift_of,
)

import numpy as np

COVER_PERIOD, COVER_SIZE = PERIOD, SIZE

cdef Cover cover
fill_cover(&cover)


cdef enum:
    AHEAD = 16


cdef inline int64_t rank_at(Ints ranks, int64_t position) noexcept nogil:
    return get(ranks, sample_number(&cover, position))


cdef inline void expect_rank(Ints ranks, int64_t position) noexcept nogil:
    prefetch(place(ranks, sample_number(&cover, position)))


cdef inline int64_t compare(Ints ranks, int64_t a, int64_t b) noexcept nogil:
    cdef int64_t shift = shift_of(&cover, a, b)
    return rank_at(ranks, a + shift) - rank_at(ranks, b + shift)


cdef bint sort_tie(Ints ranks, Ints rows, Ints spare, int64_t start, int64_t stop) noexcept nogil:
    """Merge-sort a tie, quickly in a tandem repeat. Return whether any suffixes are equal."""
    cdef int64_t middle = (start + stop) >> 1, left = 0, right = middle, order, position
    cdef bint equal = False
    if middle - start > 1:
        equal |= sort_tie(ranks, rows, spare, start, middle)
    if stop - middle > 1:
        equal |= sort_tie(ranks, rows, spare, middle, stop)
    order = compare(ranks, get(rows, middle), get(rows, middle - 1))
    if order >= 0:
        return equal or order == 0
    memcpy(spare.data, place(rows, start), place(rows, middle) - place(rows, start))
    if stop - start == 2 or compare(ranks, get(rows, stop - 1), get(spare, 0)) < 0:
        memmove(place(rows, start), place(rows, middle), place(rows, stop) - place(rows, middle))
        right = stop
    while left < middle - start:
        order = compare(ranks, get(rows, right), get(spare, left)) if right < stop else 1
        position = get(rows, right) if order < 0 else get(spare, left)
        put(rows, start + left + right - middle, position)
        left += 0 if order < 0 else 1
        right += 1 if order < 0 else 0
        equal |= order == 0
    return equal


cdef int settle_tie(Ints ranks, Ints rows, uint8_t* ties, Buffer scratch) except -1 nogil:
    cdef Ints spare = Ints(<char*>reserve(scratch, 8 * rows.size), rows.size, rows.wide)
    cdef int64_t i
    memset(ties + 1, DISTINCT, rows.size - 1)
    if rows.size > 1 and sort_tie(ranks, rows, spare, 0, rows.size):
        for i in range(1, rows.size):
            ties[i] = DISTINCT if compare(ranks, get(rows, i - 1), get(rows, i)) else EQUAL
    return 0


ctypedef struct Streak:
    int64_t position
    int64_t left  # So many of its suffixes are still to be placed.
    int64_t rank  # This is the same for streaks that go on in the same way.


cdef int settle_streaks(
    Ints ranks, Ints rows, uint8_t* ties, Buffer memory, Buffer scratch
) except -1 nogil:
    """Settle a tie of streaks. The last suffix of each is sorted, and the others follow."""
    cdef int64_t i, j, count = 1, lower = 0
    for i in range(1, rows.size):
        if get(rows, i) != get(rows, i - 1) + 1:
            count += 1
    cdef Streak* streaks = <Streak*>reserve(memory, count * (sizeof(Streak) + 16))
    cdef Ints last_positions = Ints(data=<char*>(streaks + count), size=count, wide=True)
    cdef Ints first_positions = Ints(data=place(last_positions, count), size=count, wide=True)
    j = -1
    for i in range(rows.size):
        if i == 0 or get(rows, i) != get(rows, i - 1) + 1:
            j += 1
            put(first_positions, j, get(rows, i))
        put(last_positions, j, get(rows, i))
    settle_tie(ranks, last_positions, ties, scratch)
    for i in range(count):
        j = get(last_positions, i)
        streaks[i] = Streak(j, j + 1 - get(first_positions, predecessor(first_positions, j)), i)
        if i and ties[i] == EQUAL:
            streaks[i].rank = streaks[i - 1].rank
        if compare(ranks, j + 1, j) < 0:
            lower += 1
    memset(ties + 1, DISTINCT, rows.size - 1)
    lay_streaks(streaks, lower, rows, ties, 0, 1)
    lay_streaks(streaks + count - 1, count - lower, rows, ties + 1, rows.size - 1, -1)
    return 0


cdef void lay_streaks(
    Streak* streaks, int64_t count, Ints rows, uint8_t* ties, int64_t row, int direction
) noexcept nogil:
    """Fill a tie from one end: a suffix of each streak in turn, then those a letter longer."""
    cdef int64_t i, kept, rank
    cdef Streak streak
    while count:
        kept, rank = 0, -1
        for i in range(count):
            streak = streaks[i * direction]
            put(rows, row, streak.position)
            if streak.rank == rank:
                ties[row] = EQUAL
            row, rank = row + direction, streak.rank
            streaks[kept * direction] = Streak(streak.position - 1, streak.left - 1, rank)
            if streak.left > 1:
                kept += 1
        count = kept


def settle(suffixes, all_ties, cover_ranks):
    """Sort the unsettled ties among these rows."""
    cdef Ints rows = ints_of(suffixes), ranks = ints_of(cover_ranks), tie
    cdef uint8_t* ties = bytes_of(all_ties)
    cdef Buffer scratch = Buffer(), streaks = Buffer()
    cdef int64_t start = 0, stop, i, ahead = 0
    with nogil:
        while start < rows.size:
            stop = start + 1
            while stop < rows.size and ties[stop] == UNSETTLED:
                stop += 1
            if stop - start > 1:
                for i in range(max(ahead, start), min(start + 2 * AHEAD, rows.size - 1)):
                    if (ties[i] | ties[i + 1]) & UNSETTLED:
                        prefetch(place(ranks, get(rows, i) // PERIOD * SIZE + SIZE // 2))
                        prefetch(place(ranks, get(rows, i) // PERIOD * SIZE + 3 * SIZE // 2))
                ahead = start + 2 * AHEAD
                tie = Ints(place(rows, start), stop - start, rows.wide)
                if tie.size > 2 and get(tie, tie.size // 2) + 1 == get(tie, tie.size // 2 + 1):
                    settle_streaks(ranks, tie, ties + start, streaks, scratch)
                else:
                    settle_tie(ranks, tie, ties + start, scratch)
            start = stop


def unsettled_ties(all_ties, const int64_t[:, :] ranges):
    """Give rows of (start, stop) for the unsettled ties that start in `ranges`."""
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
    """Ranks the marked suffixes.

    A rank is 2 × (the first row of its tie + 1), plus 1 if the tie is final.
    """

    cdef object arrays
    cdef Ints suffixes, ranks
    cdef uint8_t* ties

    def __init__(self, suffixes, ties, ranks):
        self.arrays = suffixes, ties, ranks
        self.suffixes, self.ties, self.ranks = ints_of(suffixes), bytes_of(ties), ints_of(ranks)

    def rank(self, const int64_t[:, :] groups):
        cdef int64_t i, row, stop, rank = 0
        with nogil:
            for i in range(groups.shape[0]):
                stop = groups[i, 1]
                for row in range(groups[i, 0], stop):
                    if row + AHEAD < self.suffixes.size:
                        expect_rank(self.ranks, get(self.suffixes, row + AHEAD))
                    if self.ties[row] == DISTINCT:
                        rank = 2 * (row + 1)
                        if row + 1 == stop or self.ties[row + 1] != UNSETTLED:
                            rank += 1
                    put(self.ranks, sample_number(&cover, get(self.suffixes, row)), rank)

    def split(self, const int64_t[:, :] groups, int64_t step):
        """Order each tie by the ranks of the suffixes `step` letters on."""
        cdef Buffer scratch = Buffer()
        cdef int64_t i, size
        with nogil:
            for i in range(groups.shape[0]):
                if i + AHEAD < groups.shape[0]:
                    expect_rank(self.ranks, get(self.suffixes, groups[i + AHEAD, 0]) + step)
                    expect_rank(self.ranks, get(self.suffixes, groups[i + AHEAD, 0] + 1) + step)
                size = groups[i, 1] - groups[i, 0]
                self.split_one(
                    <Item*>reserve(scratch, 2 * size * sizeof(Item)), groups[i, 0], size, step
                )

    cdef void split_one(self, Item* items, int64_t row, int64_t size, int64_t step) noexcept nogil:
        """Order one tie. Suffixes that lead back into it are left to `induce`."""
        cdef uint64_t own = 2 * (row + 1)
        cdef int64_t i, position, count = 0, smaller = 0
        for i in range(size):
            position = get(self.suffixes, row + i)
            items[count] = Item(rank_at(self.ranks, position + step), position)
            smaller += 1 if items[count].key < own else 0
            count += 1 if items[count].key != own else 0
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
        """Place the suffixes of a tandem repeat, each as the one `step` on in its tie sorts.

        This settles a streak of one letter in a single round.
        """
        cdef int64_t position
        cdef int64_t below = 1 if direction < 0 else 0  # A tie is stored at the lower of its rows.
        # This is the tie between the source and that of the last row placed.
        cdef uint8_t tie = DISTINCT
        while source != target:
            position = get(self.suffixes, source) - step
            if position >= 0 and rank_at(self.ranks, position) == own:
                put(self.suffixes, target, position)
                self.ties[target] = DISTINCT
                if tie != DISTINCT:
                    self.ties[target + below] = tie
                target += direction
                tie = UNSETTLED
            source += direction
            if source != target:
                tie = min(tie, self.ties[source + below])
