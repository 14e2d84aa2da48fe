"""Declares finder.pyx, and has the parts of it that a parser compiles into its own loops."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport Ints, prefetch
from panbwt._reference.answers cimport Answers
from panbwt._reference.column cimport Column
from panbwt._reference.kmers cimport Mirror, filter_bits, filter_word
from panbwt._reference.steps cimport Plcp


ctypedef struct Match:
    int64_t q  # The insert point is the reference's suffix at this position.
    int64_t length


# This numbers a string by its first letters, never against their order. lookup.py makes the digits.
ctypedef struct Prefixes:
    # For each code, this has twice the count of common letters below it, plus 1 if it is one
    # itself.
    const uint8_t* digits
    int bits
    int width


cdef inline int64_t prefix_number(Prefixes prefixes, const uint8_t* text) noexcept nogil:
    cdef int64_t value = 0
    cdef int i
    cdef uint8_t digit
    for i in range(prefixes.width):
        digit = prefixes.digits[text[i]]
        value = (value << prefixes.bits) + (digit >> 1)
        if not digit & 1:
            return value << (prefixes.width - 1 - i) * prefixes.bits
    return value


cdef class Finder:
    cdef list arrays
    cdef object make_repeats
    cdef const uint8_t* text
    cdef int64_t size, k
    cdef Column suffixes, table
    cdef Plcp plcp
    cdef Prefixes prefixes
    cdef Ints long_starts[2]
    cdef Ints long_reaches[2]
    cdef const uint64_t* filter
    cdef int64_t filter_words
    cdef Mirror mirror
    cdef Answers answers
    cdef bint postpones  # If so, a search that has no answer is not made.
    cdef const uint8_t* postponed  # This is the first suffix that had none, or NULL.
    cdef readonly int64_t searches  # So many have been made in the suffix array.
    cdef int64_t wasted
    cdef Ints repeat_positions, repeat_places, repeat_rows, repeat_minima

    cdef int find(self, const uint8_t* suffix, Match* match) except -1 nogil
    cdef int search(self, const uint8_t* suffix, Match* match, bint exactly) except -1 nogil
    cdef int answer(self, const uint8_t* suffix) except -1 nogil
    cdef bint recall(self, const uint8_t* suffix, Match* match) noexcept nogil
    cdef bint confirm(self, const uint8_t* suffix, int64_t q, Match* match) noexcept nogil
    cdef bint is_insert_point(self, const uint8_t* suffix, Match match) noexcept nogil
    cdef int64_t span(self, const uint8_t* suffix, Match match) except -1 nogil
    cdef int stays(self, const uint8_t* suffix, Match match, int64_t offset) except -1 nogil
    cdef int64_t neighbour_lcp(self, const uint8_t* suffix, Match match) noexcept nogil
    cdef int bisect(
        self, const uint8_t* suffix, int64_t low, int64_t high, int64_t shared, Match* match
    ) except -1 nogil
    cdef int find_in_repeat(self, const uint8_t* suffix, Match* match) except -1 nogil
    cdef int64_t smaller_value(self, int64_t start, int direction, int64_t bound) noexcept nogil
    cdef int load_repeats(self) except -1


cdef inline void expect_kmer(Finder finder, uint64_t hashed) noexcept nogil:
    """Start the cache miss of `may_have_kmer`."""
    prefetch(finder.filter + filter_word(hashed, finder.filter_words))


cdef inline bint may_have_kmer(Finder finder, uint64_t hashed) noexcept nogil:
    """Ask the filter. False is certain, and True is only likely."""
    cdef uint64_t bits = filter_bits(hashed)
    return finder.filter[filter_word(hashed, finder.filter_words)] & bits == bits
