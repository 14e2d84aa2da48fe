"""Interleaves the buckets, in suffix-array order, with the sorted novel suffixes.

    reference's suffixes    ACAGC#         AGC#      ATTACAGC#       a run each, or the sweep's
    novel suffixes       $          AG$                         C$   a run for each group

A novel suffix differs from every reference suffix within k characters, so comparing the two texts
places it. Buckets and groups are listed a batch at a time, as *intervals* with keys, so that their
cache misses overlap and the keys nearly always decide.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t, uintptr_t
from libc.string cimport memset

from panbwt._native.base cimport (
    Ints, bytes_of, get, ints_of, load_word, longs_of, place, prefetch, swap_bytes,
)
from panbwt._native.buffer cimport Buffer
from panbwt._native.runlist cimport NO_LCP, Carried, Cursor, Lcps, RunList, add_lcps, add_run
from panbwt._native.vectors cimport common_prefix
from panbwt._sorting.keys cimport LONG_KEY, key_of_bytes, pack_eight, with_tail
from panbwt._sorting.phrases_kernel cimport Groups
from panbwt._transform.intervals cimport (
    APART, INTERVALS, LAST_KEY, PAGE_BITS, Interval, batch_size, list_groups,
)
from panbwt._transform.tiles cimport (
    TILE_BITS, TILE_BYTES, Tile, is_event, is_plain, last_event, letters_before,
)


cdef enum:
    AHEAD = 32  # A tile's cache miss is started so many rows ahead.


# This locates a row's suffix, so that its LCP with a neighbour can be found.
ctypedef struct Edge:
    int64_t position  # This is in the phrases' text or in the reference. It is -1 for no row.
    int64_t length  # So many letters match the reference there. It is NO_LCP for a novel suffix.


# This remembers the rows that a block has had so far.
ctypedef struct Trail:
    Edge first, last
    int64_t least  # This is the least of the reference's LCP values since `last`.
    const int64_t* row_lcps  # These are the reference's LCP values, for the block's rows.
    const int64_t* novel_lcps  # These are those of the novel rows, from `first_novel` on.
    int64_t first_novel


TILE_POSITIONS, TILE_SIZE = 1 << TILE_BITS, sizeof(Tile)
PAGE_SIZE = 1 << PAGE_BITS


def fill_tiles(text, events, int64_t event, int64_t start, int64_t stop, out):
    """Fill the tiles from `start` to `stop`. `event` is the first that may be in them."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef Ints positions = ints_of(events)
    cdef Tile* tiles = <Tile*>bytes_of(out)
    cdef Tile* tile
    cdef int64_t number, i, q
    cdef uint64_t eight
    cdef int plain
    with nogil:
        for number in range(start, stop):
            tile = tiles + number
            memset(tile, 0, sizeof(Tile))
            tile.before, tile.rare = event, 0 if number else -1  # Nothing precedes the first tile.
            for i in range(TILE_BYTES // 2 if number else 0):
                eight = pack_eight(letters + (number << TILE_BITS) - 1 + 8 * i, &plain)
                tile.letters[2 * i], tile.letters[2 * i + 1] = eight >> 8, eight & 255
                tile.rare |= (plain < 8) << i
            while event < positions.size and get(positions, event) >> TILE_BITS == number:
                q, event = get(positions, event), event + 1
                tile.events[q >> 6 & 1] |= <uint64_t>1 << (q & 63)


cdef inline bint precedes(const uint8_t* a, const uint8_t* b) noexcept nogil:
    """Tell whether a sorts first. Sixteen letters nearly always decide, in one cache line."""
    cdef int64_t skip = 8 if load_word(a) == load_word(b) else 0
    cdef uint64_t left = load_word(a + skip), right = load_word(b + skip)
    if left != right:
        return swap_bytes(left) < swap_bytes(right)
    cdef int64_t shared = common_prefix(a, b)
    return a[shared] < b[shared]


cdef inline const Interval* either(
    const Interval* no, const Interval* yes, int64_t answer
) noexcept nogil:
    """Choose without a branch, which would be a coin toss."""
    return <const Interval*>(<uintptr_t>no ^ (<uintptr_t>no ^ <uintptr_t>yes) & -answer)


cdef inline int64_t without_empty(Interval* intervals, int64_t size) noexcept nogil:
    """Drop the intervals that have no rows, and count the others."""
    cdef int64_t i, count = 0
    cdef Interval interval
    for i in range(size):
        interval = intervals[i]
        intervals[count] = interval
        count += (interval.length > 0) | (interval.symbol == APART)
    return count


@cython.final
cdef class Merger:
    cdef object inputs
    cdef Carried carried

    cdef const uint8_t* text
    cdef const Tile* tiles
    cdef Ints sizes
    cdef const int64_t* outer_diagonals
    cdef const int64_t* run_starts
    cdef const int64_t* reaches
    cdef Cursor head_runs

    cdef Groups novel

    def __init__(self, text, tiles, buckets, Groups novel):
        self.inputs, self.novel, self.carried = (text, tiles, buckets), novel, novel.carried
        self.text, self.tiles = bytes_of(text), <Tile*>bytes_of(tiles)
        counters, runs = buckets.counters, buckets.runs
        self.sizes, self.run_starts = ints_of(counters.sizes), longs_of(counters.run_starts)
        self.outer_diagonals = longs_of(counters.outer_diagonals)
        self.reaches = longs_of(counters.reaches)
        self.head_runs.symbols = bytes_of(runs.symbols)
        self.head_runs.lengths = longs_of(runs.lengths)
        self.head_runs.first_samples = longs_of(runs.extras.first_samples)
        self.head_runs.last_samples = longs_of(runs.extras.last_samples)
        self.head_runs.lcps = longs_of(runs.extras.lcps)
        self.head_runs.least_rows = longs_of(runs.extras.least_rows)

    def novel_before(self, int64_t q):
        """Count the novel suffixes that precede the reference's suffix at q."""
        cdef int64_t low = 0, high = self.novel.suffixes.size, middle
        while low < high:
            middle = (low + high) >> 1
            if precedes(self.novel_suffix(middle), self.text + q):
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline const uint8_t* novel_suffix(self, int64_t row) noexcept nogil:
        return self.novel.text + get(self.novel.suffixes, row)

    def merge(self, block, int64_t j, int64_t j_stop, block_lcps, novel_lcps):
        """Merge a block of the reference's suffixes with novel suffixes j to `j_stop`.

        Returns the runs, and the edges of the first and the last row. If LCP values are carried,
        they come from those of the two inputs, and the first row's is left for the caller.
        """
        cdef Ints rows = ints_of(block)
        cdef Trail trail = Trail(
            Edge(-1, 0), Edge(-1, 0), NO_LCP, longs_of(block_lcps), longs_of(novel_lcps), j
        )
        cdef RunList runs = RunList(self.novel.extras.carried)
        cdef Cursor cursor = runs.start(rows.size + j_stop - j)
        cdef Buffer scratch = Buffer()
        cdef Interval bucket_list[INTERVALS]
        cdef Interval group_list[INTERVALS]
        # These are the intervals of each kind that are listed and not yet added.
        cdef const Interval* bucket = NULL
        cdef const Interval* buckets_end = NULL
        cdef const Interval* group = NULL
        cdef const Interval* groups_end = NULL
        cdef const Interval* interval
        cdef int64_t row = 0, is_novel
        cdef bint with_keys = rows.size > 0
        with nogil:
            while True:
                while bucket == buckets_end:
                    bucket = bucket_list
                    buckets_end = bucket + self.list_buckets(bucket_list, rows, &row)
                if group == groups_end:
                    group = group_list
                    groups_end = group + list_groups(self.novel, group_list, &j, j_stop, with_keys)
                is_novel = group.key < bucket.key
                if group.key == bucket.key:
                    if group.key == LAST_KEY:
                        break
                    is_novel = precedes(
                        self.novel_suffix(group.row), self.text + get(rows, bucket.row)
                    )
                interval = either(bucket, group, is_novel)
                bucket, group = bucket + (1 - is_novel), group + is_novel
                if interval.symbol != APART:
                    add_run(
                        runs, &cursor, interval.symbol, interval.length, interval.first,
                        interval.last,
                    )
                elif is_novel:
                    self.add_group(runs, &cursor, scratch, &trail, interval.row, j_stop)
                else:
                    self.add_bucket(runs, &cursor, &trail, interval.row, get(rows, interval.row))
        return runs.finish(&cursor), trail.first, trail.last

    cdef int64_t list_buckets(
        self, Interval* intervals, Ints rows, int64_t* next_row
    ) noexcept nogil:
        """List the buckets of the next rows, save empty ones, and return how many they are.

        Each loop starts the cache misses of the next. After the last row comes an interval of
        LAST_KEY.
        """
        cdef int64_t start = next_row[0], size = min(rows.size - start, batch_size(self.carried))
        if not size:
            intervals[0].key = LAST_KEY
            return 1
        next_row[0] += size
        cdef int64_t events[INTERVALS]
        # These intervals are at their events, so they may have heads.
        cdef int64_t at_events[INTERVALS]
        cdef int64_t i, q, event, length, event_count = 0
        cdef bint has_empty = False
        cdef const Tile* tiles = self.tiles
        cdef const Tile* tile
        cdef Ints sizes = self.sizes
        cdef uint64_t letters
        for i in range(size):
            if start + i + AHEAD < rows.size:
                prefetch(tiles + (get(rows, start + i + AHEAD) >> TILE_BITS))
            q = get(rows, start + i)
            tile = tiles + (q >> TILE_BITS)
            events[i] = event = last_event(tile, q)
            prefetch(place(sizes, event))
            letters = letters_before(tile, q)
            intervals[i].key = with_tail(letters << 2, LONG_KEY, 0, LONG_KEY)
            intervals[i].symbol = (<const uint8_t*>b"ACGT")[letters >> 62]
            if not is_plain(tile, q):
                prefetch(self.text + q - 1)
                prefetch(self.text + q + LONG_KEY)
                intervals[i].symbol = APART
            at_events[event_count] = i
            event_count += is_event(tile, q)
        for i in range(event_count):
            prefetch(self.run_starts + events[at_events[i]])
        for i in range(size if self.carried.samples or self.carried.lcps else 0):
            self.expect_extras(get(rows, start + i), events[i])
        for i in range(size):
            length = get(sizes, events[i])
            intervals[i].row, intervals[i].length = start + i, length
            has_empty |= length == 0
            if intervals[i].symbol == APART:
                q = get(rows, start + i)
                intervals[i].key = key_of_bytes(self.text + q)
                intervals[i].symbol = self.text[max(q - 1, 0)]
        for i in range(size if self.carried.samples else 0):
            intervals[i].first = get(rows, start + i) + self.outer_diagonals[2 * events[i]]
            intervals[i].last = get(rows, start + i) + self.outer_diagonals[2 * events[i] + 1]
        for i in range(event_count):
            if self.expect_heads(events[at_events[i]]):
                intervals[at_events[i]].symbol = APART
        if self.carried.lcps:  # Then even an empty bucket has to be noted.
            for i in range(size):
                intervals[i].symbol = APART
            return size
        return without_empty(intervals, size) if has_empty else size

    cdef inline void expect_extras(self, int64_t q, int64_t event) noexcept nogil:
        """Start the cache misses for what a bucket carries."""
        if self.carried.samples:
            prefetch(self.outer_diagonals + 2 * event)
        if self.carried.lcps:
            prefetch(self.reaches + 4 * event)
            prefetch(self.reaches + 4 * event + 3)
            prefetch(self.text + q - 1)

    cdef inline bint expect_heads(self, int64_t event) noexcept nogil:
        """Start the cache misses of `add_heads`, and tell whether there are any heads."""
        cdef int64_t run = self.run_starts[event]
        prefetch(self.head_runs.symbols + run)
        prefetch(self.head_runs.lengths + run)
        if self.carried.samples:
            prefetch(self.head_runs.first_samples + run)
            prefetch(self.head_runs.last_samples + run)
        if self.carried.lcps:
            prefetch(self.head_runs.lcps + 2 * run)
            prefetch(self.head_runs.least_rows + run)
        return self.has_heads(event)

    cdef int add_group(
        self, RunList runs, Cursor* cursor, Buffer scratch, Trail* trail, int64_t j, int64_t j_stop
    ) except -1 nogil:
        cdef int64_t top = self.note_novel(trail, j) if self.carried.lcps else 0
        self.novel.add(runs, cursor, scratch, j, j_stop, top)
        return 0

    cdef int add_bucket(
        self, RunList runs, Cursor* cursor, Trail* trail, int64_t row, int64_t q
    ) except -1 nogil:
        cdef const Tile* tile = self.tiles + (q >> TILE_BITS)
        cdef int64_t event = last_event(tile, q), size = get(self.sizes, event), top = 0
        cdef const int64_t* reach = self.reaches + 4 * event
        cdef bint with_samples = self.carried.samples
        if self.carried.lcps:
            trail.least = min(trail.least, trail.row_lcps[row])
            top = self.note_bucket(trail, q, event) if size else 0
        if is_event(tile, q) and self.has_heads(event):
            self.add_heads(runs, cursor, event, top)
        elif size:
            add_run(
                runs, cursor, self.text[q - 1], size,
                q + self.outer_diagonals[2 * event] if with_samples else 0,
                q + self.outer_diagonals[2 * event + 1] if with_samples else 0,
            )
            if self.carried.lcps:
                add_lcps(cursor, size, Lcps(top, reach[0] - q, reach[1]))
        return 0

    cdef inline const uint8_t* suffix_at(self, Edge edge) noexcept nogil:
        return (self.novel.text if edge.length == NO_LCP else self.text) + edge.position

    cdef inline int64_t extend_trail(
        self, Trail* trail, Edge first, Edge last, int64_t among_novel
    ) noexcept nogil:
        """Note the rows from `first` to `last`, and return the LCP of the first with the row above.

        If both of those are novel, that LCP is `among_novel`.
        """
        cdef Edge above = trail.last
        cdef int64_t least = trail.least
        trail.last, trail.least = last, NO_LCP
        if above.position < 0:
            trail.first = first
            return 0
        if (above.length == NO_LCP) != (first.length == NO_LCP):
            return common_prefix(self.suffix_at(above), self.suffix_at(first))
        return among_novel if first.length == NO_LCP else min(least, above.length, first.length)

    cdef int64_t note_novel(self, Trail* trail, int64_t j) noexcept nogil:
        cdef Edge edge = Edge(get(self.novel.suffixes, j), NO_LCP)
        return self.extend_trail(trail, edge, edge, trail.novel_lcps[j - trail.first_novel])

    cdef int64_t note_bucket(self, Trail* trail, int64_t q, int64_t event) noexcept nogil:
        cdef const int64_t* match_ends = self.reaches + 4 * event + 2
        return self.extend_trail(trail, Edge(q, match_ends[0] - q), Edge(q, match_ends[1] - q), 0)

    def lcp_between(self, Edge above, Edge below):
        """Give the LCP of one block's last row with the next block's first."""
        cdef const uint8_t* a = self.suffix_at(above)
        cdef const uint8_t* b = self.suffix_at(below)
        cdef int64_t i = 0, limit = min(above.length, below.length)
        while i < limit and a[i] == b[i]:
            i += 1
        return i

    cdef inline bint has_heads(self, int64_t event) noexcept nogil:
        return self.run_starts[event] < self.run_starts[event + 1]

    cdef inline int add_heads(
        self, RunList runs, Cursor* cursor, int64_t event, int64_t top
    ) except -1 nogil:
        """Copy the runs that the sweep made for this event's bucket. `top` is their first LCP."""
        cdef int64_t i
        for i in range(self.run_starts[event], self.run_starts[event + 1]):
            add_run(
                runs, cursor, self.head_runs.symbols[i], self.head_runs.lengths[i],
                self.head_runs.first_samples[i] if self.carried.samples else 0,
                self.head_runs.last_samples[i] if self.carried.samples else 0,
            )
            if self.carried.lcps:
                top = top if i == self.run_starts[event] else self.head_runs.lcps[2 * i]
                add_lcps(
                    cursor, self.head_runs.lengths[i],
                    Lcps(top, self.head_runs.lcps[2 * i + 1], self.head_runs.least_rows[i]),
                )
        return 0
