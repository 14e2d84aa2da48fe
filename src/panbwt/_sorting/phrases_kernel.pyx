"""Turns each *group* of equal rests into runs.

    rest        symbol before   runs that follow       the group's rows
    GT          C               2  5  6  9             CC  T  CCCC  T  C
    GT          T               3  7                   2   3  5 6   7  9

If one symbol precedes them all, as it nearly always does, they are one run and only counted.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t, uint8_t

from panbwt._native.base cimport (
    address_of, bytes_of, get, ints_of, last_mark, longs_of, marks_of, place, prefetch,
)
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.runlist cimport Cursor, RunList, add_run
from panbwt._native.sort cimport Item, sort_items


cdef enum:
    FAR = 48  # rows ahead, for the cache misses that depend on a position
    NEAR = 16  # and for those that depend on the first ones


cdef inline int64_t phrase_at(Groups self, int64_t position) noexcept nogil:
    return last_mark(self.marks, position) + 1


cdef inline uint32_t symbol_before(Groups self, int64_t position) noexcept nogil:
    return self.text[position - 1] if self.width == 1 else (<uint32_t*>self.text)[position - 1]


cdef inline int64_t sample(
    Groups self, const int64_t* samples, int64_t run, int64_t position
) noexcept nogil:
    """Where a position of the text is in the collection, in the occurrence before that sample."""
    if not samples:
        return 0
    cdef int64_t letters = self.places[position] if self.places else position
    return samples[run] - (self.stops[phrase_at(self, position)] - letters)


cdef int64_t outer(Groups self, int64_t start, int64_t stop, bint last) noexcept nogil:
    """The sample of a group's first or last row."""
    cdef int64_t row, position, run, best = -1, best_position = 0
    for row in range(start, stop):
        position = get(self.rests, row)
        run = get(self.followers, get(self.starts, phrase_at(self, position) + last) - last)
        if best < 0 or (run > best) == last:
            best, best_position = run, position
    return sample(self, self.lasts if last else self.firsts, best, best_position)


cdef inline int64_t gallop(Groups self, int64_t low, int64_t high, uint64_t run) noexcept nogil:
    """The first of followers[low:high] that is above `run`."""
    cdef int64_t step = 0, middle
    while low < high:
        middle = min(low + step, (low + high) >> 1)
        if <uint64_t>get(self.followers, middle) < run:
            low, step = middle + 1, 2 * step + 1
        else:
            high = middle
    return low


cdef inline int add_occurrences(
    Groups self, RunList runs, Cursor* cursor, int64_t position, int64_t low, int64_t high
) except -1 nogil:
    """Those of one rest, before followers[low:high]."""
    if low == high:
        return 0
    return add_run(
        runs, cursor, symbol_before(self, position),
        get(self.totals, high) - get(self.totals, low),
        sample(self, self.firsts, get(self.followers, low), position),
        sample(self, self.lasts, get(self.followers, high - 1), position),
    )


cdef int add_mixed(
    Groups self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t stop
) except -1 nogil:
    """Sort the followers of all but the phrase that has most, and gallop through that one's."""
    cdef int64_t row, i, phrase, first, size, commonest = 0, low = 0, high = 0, count = 0
    for row in range(start, stop):
        phrase = phrase_at(self, get(self.rests, row))
        first = get(self.starts, phrase)
        size = get(self.starts, phrase + 1) - first
        prefetch(place(self.followers, first))
        prefetch(place(self.totals, first))
        count += size
        if size > high - low:
            commonest, low, high = row, first, first + size
    size, count = count - (high - low), 0
    cdef Item* items = <Item*>reserve(scratch, size * (2 * sizeof(Item) + 16))
    cdef int64_t* members = <int64_t*>(items + 2 * size)  # a position, and a follower
    for row in range(start, stop):
        if row != commonest:
            phrase = phrase_at(self, get(self.rests, row))
            for i in range(get(self.starts, phrase), get(self.starts, phrase + 1)):
                items[count] = Item(get(self.followers, i), 2 * count)
                members[2 * count], members[2 * count + 1] = get(self.rests, row), i
                count += 1
    sort_items(items, items + count, count)
    commonest = get(self.rests, commonest)
    for i in range(count):
        row = gallop(self, low, high, items[i].key)
        add_occurrences(self, runs, cursor, commonest, low, row)
        low, first = row, members[items[i].value + 1]
        add_occurrences(self, runs, cursor, members[items[i].value], first, first + 1)
    return add_occurrences(self, runs, cursor, commonest, low, high)


@cython.final
cdef class Groups:
    def __init__(self, phrases, followers):
        self.inputs, self.width = (phrases, followers), phrases.text.itemsize
        self.text = <uint8_t*>address_of(phrases.text, self.width)
        self.marks = marks_of(phrases.marks)
        self.rests, self.equal = ints_of(phrases.rests), bytes_of(phrases.equal)
        self.places, self.stops = longs_of(phrases.places), longs_of(phrases.stops)
        self.starts, self.followers = ints_of(followers.starts), ints_of(followers.runs)
        self.totals, self.counts = ints_of(followers.totals), ints_of(followers.counts)
        self.firsts, self.lasts = longs_of(followers.firsts), longs_of(followers.lasts)

    def next_group(self, int64_t row):
        """The first that starts at this row or later."""
        while row < self.rests.size and self.equal[row]:
            row += 1
        return row

    def runs(self, int64_t start, int64_t stop):
        """Those of the groups that start in these rows."""
        cdef RunList runs = RunList(self.firsts != NULL, self.width > 1)
        cdef Cursor cursor = runs.start(1024)
        cdef Buffer scratch = Buffer()
        start = self.next_group(start)
        with nogil:
            while start < stop:
                start = self.add(runs, &cursor, scratch, start, self.rests.size)
        return runs.finish(&cursor)

    cdef int64_t add(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit
    ) except -1 nogil:
        """Add the group at `start`, and return where the next starts."""
        cdef int64_t position, size = 0, stop = start
        cdef uint32_t symbol = symbol_before(self, get(self.rests, start))
        cdef bint mixed = False
        while stop == start or (stop < limit and self.equal[stop]):
            if stop + FAR < limit:
                position = get(self.rests, stop + FAR)
                prefetch(self.text + (position - 1) * self.width)
                if self.width == 1:  # the merge compares gaps with the reference
                    prefetch(self.text + position + 23)
                prefetch(self.marks + (position >> 6))
                prefetch(place(self.counts, phrase_at(self, get(self.rests, stop + NEAR))))
            position = get(self.rests, stop)
            size += get(self.counts, phrase_at(self, position))
            mixed |= symbol_before(self, position) != symbol
            stop += 1
        if mixed:
            add_mixed(self, runs, cursor, scratch, start, stop)
        elif self.firsts:
            position = outer(self, start, stop, False)
            add_run(runs, cursor, symbol, size, position, outer(self, start, stop, True))
        else:
            add_run(runs, cursor, symbol, size, 0, 0)
        return stop
