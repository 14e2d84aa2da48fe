"""Finds the next few mismatches early, so that their lines of the memo arrive in time.

Most variants are substitutions, after which the text goes on along the same diagonal of the
reference. So the next tokens' matches can be guessed without knowing this token.
"""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport END, SEPARATOR, prefetch
from panbwt._native.vectors cimport common_prefix
from panbwt._parse.cache cimport Lines, line_of
from panbwt._parse.memo cimport match_entry
from panbwt._reference.finder cimport Match


cdef enum:
    AHEAD = 12
    STRIKES = 3  # After so many short matches in a row, the diagonal is taken to be lost.


ctypedef struct Lookahead:
    const uint8_t* text
    const uint8_t* reference
    int64_t diagonal
    int64_t start  # From here on, stops[next:count] has every mismatch up to the last of them.
    int64_t stops[AHEAD]
    int next
    int count
    int64_t frontier  # The last long match stops here.


cdef inline void begin(
    Lookahead* ahead, const uint8_t* text, const uint8_t* reference
) noexcept nogil:
    ahead.text, ahead.reference = text, reference
    ahead.next = ahead.count = ahead.frontier = 0


cdef inline void look_ahead(
    Lookahead* ahead, Lines memo, int64_t at, Match match, int64_t k
) noexcept nogil:
    """Find the mismatches after this match, and start to fetch their lines of the memo.

    No long match is passed twice, so a repeat cannot make this quadratic.
    """
    cdef int64_t stop = at + match.length, diagonal = match.q - at
    cdef int count = 1, strikes = 0
    if stop < ahead.frontier:
        return
    ahead.diagonal, ahead.start, ahead.next = diagonal, at, 0
    ahead.stops[0] = ahead.frontier = stop
    prefetch(line_of(memo, match_entry(match, ahead.text + at)))
    while count < AHEAD and strikes < STRIKES:
        if ahead.text[stop] == END or ahead.reference[stop + diagonal] == SEPARATOR:
            break
        at, match.q = stop + 1, stop + 1 + diagonal
        match.length = common_prefix(ahead.text + at, ahead.reference + match.q)
        ahead.stops[count] = stop = at + match.length
        count, strikes = count + 1, strikes + 1
        if match.length >= k:
            prefetch(line_of(memo, match_entry(match, ahead.text + at)))
            ahead.frontier, strikes = stop, 0
    ahead.count = count


cdef inline int64_t match_length(Lookahead* ahead, int64_t at, int64_t q) noexcept nogil:
    """Give the length of the match of `at` with q, from the known mismatches if possible."""
    if q - at == ahead.diagonal and at >= ahead.start:
        while ahead.next < ahead.count:
            if ahead.stops[ahead.next] >= at:
                return ahead.stops[ahead.next] - at
            ahead.start = ahead.stops[ahead.next] + 1
            ahead.next += 1
    return common_prefix(ahead.text + at, ahead.reference + q)
