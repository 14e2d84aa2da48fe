"""Turns each *group* of equal rests into runs.

    rest        symbol before   runs that follow       the group's rows
    GT          C               2  5  6  9             CC  T  CCCC  T  C
    GT          T               3  7                   2   3  5 6   7  9

If one symbol precedes them all, as it nearly always does, they are one run and only counted.

Two of its rows share the rest's own letters, and then what their followers do: the least LCP
between those. So a range minimum gives the least LCP in any part of a group.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t, uint8_t

from panbwt._native.base cimport (
    END, address_of, bytes_of, get, ints_of, last_mark, longs_of, marks_of, place, prefetch,
)
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.runlist cimport Cursor, Lcps, RunList, add_lcps, add_run, carried_of
from panbwt._native.sort cimport Item, sort_items
from panbwt._sorting.keys cimport (
    LONG_KEY, Keys, expect_window, key_at, key_of_bytes, letter_in, window_at,
)


cdef enum:
    FAR = 48  # The cache misses that depend on a position are started so many rows ahead.
    NEAR = 16  # Those that depend on the first ones are started so many rows ahead.
    PAGE_BITS = 8


PAGE_SIZE = 1 << PAGE_BITS


cdef inline int64_t phrase_at(Groups self, int64_t position) noexcept nogil:
    return last_mark(self.marks, position) + 1


cdef inline uint32_t symbol_before(Groups self, int64_t position) noexcept nogil:
    return self.text[position - 1] if self.width == 1 else (<uint32_t*>self.text)[position - 1]


cdef inline int64_t letters_before(Groups self, int64_t position) noexcept nogil:
    """Count the letters that the text stands for, up to this position. A gap's are its own."""
    return position if self.width == 1 else self.offsets[position]


cdef inline int64_t own_letters(Groups self, int64_t position) noexcept nogil:
    """Count the letters of the rest at this position of the text."""
    return self.stops[phrase_at(self, position)] - letters_before(self, position)


cdef inline int64_t sample(
    Groups self, const int64_t* samples, int64_t run, int64_t position
) noexcept nogil:
    """Give the sample of a position of the text, in the occurrence that this run follows."""
    return samples[run] - own_letters(self, position) if self.carried.samples else 0


cdef enum Side:
    FIRST, LAST


cdef inline int64_t outer(Groups self, int64_t start, int64_t stop, Side side) noexcept nogil:
    """Give the sample of the first or the last row of the group in rests[start:stop]."""
    cdef int64_t row, position, best_position = 0
    cdef Outer own, best = Outer(-1, 0)
    for row in range(start, stop):
        position = get(self.rests, row)
        own = (<Outer*>self.outers.data)[2 * phrase_at(self, position) + side]
        if best.run < 0 or (own.run > best.run) == (side == LAST):
            best, best_position = own, position
    return best.base + letters_before(self, best_position)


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
    """Fill `outers` and `inners`, or each rest of a phrase would pay the same cache misses."""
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
    return (<Inner*>self.inners.data)[phrase_at(self, get(self.rests, row))]


cdef Lcps group_lcps(Groups self, int64_t start, int64_t stop, int64_t top) noexcept nogil:
    """Sum up the LCP values of the group in rests[start:stop], which is one run."""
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
                phrase = phrase_at(self, get(self.rests, row))
                whole.least_row += rows_above(
                    self, get(self.starts, phrase), get(self.starts, phrase + 1), entry
                )
    return Lcps(top, own_letters(self, get(self.rests, start)) + whole.least, whole.least_row)


# This remembers the row above, in a group whose rows are added piece by piece.
ctypedef struct Above:
    int64_t run  # This run followed the last row. It is -1 at first.
    int64_t top  # This is the LCP of the group's first row.


cdef int add_occurrences(
    Groups self, RunList runs, Cursor* cursor, int64_t position, int64_t low, int64_t high,
    Above* above,
) except -1 nogil:
    """Add the rows of one rest that come before followers[low:high]."""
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
    # This has a pair of a position and a follower for each item.
    cdef int64_t* members = <int64_t*>(items + 2 * size)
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
        add_occurrences(self, runs, cursor, commonest, low, row, &above)
        low, first = row, members[items[i].value + 1]
        add_occurrences(self, runs, cursor, members[items[i].value], first, first + 1, &above)
    return add_occurrences(self, runs, cursor, commonest, low, high, &above)


# This is what a lot needs of one of its rests.
ctypedef struct Rest:
    int64_t symbol
    int64_t phrase  # This is 0 if all that matters is known: that it occurs once.


cdef inline bint is_single(Groups self, int64_t position) noexcept nogil:
    return self.singles and self.singles[position >> PAGE_BITS]


cdef inline void read_phrases(
    Groups self, Rest* rests, int64_t start, int64_t stop, int64_t limit
) noexcept nogil:
    """Find the phrases of these rows, and start the cache misses for what they have."""
    cdef int64_t row, position, phrase
    for row in range(start, stop):
        position = get(self.rests, min(row + FAR, limit - 1))
        if not is_single(self, position):
            prefetch(self.marks + (position >> 6))
        position = get(self.rests, row)
        phrase = 0 if is_single(self, position) else phrase_at(self, position)
        rests[row - start].phrase = phrase
        prefetch(place(self.counts, phrase))
        if self.carried.samples:
            prefetch(<Outer*>self.outers.data + 2 * phrase + FIRST)
            prefetch(<Outer*>self.outers.data + 2 * phrase + LAST)
        if self.carried.lcps:
            prefetch(<Inner*>self.inners.data + phrase)
            prefetch(&(<Inner*>self.inners.data)[phrase].least_row)
            prefetch(self.stops + phrase)


cdef inline void expect_letters(Groups self, int64_t row) noexcept nogil:
    """Start the cache misses for this row's key and the symbol before it."""
    cdef int64_t position = get(self.rests, row)
    if self.dense is not None:
        expect_window(&self.dense.keys, position - 1)
    else:
        prefetch(self.text + position - 1)
        prefetch(self.text + position + LONG_KEY)


cdef inline void read_symbols(
    Groups self, Rest* rests, int64_t start, int64_t stop, int64_t limit
) noexcept nogil:
    """Find the symbols before these rows' rests, which are of bytes."""
    cdef int64_t row, position
    cdef const Keys* keys = &self.dense.keys if self.dense is not None else NULL
    if self.before:
        for row in range(start, stop):
            rests[row - start].symbol = self.before[row] or self.text[get(self.rests, row) - 1]
        return
    for row in range(start, stop):
        expect_letters(self, min(row + FAR, limit - 1))
        position = get(self.rests, row) - 1
        if keys:
            rests[row - start].symbol = letter_in(keys, window_at(keys, position), position, 0)
        else:
            rests[row - start].symbol = self.text[position]


cdef inline void read_keys(Groups self, Lot* lots, int64_t count) noexcept nogil:
    cdef int64_t i, position
    cdef const Keys* keys = &self.dense.keys if self.dense is not None else NULL
    for i in range(min(count, <int64_t>FAR)):
        expect_letters(self, lots[i].row)
    for i in range(count):
        if i + FAR < count:
            expect_letters(self, lots[i + FAR].row)
        position = get(self.rests, lots[i].row)
        if keys:
            lots[i].key = key_at(keys, position, LONG_KEY)
        else:
            lots[i].key = key_of_bytes(self.text + position)


cdef void expect_followers(Groups self, const int64_t* rows, int64_t count) noexcept nogil:
    """Start the cache misses of `add_mixed`, for the groups that start at these rows."""
    cdef int64_t phrases[LOTS]
    cdef int64_t i, row, first, size = 0
    for i in range(count):
        row = rows[i]
        while size < LOTS and (row == rows[i] or row < self.rests.size and self.equal[row]):
            phrases[size] = phrase_at(self, get(self.rests, row))
            prefetch(place(self.starts, phrases[size]))
            prefetch(self.text + get(self.rests, row) - 1)
            size, row = size + 1, row + 1
    for i in range(size):
        first = get(self.starts, phrases[i])
        prefetch(place(self.followers, first))
        prefetch(place(self.totals, first))


@cython.final
cdef class Groups:
    def __init__(self, phrases, followers):
        self.dense = phrases.dense
        self.before = bytes_of(phrases.before if len(phrases.before) else None)
        self.singles = bytes_of(phrases.singles if len(phrases.singles) else None)
        self.inputs, self.width = (phrases, followers), phrases.text.itemsize
        self.text = <uint8_t*>address_of(phrases.text, self.width)
        self.marks = marks_of(phrases.marks)
        self.rests, self.equal = ints_of(phrases.rests), bytes_of(phrases.equal)
        self.offsets, self.stops = longs_of(phrases.offsets), longs_of(phrases.stops)
        self.starts, self.followers = ints_of(followers.starts), ints_of(followers.runs)
        self.totals, self.counts = ints_of(followers.totals), ints_of(followers.counts)
        self.extras, self.carried = followers.extras, carried_of(followers.extras.carried)
        self.first_samples = longs_of(self.extras.first_samples)
        self.last_samples = longs_of(self.extras.last_samples)
        self.lcps, self.least_rows = followers.lcp_minima, longs_of(self.extras.least_rows)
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
        while row < self.rests.size and self.equal[row]:
            row += 1
        return row

    def runs(self, int64_t start, int64_t stop, rest_lcps):
        """Give the runs of the groups that start in these rows. `rest_lcps` covers all rests."""
        cdef RunList runs = RunList(self.extras.carried, numbered=self.width > 1)
        cdef const int64_t* tops = longs_of(rest_lcps)
        cdef Cursor cursor = runs.start(1024)
        cdef Buffer scratch = Buffer()
        cdef int64_t top
        start = self.next_group(start)
        with nogil:
            while start < stop:
                top = tops[start] if self.carried.lcps else 0
                start = self.add(runs, &cursor, scratch, start, self.rests.size, top)
        return runs.finish(&cursor)

    cdef int64_t list_lots(
        self, Lot* lots, int64_t* next_row, int64_t limit, bint with_keys
    ) noexcept nogil:
        """List the groups that start in the next batch of rows, and return how many they are.

        The rows stop at `limit`, and after them comes a lot of LAST_KEY.
        """
        cdef int64_t start = next_row[0], stop = min(start + batch_size(self.carried), limit)
        if start == limit:
            lots[0].key = LAST_KEY
            return 1
        while stop < limit and self.equal[stop]:
            stop += 1
        next_row[0] = stop
        cdef Rest rests[LOTS]
        cdef int64_t mixed_rows[LOTS]
        cdef int64_t i, size, goes_on, count = 0, mixed = 0, row = 0, symbol = 0, length = 0
        while start < stop:
            size = min(stop - start, <int64_t>LOTS)
            read_phrases(self, rests, start, start + size, limit)
            read_symbols(self, rests, start, start + size, limit)
            # Whether a group goes on is a coin toss, so masks stand in for branches.
            for i in range(size):
                goes_on = -<int64_t>self.equal[start + i]
                count += 1 + goes_on
                row = row & goes_on | (start + i) & ~goes_on
                length &= goes_on
                length += get(self.counts, rests[i].phrase) if rests[i].phrase else 1
                symbol = APART if (symbol ^ rests[i].symbol) & goes_on else rests[i].symbol
                lots[count - 1] = Lot(0, row, symbol, length, 0, 0)
            start += size
        if with_keys:
            read_keys(self, lots, count)
        for i in range(count):
            mixed_rows[mixed] = lots[i].row
            mixed += lots[i].symbol == APART
        expect_followers(self, mixed_rows, mixed)
        for i in range(count if self.carried.lcps else 0):
            lots[i].symbol = APART
        for i in range(count if self.carried.samples and not self.carried.lcps else 0):
            row = lots[i + 1].row if i + 1 < count else stop
            lots[i].first = outer(self, lots[i].row, row, FIRST)
            lots[i].last = outer(self, lots[i].row, row, LAST)
        return count

    cdef int64_t add(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit,
        int64_t top,
    ) except -1 nogil:
        """Add the group at `start`, and return where the next starts. `top` is its first LCP."""
        cdef int64_t position, phrase, size = 0, stop = start
        cdef uint32_t symbol = symbol_before(self, get(self.rests, start))
        cdef bint mixed = stands_apart(self, symbol)
        while stop == start or (stop < limit and self.equal[stop]):
            if self.width > 1 and stop + FAR < limit:  # For gaps, `list_lots` has done this.
                position = get(self.rests, stop + FAR)
                prefetch(self.text + (position - 1) * self.width)
                prefetch(self.marks + (position >> 6))
                phrase = phrase_at(self, get(self.rests, stop + NEAR))
                prefetch(place(self.counts, phrase))
                if self.carried.samples:
                    prefetch(<Outer*>self.outers.data + 2 * phrase)
                if self.carried.lcps:
                    prefetch(<Inner*>self.inners.data + phrase)
                    prefetch(self.stops + phrase)
            position = get(self.rests, stop)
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
