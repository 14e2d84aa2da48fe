"""Goes through the window around each edit as a parser would, and notes the searches it needs.

    reference   ....GATTACAGGCTA....
    window          GATTACTGGCTA        the reference with just this edit
    questions          ↑ ↑              suffixes that neither the filter nor the PLCP settles

A *question* is the prefix number of such a suffix, and a word with its window and its place there.
A window's number is twice its edit's, plus 1 on the other strand.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy

from panbwt._native.base cimport END, SEPARATOR, bytes_of, longs_of, low_bits
from panbwt._native.buffer cimport Buffer, append_long, reserve
from panbwt._native.vectors cimport common_prefix
from panbwt._parse.edits cimport Edit, Tables, numbered
from panbwt._reference.finder cimport Finder, Match, expect_kmer, may_have_kmer, prefix_number
from panbwt._reference.kmers cimport hash_of, leaving_weight, roll, roll_back

import numpy as np


cdef enum:
    PLACE_BITS = 16
    LONGEST = 1 << 12  # No flank is longer, and a longer allele is left to the parser.
    RIGHT_FLANK = 256
    ROOM = 3 * LONGEST  # This holds any window, and the slack after it.


WINDOW_SHIFT = PLACE_BITS


@cython.final
cdef class Scout:
    cdef object arrays
    cdef Finder finder
    cdef Tables tables
    cdef const uint8_t* alleles
    cdef bint has_diagonal
    cdef int64_t k
    cdef Buffer questions, hashes
    cdef uint8_t window[ROOM]
    # The window has `size` letters. Those of its allele are from `flank` to `past`.
    cdef int64_t number, size, flank, past
    cdef Edit edit

    def __init__(self, Finder finder, edits, *, bint has_diagonal):
        """`has_diagonal` says that the parser knows where the reference goes on after an edit."""
        self.arrays, self.finder, self.k, self.has_diagonal = edits, finder, finder.k, has_diagonal
        self.alleles, self.questions, self.hashes = bytes_of(edits.alleles), Buffer(), Buffer()
        self.tables.edits, self.tables.end_allele = longs_of(edits.rows), len(edits.alleles) - 1
        self.tables.mirrored_position = edits.mirrored_position

    cdef bint decode(self, int64_t number, int64_t flank) noexcept nogil:
        """Decode a window with up to `flank` letters before its allele. Tell whether it has one."""
        cdef Edit edit = numbered(self.tables, number >> 1, number & 1)
        cdef const uint8_t* text = self.finder.text
        cdef int64_t letters = edit.last - edit.first
        if edit.start < 0 or edit.stop >= self.finder.size or letters > LONGEST:
            return False
        flank = min(flank, edit.start)
        cdef const uint8_t* separator
        separator = <uint8_t*>memchr(text + edit.start - flank, SEPARATOR, flank)
        while separator:
            flank = text + edit.start - separator - 1
            separator = <uint8_t*>memchr(separator + 1, SEPARATOR, flank)
        cdef int64_t right = min(self.finder.size - edit.stop, <int64_t>RIGHT_FLANK)
        separator = <uint8_t*>memchr(text + edit.stop, SEPARATOR, right)
        if separator:
            right = separator - (text + edit.stop)
        memcpy(self.window, text + edit.start - flank, flank)
        memcpy(self.window + flank, self.alleles + edit.first, letters)
        memcpy(self.window + flank + letters, text + edit.stop, right)
        self.number, self.edit, self.flank, self.past = number, edit, flank, flank + letters
        self.size = self.past + right
        self.window[self.size] = END
        return True

    def rehearse(self, const int64_t[::1] windows):
        """Give the questions of these windows that have no answer yet."""
        cdef int64_t i, flank
        cdef Match match
        self.finder.postpones = True
        with nogil:
            for i in range(windows.shape[0]):
                # The flank grows until it starts outside any repeat.
                flank = 2 * self.k
                while flank <= LONGEST and self.decode(windows[i], flank):
                    if self.finder.confirm(self.window, self.edit.start - self.flank, &match):
                        self.go_through(match)
                        break
                    flank *= 4
        return self.questions.take(np.int64).reshape(-1, 2)

    cdef int go_through(self, Match match) except -1 nogil:
        """Take the parser's steps from the window's first match, until past the allele."""
        cdef int64_t at = 0, k = self.k, span, first = max(self.flank - k + 1, 0)
        cdef const uint64_t* hashes = self.hash_kmers(first, min(self.past, self.size - k + 1))
        while at + max(k, match.length + 1) <= self.size:
            if match.length >= k:
                span = self.finder.span(self.window + at, match)
                if not self.finder.postponed:
                    at, match = at + span, Match(match.q + span, match.length - span)
                    if match.length >= k:
                        self.locate(at, &match)
                if self.note_question():  # The phrase after this match needs no answer to be found.
                    at, match.length = at + match.length - k + 1, 0
            else:
                match.length = 0
                if not first <= at < self.past or may_have_kmer(self.finder, hashes[at - first]):
                    self.locate(at, &match)
                    self.note_question()
                if at >= self.past:
                    break
                if match.length < k:
                    at += 1
        return 0

    cdef const uint64_t* hash_kmers(self, int64_t start, int64_t stop) except NULL nogil:
        """Hash the k-mers from `start` to `stop`, and start to fetch their words of the filter."""
        cdef uint64_t* hashes = <uint64_t*>reserve(self.hashes, 8 * max(stop - start, 1))
        cdef uint64_t state = 0, back = 0, weight = leaving_weight(self.k)
        cdef uint8_t leaving = 0
        cdef int64_t i
        for i in range(start, stop + self.k - 1):
            if i >= start + self.k:
                leaving = self.window[i - self.k]
            state = roll(state, self.window[i]) - weight * leaving
            back = roll_back(self.finder.mirror, back, self.window[i], leaving)
            if i >= start + self.k - 1:
                hashes[i - start - self.k + 1] = hash_of(state + back)
                expect_kmer(self.finder, hash_of(state + back))
        return hashes

    cdef int locate(self, int64_t at, Match* match) except -1 nogil:
        cdef const uint8_t* suffix = self.window + at
        if self.finder.confirm(suffix, self.edit.start - self.flank + at, match):
            return 0
        cdef int64_t q = self.edit.stop - self.past + at
        if self.has_diagonal and q >= 0:
            if common_prefix(suffix, self.finder.text + q) == self.size - at:
                match[0] = Match(q, self.size - at)
                return 0
        return self.finder.find(suffix, match)

    cdef int note_question(self) except -1 nogil:
        """Tell whether the finder has put a search off, and if so note it."""
        cdef const uint8_t* suffix = self.finder.postponed
        if not suffix:
            return False
        self.finder.postponed = NULL
        append_long(self.questions, prefix_number(self.finder.prefixes, suffix))
        cdef int64_t place = suffix - self.window - self.flank + LONGEST
        append_long(self.questions, self.number << PLACE_BITS | place)
        return True

    def answer(self, const int64_t[:, ::1] questions):
        """Search for these questions, and file the answers."""
        cdef int64_t i, at
        with nogil:
            for i in range(questions.shape[0]):
                at = <int64_t>(questions[i, 1] & low_bits(PLACE_BITS)) - LONGEST
                self.decode(questions[i, 1] >> PLACE_BITS, max(-at, 0))
                self.finder.answer(self.window + self.flank + at)
