"""Takes a query's seeds from right to left, and extends the rows that no alignment has yet.

A seed is a k-mer at the right end of an exact match. Most are there by chance, so one is extended
only if its score grows without gaps. walks_kernel.pyx does the extending.
"""

cimport cython
from libc.stdint cimport int8_t, int64_t, uint64_t
from libc.stdlib cimport qsort

from panbwt._index.lf cimport LF, Place, open_lf, row_of
from panbwt._native.base cimport address_of, bytes_of, longs_of
from panbwt._native.buffer cimport Buffer, extend
from panbwt._search.prepending cimport Rows
from panbwt._search.scores cimport EXTENSION, KINDS, MATCH, MISMATCH, OPENING, Cell
from panbwt._search.seeds cimport UNGAPPED_LETTERS, Look, Seed, find_seeds, gains, take_base
from panbwt._search.walks_kernel cimport STEP_WORK, Mark, Span, Walks, rows_of_span, span_of_rows

import numpy as np


cdef enum:
    MOST_SPELLINGS = 256  # A more degenerate k-mer is no seed.
    SEEDS = 1024  # So many are found at once.
    KNOWN_LETTERS = 7  # A table has the rows of every string so long.
    ABSENT_BITS = 16


SCORES = MATCH, MISMATCH, OPENING, EXTENSION


cdef int by_first_row(const void* a, const void* b) noexcept nogil:
    return ((<Span*>a).first > (<Span*>b).first) - ((<Span*>a).first < (<Span*>b).first)


@cython.final
cdef class Extender(Walks):
    """Serves one thread."""

    cdef Buffer known  # This has a `Seed` for each string of KNOWN_LETTERS.
    # A database has near copies of each gene, so this keeps recent k-mers that the index lacks.
    cdef uint64_t absent[1 << ABSENT_BITS]
    cdef Buffer spans
    cdef int64_t trigger

    def __init__(self, tables, bytes bases, bytes kinds):
        super().__init__(tables, bases, kinds)
        self.known, self.spans = Buffer(), Buffer()
        cdef int64_t kmer, count = 1 << 2 * KNOWN_LETTERS
        cdef Seed* known = <Seed*>extend(self.known, count * sizeof(Seed))
        for kmer in range(count):
            known[kmer] = Seed(0, kmer, self.everything, True)
        find_seeds(&self.lf, self.bases, known, count, 0, KNOWN_LETTERS)

    def alignments(self, scores, int k, int64_t trigger, int64_t least_score, int64_t work):
        """Give the leaves, their letters, their columns, and whether the work sufficed.

        `scores` has a row for each kind of letter. A seed has k letters, and is extended if it
        gets to the score `trigger` without gaps.
        """
        assert KNOWN_LETTERS <= k < 32 and len(scores) == KINDS
        self.size, self.k, self.trigger = scores.shape[1], k, trigger
        self.least_score, self.work_left, self.marks.size = least_score, work, 0
        backwards = np.ascontiguousarray(scores[:, ::-1])
        kmers, last_marks, cells = np.zeros((3, self.size + 1), np.int64)
        self.forwards, self.backwards = <int8_t*>bytes_of(scores), <int8_t*>bytes_of(backwards)
        self.kmers, self.last_marks = longs_of(kmers), longs_of(last_marks)
        self.cells = <Cell*>address_of(cells, sizeof(Cell))
        with nogil:
            self.note_kmers()
            self.take_seeds()
        letters, columns = self.letters.take(np.uint8), self.columns.take(np.uint8)
        return self.leaves.take(np.uint8), letters, columns, self.work_left >= 0

    cdef inline bint has_base(self, int64_t at, int kind) noexcept nogil:
        return self.forwards[kind * self.size + at] >= 0

    cdef void note_kmers(self) noexcept nogil:
        cdef int64_t at, plain = 0
        cdef uint64_t kmer = 0
        cdef int kind, count
        self.kmers[self.size] = -1
        for at in range(self.size - 1, -1, -1):
            count, kmer = 0, kmer << 2 & (<uint64_t>1 << 2 * self.k) - 1
            for kind in range(4):
                count, kmer = count + self.has_base(at, kind), kmer | kind * self.has_base(at, kind)
            plain = plain + 1 if count == 1 else 0
            self.kmers[at] = kmer if plain >= self.k else -1

    cdef int spellings_at(self, int64_t start, Seed* seeds) noexcept nogil:
        """List the k-mers that the query stands for here, and count them."""
        cdef int letter, kind, i, before, count = 1
        cdef uint64_t kmers[MOST_SPELLINGS]
        seeds[0].kmer = max(self.kmers[start], 0)
        for letter in range(self.k if self.kmers[start] < 0 else 0):
            before, count = count, 0
            for i in range(before):
                kmers[i] = seeds[i].kmer
            for kind in range(4):
                for i in range(before if self.has_base(start + letter, kind) else 0):
                    if count == MOST_SPELLINGS:
                        return 0
                    seeds[count].kmer, count = kmers[i] | <uint64_t>kind << 2 * letter, count + 1
        cdef const Seed* known
        cdef uint64_t key
        for i in range(count):
            known = <Seed*>self.known.data + (seeds[i].kmer >> 2 * (self.k - KNOWN_LETTERS))
            seeds[i] = Seed(start, seeds[i].kmer, known.rows, known.occurs)
            key = self.key_of(seeds[i].kmer)
            seeds[i].occurs &= self.absent[key >> 64 - ABSENT_BITS] != key
        return count

    cdef inline uint64_t key_of(self, uint64_t kmer) noexcept nogil:
        """Give a number that no other k-mer of any length has, and that is never 0."""
        return (kmer | <uint64_t>1 << 2 * self.k) * 0x9E3779B97F4A7C15ULL

    cdef int take_seeds(self) except -1 nogil:
        cdef Seed seeds[SEEDS + MOST_SPELLINGS]
        cdef Seed previous
        cdef uint64_t key
        cdef int64_t i, count, start = self.size - self.k
        previous.start = -1
        while start >= 0 and self.work_left >= 0:
            count = 0
            while start >= 0 and count < SEEDS:
                count, start = count + self.spellings_at(start, seeds + count), start - 1
            find_seeds(&self.lf, self.bases, seeds, count, 0, self.k - KNOWN_LETTERS)
            for i in range(count):
                if not seeds[i].occurs:
                    key = self.key_of(seeds[i].kmer)
                    self.absent[key >> 64 - ABSENT_BITS] = key
                elif self.work_left >= 0:
                    self.seed = seeds[i]
                    self.take_seed(previous)
                    previous = seeds[i]
        return 0

    cdef bint promises(self, Rows rows) except -1 nogil:
        cdef int64_t start = self.seed.start
        cdef Look look = Look(
            &self.lf, &self.bases[0], &self.kinds[0], self.forwards, self.size,
            max(start - UNGAPPED_LETTERS, 0), self.trigger, 0,
        )
        cdef bint is_worth_it = gains(&look, rows, start, self.seed_score, self.seed_score)
        self.work_left -= STEP_WORK * look.steps
        return is_worth_it

    cdef int take_seed(self, Seed previous) except -1 nogil:
        """Extend the seed's rows, but for those that are marked or go on with the previous seed."""
        cdef int64_t i, start = self.seed.start, mark = self.last_marks[start]
        self.seed_score = self.spans.size = 0
        for i in range(self.k):
            self.seed_score += self.forwards[(self.seed.kmer >> 2 * i & 3) * self.size + start + i]
        if not self.promises(self.seed.rows):
            return 0
        if previous.start == start + 1 and min(self.kmers[start], self.kmers[start + 1]) >= 0:
            if take_base(&self.lf, &previous.rows, self.bases[self.seed.kmer & 3]):
                span_of_rows(&self.lf, previous.rows, <Span*>extend(self.spans, sizeof(Span)))
        while mark:
            (<Span*>extend(self.spans, sizeof(Span)))[0] = (<Mark*>self.marks.data)[mark - 1].span
            mark = (<Mark*>self.marks.data)[mark - 1].earlier
        cdef Span gap, left
        cdef Rows rows
        span_of_rows(&self.lf, self.seed.rows, &left)
        (<Span*>extend(self.spans, sizeof(Span)))[0] = Span(left.last + 1, left.last + 1)
        cdef const Span* done = <Span*>self.spans.data
        cdef int64_t count = self.spans.size // sizeof(Span)
        qsort(self.spans.data, count, sizeof(Span), by_first_row)
        for i in range(count):
            gap = Span(left.first, min(done[i].first - 1, left.last))
            left.first = max(left.first, done[i].last + 1)
            if gap.first <= gap.last and self.work_left >= 0:
                rows_of_span(&self.lf, gap, &rows)
                if self.promises(rows):
                    self.extend_rows(gap)
        return 0


def last_rows(tables, found):
    """Give the number of each match's last row."""
    cdef LF lf
    open_lf(&lf, tables)
    cdef const int64_t[:] lines = found["line"], offsets = found["offset"]
    result = np.empty(len(found), np.int64)
    cdef int64_t[::1] rows = result
    cdef int64_t i
    for i in range(rows.shape[0]):
        rows[i] = row_of(&lf, Place(lines[i], offsets[i]))
    return result
