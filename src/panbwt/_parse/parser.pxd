"""Declares parser.pyx for variants_kernel.pyx."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._parse.lookahead cimport Lookahead
from panbwt._parse.recorder cimport Recorder
from panbwt._reference.finder cimport Finder, Match


cdef enum:
    NOWHERE = -1


@cython.final
cdef class Parser:
    cdef Finder finder
    cdef Recorder recorder
    cdef int64_t k
    cdef uint64_t leaving
    cdef int64_t[::1] head_guesses
    cdef Lookahead ahead

    cdef const uint8_t* text
    cdef int64_t size
    cdef int64_t at
    # This is the match of the suffix at `at`. It is shorter than k if that is novel.
    cdef Match match
    cdef int64_t diagonal  # This is q - at in the last segment that was not a chance match.
    # For a window of a haplotype, this is the diagonal after its edit.
    cdef int64_t next_diagonal
    cdef bint in_window
    cdef bint is_last  # The match after this token is not needed, but only whether it is anchored.

    cdef int64_t first_token(
        self, const uint8_t* text, int64_t size, int64_t q, int64_t skipped, int64_t next_diagonal
    ) except -2 nogil
    cdef int replay(self, int64_t* sync, int64_t* kept) except -1 nogil
    cdef int64_t token(self, int64_t skipped) except -2 nogil
    cdef int repeat(self, uint32_t number, int64_t period, int64_t length) except -1 nogil
    cdef int locate(self, int64_t guess) except -1 nogil
    cdef inline uint32_t tag_at(self, int64_t start) noexcept nogil
    cdef int64_t phrase(self, int64_t guess) except -2 nogil
    cdef int64_t scan(self, int64_t guess) except -1 nogil
