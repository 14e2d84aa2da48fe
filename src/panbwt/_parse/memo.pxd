"""Remembers whole tokens, so that a variant met before costs one cache line instead of eight.

A token is decided by its match, the few letters after that, and the k-mer where the next token
starts. The memo is keyed by the first two; the caller checks the third by comparing with the
reference at `next_q`, which it has to do anyway to find the next match.

In a repeat that guess is often not the insert point. The memo then also has a *correction*: an
entry with no token, which leads from the guessed match to the one that a search found.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport DEEP, load_word, low_bits
from panbwt._parse.cache cimport Entry, Lines, look_up
from panbwt._reference.finder cimport Match


cdef enum:
    LENGTH_BITS = 24
    KEY_LETTERS = 8


ctypedef struct Recalled:
    uint32_t token
    bint has_phrase
    int64_t advance  # The token has so many letters.
    int64_t next_q


cdef inline Entry match_entry(Match match, const uint8_t* text) noexcept nogil:
    """Make an entry with just the key and the detail of the token that starts so."""
    cdef uint64_t packed = <uint64_t>match.q << LENGTH_BITS | match.length
    return Entry(packed, load_word(text + match.length), 0, 0, 0)


cdef inline bint recall(Lines memo, Match match, const uint8_t* text, Recalled* out) noexcept nogil:
    """Look up the token that starts with this match, and tell whether the memo has it."""
    cdef Entry entry = match_entry(match, text)
    if not look_up(memo, &entry) or match.length >> LENGTH_BITS:
        return False
    out[0] = Recalled(
        entry.number >> 1, entry.number & 1, entry.next & low_bits(LENGTH_BITS),
        entry.next >> LENGTH_BITS,
    )
    return True


cdef inline Entry entry_for(Match match, const uint8_t* text, Recalled it) noexcept nogil:
    """Make a token's entry, without its number. The key is 0 if the memo cannot hold it."""
    cdef Entry entry = match_entry(match, text)
    entry.next, entry.number = <uint64_t>it.next_q << LENGTH_BITS | it.advance, it.has_phrase
    # A long phrase would not be in the key, and a long overlap would be compared again at every
    # head.
    if not -DEEP < it.advance - match.length <= KEY_LETTERS:
        entry.key = 0
    if (match.length + KEY_LETTERS) >> LENGTH_BITS:
        entry.key = 0
    return entry
