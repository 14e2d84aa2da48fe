"""Interleaves the buckets, in suffix-array order, with the sorted novel suffixes.

    reference's suffixes    ACAGC#         AGC#      ATTACAGC#       a run each, or the sweep's
    novel suffixes       $          AG$                         C$   a run for each group

A novel suffix differs from every reference suffix within k characters, so comparing the two texts
places it.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from panbwt._native.base cimport (
    Ints, bytes_of, get, ints_of, load_word, longs_of, place, prefetch, swap_bytes,
)
from panbwt._native.buffer cimport Buffer
from panbwt._native.runlist cimport NO_LCP, Cursor, Lcps, RunList, add_lcps, add_run
from panbwt._native.vectors cimport common_prefix
from panbwt._sorting.phrases_kernel cimport Groups
from panbwt._transform.tiles cimport (
    TILE_BITS, TILE_BYTES, Key, Tile, is_event, key_of, last_event, letters_before, pack_eight,
)

from bisect import bisect_right


cdef enum:
    FAR = 40  # rows ahead, for the cache misses that depend on a position
    NEAR = 16  # and for those that depend on the first ones


# A row's suffix, for its LCP with the next: so many letters of this text. NO_LCP if it is novel.
ctypedef struct Edge:
    size_t text
    int64_t length


# What a block has had so far.
ctypedef struct Trail:
    Edge first, last  # the text is 0 if there has been no row
    int64_t least  # of the reference's LCP values since `last`


TILE_POSITIONS, TILE_SIZE = 1 << TILE_BITS, sizeof(Tile)


def fill_tiles(text, events, int64_t event, int64_t start, int64_t stop, out):
    """Those from `start` to `stop`. `event` is the first of `events` that may be in them."""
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
            tile.before, tile.plain = event, number > 0  # no letter precedes the first
            for i in range(TILE_BYTES // 2 if number else 0):
                eight = pack_eight(letters + (number << TILE_BITS) - 1 + 8 * i, &plain)
                tile.letters[2 * i], tile.letters[2 * i + 1] = eight >> 8, eight & 255
                tile.plain &= plain == 8
            while event < positions.size and get(positions, event) >> TILE_BITS == number:
                q, event = get(positions, event), event + 1
                tile.events[q >> 6 & 1] |= <uint64_t>1 << (q & 63)


cdef inline bint precedes(const uint8_t* a, const uint8_t* b) noexcept nogil:
    """Sixteen letters nearly always decide, and reading no more saves a cache line."""
    cdef int64_t skip = 8 * (load_word(a) == load_word(b))
    cdef uint64_t left = load_word(a + skip), right = load_word(b + skip)
    if left != right:
        return swap_bytes(left) < swap_bytes(right)
    cdef int64_t shared = common_prefix(a, b)
    return a[shared] < b[shared]


cdef inline int64_t lcp_at(Trail* trail, Edge first, Edge last, int64_t among_novel) noexcept nogil:
    """That of the next rows' first with the row above."""
    cdef Edge above = trail.last
    cdef int64_t least = trail.least
    trail.last, trail.least = last, NO_LCP
    if not above.text:
        trail.first = first
        return 0
    if (above.length == NO_LCP) != (first.length == NO_LCP):
        return common_prefix(<const uint8_t*>above.text, <const uint8_t*>first.text)
    return among_novel if first.length == NO_LCP else min(least, above.length, first.length)


def lcp_between(Edge a, Edge b):
    """From one block's last row to the next one's first."""
    cdef int64_t i = 0, limit = min(a.length, b.length)
    while i < limit and (<const uint8_t*>a.text)[i] == (<const uint8_t*>b.text)[i]:
        i += 1
    return i


@cython.final
cdef class Merger:
    cdef object inputs
    cdef bint sampled

    cdef const uint8_t* text
    cdef const Tile* tiles
    cdef Ints sizes
    cdef const int64_t* ends
    cdef const int64_t* run_starts
    cdef const int64_t* reaches
    cdef Cursor head_runs

    cdef Groups novel

    def __init__(self, text, tiles, buckets, Groups novel):
        self.inputs, self.novel, self.sampled = (text, tiles, buckets), novel, novel.firsts != NULL
        self.text, self.tiles = bytes_of(text), <Tile*>bytes_of(tiles)
        counters, runs = buckets.counters, buckets.runs
        self.sizes, self.ends = ints_of(counters.sizes), longs_of(counters.ends)
        self.run_starts = longs_of(counters.run_starts)
        self.reaches = longs_of(counters.reaches)
        self.head_runs.lcps, self.head_runs.lows = longs_of(runs.lcps), longs_of(runs.lows)
        self.head_runs.symbols = bytes_of(runs.symbols)
        self.head_runs.lengths = longs_of(runs.lengths)
        self.head_runs.firsts, self.head_runs.lasts = longs_of(runs.firsts), longs_of(runs.lasts)

    def novel_before(self, int64_t q):
        """How many novel suffixes precede the reference's at q."""
        cdef int64_t low = 0, high = self.novel.rests.size, middle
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

    cdef inline const uint8_t* novel_suffix(self, int64_t row) noexcept nogil:
        return self.novel.text + get(self.novel.rests, row)

    def merge(self, block, int64_t j, int64_t j_stop, block_lcps, novel_lcps):
        """The runs of a block of the reference's suffixes, and of novel suffixes j to `j_stop`.

        Given the LCP values of both, the runs have theirs, but for the first row's. Also returns
        the edges of the first and the last row.
        """
        cdef const int64_t* row_lcps = longs_of(block_lcps)
        cdef const int64_t* rest_lcps = longs_of(novel_lcps) - j if row_lcps else NULL
        cdef Trail trail = Trail(Edge(0, 0), Edge(0, 0), NO_LCP)
        cdef Ints rows = ints_of(block), sizes = self.sizes
        cdef RunList runs = RunList(self.sampled, False, self.reaches != NULL)
        cdef Cursor cursor = runs.start(rows.size + j_stop - j)
        cdef Buffer scratch = Buffer()
        cdef const uint8_t* text = self.text
        cdef const Tile* tiles = self.tiles
        cdef const Tile* tile
        cdef int64_t row, q, event, size, head = 0
        cdef uint64_t letters
        cdef uint8_t letter
        # Keys cost time for each novel suffix, and save a cache miss for each row.
        cdef bint keyed = j_stop - j < rows.size
        cdef Key key = key_of(self.novel_suffix(j)) if keyed and j < j_stop else Key(0, 0)
        with nogil:
            for row in range(rows.size):
                if row + FAR < rows.size:
                    prefetch(tiles + (get(rows, row + FAR) >> TILE_BITS))
                    q = get(rows, row + NEAR)
                    tile = tiles + (q >> TILE_BITS)
                    event = last_event(tile, q)
                    prefetch(place(sizes, event))
                    if self.sampled:
                        prefetch(self.ends + 2 * event)
                    if row_lcps:
                        prefetch(self.reaches + 4 * event)
                    if row_lcps or not keyed or not tile.plain:
                        prefetch(text + q - 1)
                        prefetch(text + q + 15)
                q = get(rows, row)
                tile = tiles + (q >> TILE_BITS)
                letters = letters_before(tile, q)
                while j < j_stop:
                    if tile.plain and (key.letters ^ letters << 2) & key.mask:
                        if key.letters > letters << 2:
                            break
                    elif not precedes(self.novel_suffix(j), text + q):
                        break
                    head = self.novel_lcp(&trail, j, rest_lcps) if row_lcps else 0
                    j = self.novel.add(runs, &cursor, scratch, j, j_stop, head)
                    if keyed and j < j_stop:
                        key = key_of(self.novel_suffix(j))
                event = last_event(tile, q)
                size = get(sizes, event)
                if row_lcps:
                    trail.least = min(trail.least, row_lcps[row])
                    head = self.bucket_lcp(&trail, q, event) if size else 0
                if is_event(tile, q) and self.has_heads(event):
                    self.add_heads(runs, &cursor, event, head)
                elif size:
                    letter = (<const uint8_t*>b"ACGT")[letters >> 62] if tile.plain else text[q - 1]
                    add_run(
                        runs, &cursor, letter, size,
                        q + self.ends[2 * event] if self.sampled else 0,
                        q + self.ends[2 * event + 1] if self.sampled else 0,
                    )
                    if row_lcps:
                        event *= 4
                        add_lcps(
                            &cursor, size,
                            Lcps(head, self.reaches[event] - q, self.reaches[event + 1]),
                        )
            while j < j_stop:
                head = self.novel_lcp(&trail, j, rest_lcps) if row_lcps else 0
                j = self.novel.add(runs, &cursor, scratch, j, j_stop, head)
        return runs.finish(&cursor), trail.first, trail.last

    cdef int64_t novel_lcp(self, Trail* trail, int64_t j, const int64_t* lcps) noexcept nogil:
        cdef Edge edge = Edge(<size_t>self.novel_suffix(j), NO_LCP)
        return lcp_at(trail, edge, edge, lcps[j])

    cdef int64_t bucket_lcp(self, Trail* trail, int64_t q, int64_t event) noexcept nogil:
        cdef const int64_t* ends = self.reaches + 4 * event + 2
        cdef size_t text = <size_t>(self.text + q)
        return lcp_at(trail, Edge(text, ends[0] - q), Edge(text, ends[1] - q), 0)

    cdef inline bint has_heads(self, int64_t event) noexcept nogil:
        return self.run_starts[event] < self.run_starts[event + 1]

    cdef inline int add_heads(
        self, RunList runs, Cursor* cursor, int64_t event, int64_t head
    ) except -1 nogil:
        cdef int64_t i
        for i in range(self.run_starts[event], self.run_starts[event + 1]):
            add_run(
                runs, cursor, self.head_runs.symbols[i], self.head_runs.lengths[i],
                self.head_runs.firsts[i] if self.sampled else 0,
                self.head_runs.lasts[i] if self.sampled else 0,
            )
            if self.reaches:
                head = head if i == self.run_starts[event] else self.head_runs.lcps[2 * i]
                add_lcps(
                    cursor, self.head_runs.lengths[i],
                    Lcps(head, self.head_runs.lcps[2 * i + 1], self.head_runs.lows[i]),
                )
        return 0
