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
from panbwt._native.runlist cimport NO_LCP, Carried, Cursor, Lcps, RunList, add_lcps, add_run
from panbwt._native.vectors cimport common_prefix
from panbwt._sorting.phrases_kernel cimport Groups
from panbwt._transform.tiles cimport (
    TILE_BITS, TILE_BYTES, Lead, Tile, is_event, lead_of, last_event, letters_before, pack_eight,
)


cdef enum:
    FAR = 40  # The cache misses that depend on a position are started so many rows ahead.
    NEAR = 16  # Those that depend on the first ones are started so many rows ahead.


# This locates a row's suffix, so that its LCP with a neighbour can be found.
ctypedef struct Edge:
    int64_t position  # This is in the gaps' text or in the reference. It is -1 for no row.
    int64_t length  # So many letters match the reference there. It is NO_LCP for a novel suffix.


# This remembers the rows that a block has had so far.
ctypedef struct Trail:
    Edge first, last
    int64_t least  # This is the least of the reference's LCP values since `last`.


TILE_POSITIONS, TILE_SIZE = 1 << TILE_BITS, sizeof(Tile)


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
            tile.before, tile.plain = event, number > 0  # No letter precedes the first tile.
            for i in range(TILE_BYTES // 2 if number else 0):
                eight = pack_eight(letters + (number << TILE_BITS) - 1 + 8 * i, &plain)
                tile.letters[2 * i], tile.letters[2 * i + 1] = eight >> 8, eight & 255
                tile.plain &= plain == 8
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
        cdef int64_t low = 0, high = self.novel.rests.size, middle
        while low < high:
            middle = (low + high) >> 1
            if precedes(self.novel_suffix(middle), self.text + q):
                low = middle + 1
            else:
                high = middle
        return low

    cdef inline const uint8_t* novel_suffix(self, int64_t row) noexcept nogil:
        return self.novel.text + get(self.novel.rests, row)

    def merge(self, block, int64_t j, int64_t j_stop, block_lcps, novel_lcps):
        """Merge a block of the reference's suffixes with novel suffixes j to `j_stop`.

        Returns the runs, and the edges of the first and the last row. If LCP values are carried,
        they come from those of the two inputs, and the first row's is left for the caller.
        """
        cdef const int64_t* row_lcps = longs_of(block_lcps)
        cdef const int64_t* rest_lcps = longs_of(novel_lcps)
        cdef int64_t j_start = j
        cdef bint with_samples = self.carried.samples, with_lcps = self.carried.lcps
        cdef Trail trail = Trail(Edge(-1, 0), Edge(-1, 0), NO_LCP)
        cdef Ints rows = ints_of(block), sizes = self.sizes
        cdef RunList runs = RunList(self.novel.extras.carried)
        cdef Cursor cursor = runs.start(rows.size + j_stop - j)
        cdef Buffer scratch = Buffer()
        cdef const uint8_t* text = self.text
        cdef const Tile* tiles = self.tiles
        cdef const Tile* tile
        cdef const int64_t* reach
        cdef int64_t row, q, event, size, top = 0
        cdef uint64_t letters
        cdef uint8_t letter
        # Leads cost time for each novel suffix, and save a cache miss for each row.
        cdef bint by_lead = j_stop - j < rows.size
        cdef Lead lead = lead_of(self.novel_suffix(j)) if by_lead and j < j_stop else Lead(0, 0)
        with nogil:
            for row in range(rows.size):
                if row + FAR < rows.size:
                    prefetch(tiles + (get(rows, row + FAR) >> TILE_BITS))
                    q = get(rows, row + NEAR)
                    tile = tiles + (q >> TILE_BITS)
                    event = last_event(tile, q)
                    prefetch(place(sizes, event))
                    if is_event(tile, q):
                        prefetch(self.run_starts + event)
                    if with_samples:
                        prefetch(self.outer_diagonals + 2 * event)
                    if with_lcps:
                        prefetch(self.reaches + 4 * event)
                    if with_lcps or not by_lead or not tile.plain:
                        prefetch(text + q - 1)
                        prefetch(text + q + 15)
                q = get(rows, row)
                tile = tiles + (q >> TILE_BITS)
                letters = letters_before(tile, q)
                while j < j_stop:
                    if tile.plain and (lead.letters ^ letters << 2) & lead.mask:
                        if lead.letters > letters << 2:
                            break
                    elif not precedes(self.novel_suffix(j), text + q):
                        break
                    top = self.note_novel(&trail, j, rest_lcps[j - j_start]) if with_lcps else 0
                    j = self.novel.add(runs, &cursor, scratch, j, j_stop, top)
                    if by_lead and j < j_stop:
                        lead = lead_of(self.novel_suffix(j))
                event = last_event(tile, q)
                size = get(sizes, event)
                if with_lcps:
                    trail.least = min(trail.least, row_lcps[row])
                    top = self.note_bucket(&trail, q, event) if size else 0
                if is_event(tile, q) and self.has_heads(event):
                    self.add_heads(runs, &cursor, event, top)
                elif size:
                    letter = (<const uint8_t*>b"ACGT")[letters >> 62] if tile.plain else text[q - 1]
                    add_run(
                        runs, &cursor, letter, size,
                        q + self.outer_diagonals[2 * event] if with_samples else 0,
                        q + self.outer_diagonals[2 * event + 1] if with_samples else 0,
                    )
                    if with_lcps:
                        reach = self.reaches + 4 * event
                        add_lcps(&cursor, size, Lcps(top, reach[0] - q, reach[1]))
            while j < j_stop:
                top = self.note_novel(&trail, j, rest_lcps[j - j_start]) if with_lcps else 0
                j = self.novel.add(runs, &cursor, scratch, j, j_stop, top)
        return runs.finish(&cursor), trail.first, trail.last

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

    cdef int64_t note_novel(self, Trail* trail, int64_t j, int64_t lcp) noexcept nogil:
        cdef Edge edge = Edge(get(self.novel.rests, j), NO_LCP)
        return self.extend_trail(trail, edge, edge, lcp)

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
