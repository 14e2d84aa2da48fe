"""Interleaves the buckets, in suffix-array order, with the sorted novel suffixes.

    reference's suffixes    ACAGC#         AGC#      ATTACAGC#       a run each, or the sweep's
    novel suffixes       $          AG$                         C$   a run for each group

A novel suffix differs from every reference suffix within k characters, so comparing the two texts
places it. Equal novel suffixes are one run if the same character precedes them all; if not, their
occurrences are ordered by the rank of the token that follows.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    END, Ints, Marks, bytes_of, get, ints_of, is_marked, last_mark, load_word, longs_of, marks_of,
    place, prefetch, swap_bytes,
)
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.runlist cimport Cursor, RunList, add_run
from panbwt._native.sort cimport Item, sort_items
from panbwt._native.vectors cimport common_prefix

from bisect import bisect_right


cdef enum:
    FAR = 48  # rows ahead, for the cache misses that depend on a position
    NEAR = 16  # and for those that depend on the first ones


cdef inline bint precedes(const uint8_t* a, const uint8_t* b) noexcept nogil:
    """Sixteen letters nearly always decide, and reading no more saves a cache line."""
    cdef int64_t skip = 8 * (load_word(a) == load_word(b))
    cdef uint64_t left = load_word(a + skip), right = load_word(b + skip)
    if left != right:
        return swap_bytes(left) < swap_bytes(right)
    cdef int64_t shared = common_prefix(a, b)
    return a[shared] < b[shared]


@cython.final
cdef class Merger:
    cdef object inputs
    cdef bint sampled

    cdef const uint8_t* text
    cdef const Marks* events
    cdef Ints sizes
    cdef const int64_t* ends
    cdef const int64_t* run_starts
    cdef Cursor head_runs

    cdef const uint8_t* gap_text
    cdef Ints novel
    cdef const uint8_t* equal
    cdef const Marks* gap_marks
    cdef const int64_t* novel_stops
    cdef Ints followers
    cdef const int64_t* follower_starts
    cdef const int64_t* positions

    def __init__(self, text, buckets, gaps):
        self.inputs = text, buckets, gaps
        self.sampled = gaps.positions is not None
        self.text, self.events = bytes_of(text), marks_of(buckets.marks)
        counters, runs = buckets.counters, buckets.runs
        self.sizes, self.ends = ints_of(counters.sizes), longs_of(counters.ends)
        self.run_starts = longs_of(counters.run_starts)
        self.head_runs.symbols = bytes_of(runs.symbols)
        self.head_runs.lengths = longs_of(runs.lengths)
        self.head_runs.firsts, self.head_runs.lasts = longs_of(runs.firsts), longs_of(runs.lasts)
        self.gap_text, self.gap_marks = bytes_of(gaps.text), marks_of(gaps.marks)
        self.novel, self.equal = ints_of(gaps.novel.positions), bytes_of(gaps.novel.equal)
        self.novel_stops, self.positions = longs_of(gaps.novel_stops), longs_of(gaps.positions)
        self.followers = ints_of(gaps.followers)
        self.follower_starts = longs_of(gaps.follower_starts)

    def novel_before(self, int64_t q):
        """How many novel suffixes precede the reference's at q."""
        cdef int64_t low = 0, high = self.novel.size, middle
        while low < high:
            middle = (low + high) >> 1
            if precedes(self.novel_suffix(middle), self.text + q):
                low = middle + 1
            else:
                high = middle
        return low

    def rows_before(self, rows, int64_t j):
        """How many of these suffixes of the reference precede novel suffix j."""
        return bisect_right(rows, j, key=self.novel_before)

    def next_group(self, int64_t j):
        while j < self.novel.size and self.equal[j]:
            j += 1
        return j

    cdef inline const uint8_t* novel_suffix(self, int64_t row) noexcept nogil:
        return self.gap_text + get(self.novel, row)

    cdef inline int64_t gap_at(self, int64_t position) noexcept nogil:
        return last_mark(self.gap_marks, position) + 1

    def merge(self, block, int64_t j, int64_t j_stop):
        """The runs of a block of the reference's suffixes, and of novel suffixes j to `j_stop`."""
        cdef int64_t row, row_stop = len(block)
        cdef RunList runs = RunList(self.sampled)
        cdef Cursor cursor = runs.start(row_stop + j_stop - j)
        cdef Buffer scratch = Buffer()
        cdef const uint8_t* text = self.text
        cdef const Marks* events = self.events
        cdef Ints rows = ints_of(block), sizes = self.sizes
        cdef int64_t q, event, size
        with nogil:
            for row in range(row_stop):
                if row + FAR < row_stop:
                    q = get(rows, row + FAR)
                    prefetch(text + q - 1)
                    prefetch(text + q + 15)
                    prefetch(events + (q >> 6))
                    prefetch(place(sizes, last_mark(events, get(rows, row + NEAR))))
                q = get(rows, row)
                while j < j_stop and precedes(self.novel_suffix(j), text + q):
                    j = self.add_novel(runs, &cursor, scratch, j, j_stop)
                event = last_mark(events, q)
                size = get(sizes, event)
                if is_marked(events, q) and self.run_starts[event] < self.run_starts[event + 1]:
                    self.add_heads(runs, &cursor, event)
                elif size and self.sampled:
                    add_run(
                        runs, &cursor, text[q - 1], size,
                        q + self.ends[2 * event], q + self.ends[2 * event + 1],
                    )
                elif size:
                    add_run(runs, &cursor, text[q - 1], size, 0, 0)
            while j < j_stop:
                j = self.add_novel(runs, &cursor, scratch, j, j_stop)
        return runs.finish(&cursor)

    cdef inline int add_heads(self, RunList runs, Cursor* cursor, int64_t event) except -1 nogil:
        cdef int64_t i
        for i in range(self.run_starts[event], self.run_starts[event + 1]):
            add_run(
                runs, cursor, self.head_runs.symbols[i], self.head_runs.lengths[i],
                self.head_runs.firsts[i] if self.sampled else 0,
                self.head_runs.lasts[i] if self.sampled else 0,
            )
        return 0

    cdef inline int64_t sample(self, int64_t rank, int64_t position) noexcept nogil:
        """Where a dictionary position is in the collection, in the occurrence before `rank`."""
        if not self.sampled:
            return 0
        return self.positions[rank] - (self.novel_stops[self.gap_at(position)] - position)

    cdef inline int64_t add_novel(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit
    ) except -1 nogil:
        """Add the group of equal novel suffixes at `start`, and return where the next starts."""
        cdef int64_t position, gap, size = 0, stop = start
        cdef uint8_t symbol = self.gap_text[get(self.novel, start) - 1]
        cdef bint mixed = self.sampled and symbol == END
        while stop == start or (stop < limit and self.equal[stop]):
            if stop + FAR < limit:
                position = get(self.novel, stop + FAR)
                prefetch(self.gap_text + position - 1)
                prefetch(self.gap_text + position + 15)
                prefetch(self.gap_marks + (position >> 6))
                prefetch(self.follower_starts + self.gap_at(get(self.novel, stop + NEAR)))
            position = get(self.novel, stop)
            gap = self.gap_at(position)
            size += self.follower_starts[gap + 1] - self.follower_starts[gap]
            mixed |= self.gap_text[position - 1] != symbol
            stop += 1
        if mixed:
            self.add_mixed(runs, cursor, scratch, start, stop, size)
        elif self.sampled:
            position = self.outer(start, stop, False)
            add_run(runs, cursor, symbol, size, position, self.outer(start, stop, True))
        else:
            add_run(runs, cursor, symbol, size, 0, 0)
        return stop

    cdef int64_t outer(self, int64_t start, int64_t stop, bint last) noexcept nogil:
        """The sample of a group's first or last row."""
        cdef int64_t row, position, rank, best = -1, best_position = 0
        for row in range(start, stop):
            position = get(self.novel, row)
            rank = get(self.followers, self.follower_starts[self.gap_at(position) + last] - last)
            if best < 0 or (rank > best) == last:
                best, best_position = rank, position
        return self.sample(best, best_position)

    cdef int add_mixed(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t stop,
        int64_t size,
    ) except -1 nogil:
        """Sort the occurrences of all but the commonest gap, and gallop through that one's."""
        cdef int64_t row, i, position, gap, commonest = 0, low = 0, high = 0, count = 0
        for row in range(start, stop):
            position = get(self.novel, row)
            gap = self.gap_at(position)
            if self.follower_starts[gap + 1] - self.follower_starts[gap] > high - low:
                commonest = position
                low, high = self.follower_starts[gap], self.follower_starts[gap + 1]
        cdef Item* items = <Item*>reserve(scratch, 2 * (size - (high - low)) * sizeof(Item))
        for row in range(start, stop):
            position = get(self.novel, row)
            if position != commonest:
                gap = self.gap_at(position)
                for i in range(self.follower_starts[gap], self.follower_starts[gap + 1]):
                    items[count] = Item(get(self.followers, i), position)
                    count += 1
        sort_items(items, items + count, count)
        for i in range(count):
            row = self.gallop(low, high, items[i].key)
            self.add_occurrences(runs, cursor, commonest, low, row)
            low = row
            position = self.sample(items[i].key, items[i].value)
            add_run(runs, cursor, self.gap_text[items[i].value - 1], 1, position, position)
        return self.add_occurrences(runs, cursor, commonest, low, high)

    cdef inline int64_t gallop(self, int64_t low, int64_t high, uint64_t rank) noexcept nogil:
        """The first of followers[low:high] that is above `rank`."""
        cdef int64_t step = 0, middle
        while low < high:
            middle = min(low + step, (low + high) >> 1)
            if <uint64_t>get(self.followers, middle) < rank:
                low, step = middle + 1, 2 * step + 1
            else:
                high = middle
        return low

    cdef inline int add_occurrences(
        self, RunList runs, Cursor* cursor, int64_t position, int64_t low, int64_t high
    ) except -1 nogil:
        cdef uint8_t symbol = self.gap_text[position - 1]
        cdef int64_t size = 1 if self.sampled and symbol == END else high - low
        while low < high:
            add_run(
                runs, cursor, symbol, size,
                self.sample(get(self.followers, low), position),
                self.sample(get(self.followers, low + size - 1), position),
            )
            low += size
        return 0
