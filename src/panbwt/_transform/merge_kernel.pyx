"""Interleaves the buckets, in suffix-array order, with the sorted novel suffixes.

    reference's suffixes    ACAGC#         AGC#      ATTACAGC#       a run each, or the sweep's
    novel suffixes       $          AG$                         C$   a run for each group

A novel suffix differs from every reference suffix within k characters, so comparing the two texts
places it.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    Ints, Marks, bytes_of, get, ints_of, is_marked, last_mark, load_word, longs_of, marks_of, place,
    prefetch, swap_bytes,
)
from panbwt._native.buffer cimport Buffer
from panbwt._native.runlist cimport Cursor, RunList, add_run
from panbwt._native.vectors cimport common_prefix
from panbwt._sorting.phrases_kernel cimport Groups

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

    cdef Groups novel

    def __init__(self, text, buckets, Groups novel):
        self.inputs, self.novel, self.sampled = (text, buckets), novel, novel.firsts != NULL
        self.text, self.events = bytes_of(text), marks_of(buckets.marks)
        counters, runs = buckets.counters, buckets.runs
        self.sizes, self.ends = ints_of(counters.sizes), longs_of(counters.ends)
        self.run_starts = longs_of(counters.run_starts)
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
                    j = self.novel.add(runs, &cursor, scratch, j, j_stop)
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
                j = self.novel.add(runs, &cursor, scratch, j, j_stop)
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
