"""Turns each *group* of equal suffixes into runs.

    suffix        symbol before   runs that follow       the group's rows
    GT          C               2  5  6  9             CC  T  CCCC  T  C
    GT          T               3  7                   2   3  5 6   7  9

If one symbol precedes them all, as it nearly always does, they are one run and only counted.

Two of its rows share the suffix's own letters, and then what their followers do: the least LCP
between those. So a range minimum gives the least LCP in any part of a group.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t, uint8_t

from panbwt._native.base cimport (
    END, address_of, bytes_of, get, ints_of, longs_of, bit_vector_of, place, prefetch,
)
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.runlist cimport Cursor, Lcps, RunList, add_lcps, add_run, carried_of
from panbwt._native.sort cimport Item, sort_items


cdef enum:
    FAR = 48  # The cache misses that depend on a position are started so many rows ahead.
    NEAR = 16  # Those that depend on the first ones are started so many rows ahead.


cdef inline uint32_t symbol_before(Groups self, int64_t position) noexcept nogil:
    return self.text[position - 1] if self.width == 1 else (<uint32_t*>self.text)[position - 1]


cdef inline int64_t own_letters(Groups self, int64_t position) noexcept nogil:
    """Count the letters of the suffix at this position of the text."""
    return self.stops[phrase_at(self, position)] - letters_before(self, position)


cdef inline int64_t sample(
    Groups self, const int64_t* samples, int64_t run, int64_t position
) noexcept nogil:
    """Give the sample of a position of the text, in the occurrence that this run follows."""
    return samples[run] - own_letters(self, position) if self.carried.samples else 0


cdef inline int64_t gallop(Groups self, int64_t low, int64_t high, uint64_t run) noexcept nogil:
    """Find the first of followers[low:high] that is not below `run`."""
    cdef int64_t step = 0, middle
    while low < high:
        middle = min(low + step, (low + high) >> 1)
        if <uint64_t>get(self.followers, middle) < run:
            low, step = middle + 1, 2 * step + 1
        else:
            high = middle
    return low


cdef int64_t rows_above(Groups self, int64_t low, int64_t high, int64_t entry) noexcept nogil:
    """Count the rows of followers[low:high] that come before this entry of `lcps`."""
    cdef int64_t run = entry >> 1, i = gallop(self, low, high, run)
    cdef bint inside = entry & 1 and i < high and get(self.followers, i) == run
    return get(self.totals, i) - get(self.totals, low) + (self.least_rows[run] if inside else 0)


cdef void sum_up_phrases(Groups self, int64_t start, int64_t end) noexcept nogil:
    """Fill `outers` and `inners`, or each suffix of a phrase would pay the same cache misses."""
    cdef int64_t phrase, low, high, first, last, least, least_row, stop
    cdef Outer* outers = <Outer*>self.outers.data
    cdef Inner* inners = <Inner*>self.inners.data
    for phrase in range(max(start, 1), end):
        low, high = get(self.starts, phrase), get(self.starts, phrase + 1)
        if low == high:
            continue
        first, last = get(self.followers, low), get(self.followers, high - 1)
        if self.carried.samples:
            stop = self.stops[phrase]
            outers[2 * phrase + FIRST] = Outer(first, self.first_samples[first] - stop)
            outers[2 * phrase + LAST] = Outer(last, self.last_samples[last] - stop)
        if self.carried.lcps:
            least = self.lcps.least(2 * first + 1, 2 * last + 2)
            least_row = rows_above(self, low, high, self.lcps.first(2 * first + 1, least))
            inners[phrase] = Inner(first, last, least, least_row)


cdef inline Inner inner_at(Groups self, int64_t row) noexcept nogil:
    return (<Inner*>self.inners.data)[phrase_at(self, get(self.suffixes, row))]


cdef Lcps group_lcps(Groups self, int64_t start, int64_t stop, int64_t top) noexcept nogil:
    """Sum up the LCP values of the group in suffixes[start:stop], which is one run."""
    cdef Inner whole = inner_at(self, start)
    cdef int64_t row, phrase, entry
    if stop - start > 1:
        for row in range(start + 1, stop):
            whole.first = min(whole.first, inner_at(self, row).first)
            whole.last = max(whole.last, inner_at(self, row).last)
        whole.least = self.lcps.least(2 * whole.first + 1, 2 * whole.last + 2)
        whole.least_row = 0
        entry = self.lcps.first(2 * whole.first + 1, whole.least)
        for row in range(start, stop):
            if inner_at(self, row).first <= entry >> 1:
                phrase = phrase_at(self, get(self.suffixes, row))
                whole.least_row += rows_above(
                    self, get(self.starts, phrase), get(self.starts, phrase + 1), entry
                )
    return Lcps(top, own_letters(self, get(self.suffixes, start)) + whole.least, whole.least_row)


# This remembers the row above, in a group whose rows are added piece by piece.
ctypedef struct Above:
    int64_t run  # This run followed the last row. It is -1 at first.
    int64_t top  # This is the LCP of the group's first row.


cdef int add_occurrences(
    Groups self, RunList runs, Cursor* cursor, int64_t position, int64_t low, int64_t high,
    Above* above,
) except -1 nogil:
    """Add the rows of one suffix that come before followers[low:high]."""
    cdef uint32_t symbol = symbol_before(self, position)
    while high - low > 1 and stands_apart(self, symbol):
        add_occurrences(self, runs, cursor, position, low, low + 1, above)
        low += 1
    if low == high:
        return 0
    cdef int64_t first = get(self.followers, low), last = get(self.followers, high - 1)
    cdef int64_t size = get(self.totals, high) - get(self.totals, low)
    add_run(
        runs, cursor, symbol, size, sample(self, self.first_samples, first, position),
        sample(self, self.last_samples, last, position),
    )
    if not self.carried.lcps:
        return 0
    cdef int64_t own = own_letters(self, position), top = above.top
    cdef int64_t least = self.lcps.least(2 * first + 1, 2 * last + 2)
    if above.run >= 0:
        top = own + self.lcps.least(2 * above.run + 2, 2 * first + 1)
    cdef int64_t least_row = rows_above(self, low, high, self.lcps.first(2 * first + 1, least))
    add_lcps(cursor, size, Lcps(top, own + least, least_row))
    above.run = last
    return 0


cdef inline bint stands_apart(Groups self, uint32_t symbol) noexcept nogil:
    """Tell whether each row of this symbol has to be added by itself."""
    return symbol == END and self.carried.lcps and self.width == 1


cdef int add_mixed(
    Groups self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t stop,
    int64_t top,
) except -1 nogil:
    """Sort the followers of all but the phrase that has most, and gallop through that one's."""
    cdef Above above = Above(-1, top)
    cdef int64_t row, i, phrase, first, size, commonest = 0, low = 0, high = 0, count = 0
    for row in range(start, stop):
        phrase = phrase_at(self, get(self.suffixes, row))
        first = get(self.starts, phrase)
        size = get(self.starts, phrase + 1) - first
        prefetch(place(self.followers, first))
        prefetch(place(self.totals, first))
        count += size
        if size > high - low:
            commonest, low, high = row, first, first + size
    size, count = count - (high - low), 0
    cdef Item* items = <Item*>reserve(scratch, size * (2 * sizeof(Item) + 16))
    # This has a pair of a position and a follower for each item.
    cdef int64_t* members = <int64_t*>(items + 2 * size)
    for row in range(start, stop):
        if row != commonest:
            phrase = phrase_at(self, get(self.suffixes, row))
            for i in range(get(self.starts, phrase), get(self.starts, phrase + 1)):
                items[count] = Item(get(self.followers, i), 2 * count)
                members[2 * count], members[2 * count + 1] = get(self.suffixes, row), i
                count += 1
    sort_items(items, items + count, count)
    commonest = get(self.suffixes, commonest)
    for i in range(count):
        row = gallop(self, low, high, items[i].key)
        add_occurrences(self, runs, cursor, commonest, low, row, &above)
        low, first = row, members[items[i].value + 1]
        add_occurrences(self, runs, cursor, members[items[i].value], first, first + 1, &above)
    return add_occurrences(self, runs, cursor, commonest, low, high, &above)


@cython.final
cdef class Groups:
    def __init__(self, phrases, followers, Groups summed=None):
        """`summed` may have other rows of these phrases, which it has summed up already."""
        self.keys = <uint64_t*>address_of(phrases.keys if len(phrases.keys) else None, 8)
        self.before = bytes_of(phrases.before if len(phrases.before) else None)
        self.singles = bytes_of(phrases.singles if len(phrases.singles) else None)
        self.inputs, self.width = (phrases, followers), phrases.text.itemsize
        self.text = <uint8_t*>address_of(phrases.text, self.width)
        self.bit_vector = bit_vector_of(phrases.bit_vector)
        self.suffixes, self.equal = ints_of(phrases.suffixes), bytes_of(phrases.equal)
        self.offsets, self.stops = longs_of(phrases.offsets), longs_of(phrases.stops)
        self.starts, self.followers = ints_of(followers.starts), ints_of(followers.runs)
        self.totals, self.counts = ints_of(followers.totals), ints_of(followers.counts)
        self.extras, self.carried = followers.extras, carried_of(followers.extras.carried)
        self.first_samples = longs_of(self.extras.first_samples)
        self.last_samples = longs_of(self.extras.last_samples)
        self.lcps, self.least_rows = followers.lcp_minima, longs_of(self.extras.least_rows)
        if summed is not None:
            self.outers, self.inners = summed.outers, summed.inners
            return
        self.outers, self.inners = Buffer(), Buffer()
        if self.carried.samples:
            reserve(self.outers, 2 * self.starts.size * sizeof(Outer))
        if self.carried.lcps:
            reserve(self.inners, self.starts.size * sizeof(Inner))

    def sum_up(self, int64_t start, int64_t stop):
        """Prepare these phrases. If the runs carry anything, all have to be before any is used."""
        with nogil:
            sum_up_phrases(self, start, stop)

    def next_group(self, int64_t row):
        """Find the first group that starts at this row or later."""
        while row < self.suffixes.size and self.equal[row]:
            row += 1
        return row

    def runs(self, int64_t start, int64_t stop, suffix_lcps):
        """Give the runs of the groups that start in these rows. `suffix_lcps` has all rows."""
        cdef RunList runs = RunList(self.extras.carried, numbered=self.width > 1)
        cdef const int64_t* tops = longs_of(suffix_lcps)
        cdef Cursor cursor = runs.start(1024)
        cdef Buffer scratch = Buffer()
        cdef int64_t top
        start = self.next_group(start)
        with nogil:
            while start < stop:
                top = tops[start] if self.carried.lcps else 0
                start = self.add(runs, &cursor, scratch, start, self.suffixes.size, top)
        return runs.finish(&cursor)

    cdef int64_t add(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit,
        int64_t top,
    ) except -1 nogil:
        """Add the group at `start`, and return where the next starts. `top` is its first LCP."""
        cdef int64_t position, phrase, size = 0, stop = start
        cdef uint32_t symbol = symbol_before(self, get(self.suffixes, start))
        cdef bint mixed = stands_apart(self, symbol)
        while stop == start or (stop < limit and self.equal[stop]):
            if self.width > 1 and stop + FAR < limit:  # For phrases, intervals.pxd has done this.
                position = get(self.suffixes, stop + FAR)
                prefetch(self.text + (position - 1) * self.width)
                prefetch(self.bit_vector + (position >> 6))
                phrase = phrase_at(self, get(self.suffixes, stop + NEAR))
                prefetch(place(self.counts, phrase))
                if self.carried.samples:
                    prefetch(<Outer*>self.outers.data + 2 * phrase)
                if self.carried.lcps:
                    prefetch(<Inner*>self.inners.data + phrase)
                    prefetch(self.stops + phrase)
            position = get(self.suffixes, stop)
            size += get(self.counts, phrase_at(self, position))
            mixed |= symbol_before(self, position) != symbol
            stop += 1
        if mixed:
            add_mixed(self, runs, cursor, scratch, start, stop, top)
        elif self.carried.samples:
            position = outer(self, start, stop, FIRST)
            add_run(runs, cursor, symbol, size, position, outer(self, start, stop, LAST))
        else:
            add_run(runs, cursor, symbol, size, 0, 0)
        if self.carried.lcps and not mixed:
            add_lcps(cursor, size, group_lcps(self, start, stop, top))
        return stop
