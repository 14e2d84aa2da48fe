"""Declares walks_kernel.pyx for the extender."""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t

from panbwt._index.lf cimport LF, go_to, row_of
from panbwt._native.buffer cimport Buffer
from panbwt._search.prepending cimport Rows
from panbwt._search.scores cimport Band, Cell
from panbwt._search.seeds cimport Seed


cdef enum:
    STEP_WORK = 50  # A step of LF takes about as long as so many cells.


# These are rows, by their numbers.
ctypedef struct Span:
    int64_t first, last


# This is the best end of a walk so far.
ctypedef struct Best:
    int64_t length, size  # It has so many letters of the text, and of the query.
    int32_t score
    int32_t rank  # This is the score with any bonus.
    int64_t number  # The branches that have one best end have one number.


ctypedef struct Branch:
    Rows rows  # Leftwards these are its string's. Rightwards they follow its outer occurrences.
    Span span  # Rightwards, these are the rows of its string.
    int64_t length
    uint8_t symbol  # This is the last of its letters. If it waits, its column lacks that.
    uint64_t kmer  # Leftwards, its string starts with this.
    Band band
    int64_t streak  # Its best score has risen with each of so many last letters.
    int64_t anchors  # So many bytes of `Walks.anchors` are its own.
    Best best


# This is a result of the walk to the right.
ctypedef struct Tail:
    Span span
    Best best
    int64_t letters  # Its letters start here in `tail_letters`.
    bint is_cut


# These rows of a seed are part of an alignment that has been found.
ctypedef struct Mark:
    Span span
    int64_t earlier  # This is 1 more than the index of the seed's previous mark.


cdef class Walks:
    cdef object tables
    cdef LF lf
    cdef Rows everything
    cdef int symbol_count
    cdef uint8_t symbols[256]  # These rise.
    cdef int64_t first_rows[256]  # The suffixes that start with each of those start here.
    cdef uint8_t bases[4]
    cdef uint8_t kinds[256]

    cdef int64_t size, k, least_score, work_left
    cdef const int8_t* forwards  # For each kind of letter, a row has its scores with the query's.
    cdef const int8_t* backwards  # This has the same rows, reversed.
    cdef int64_t* kmers  # This has the query's k-mer at each place, or -1 if it has several.
    cdef int64_t* last_marks  # For each place, this is as a mark's `earlier`.
    cdef Cell* cells

    cdef Seed seed
    cdef int64_t seed_score, best_count
    cdef Buffer path, waiting, tails, tail_letters, marks, scratch
    cdef Buffer anchors  # This has a `Best` for each long match, which all later ends go through.
    cdef Buffer leaves, letters, columns

    cdef int extend_rows(self, Span span) except -1 nogil


cdef inline int span_of_rows(const LF* lf, Rows rows, Span* span) except -1 nogil:
    span[0] = Span(row_of(lf, rows.first), row_of(lf, rows.last))
    return 0


cdef inline int rows_of_span(const LF* lf, Span span, Rows* rows) except -1 nogil:
    go_to(lf, span.first, &rows.first)
    return go_to(lf, span.last, &rows.last)
