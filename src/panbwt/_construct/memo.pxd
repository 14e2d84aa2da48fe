"""Remembers whole tokens, so that a variant met before costs one cache line instead of eight.

A token is decided by its match, the few letters after that, and the k-mer where the next token
starts. The memo is keyed by the first two; the caller checks the third by comparing with the
reference at `next_q`, which it has to do anyway to find the next match.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memset

from panbwt._construct._search cimport Match
from panbwt._native.base cimport DEEP, load_word, low_bits, mix, prefetch


cdef enum:
    LINE = 64  # bytes, which hold two entries
    LENGTH_BITS = 24


ctypedef struct Recalled:
    uint32_t token
    bint has_gap
    int64_t advance  # the token's length in the text
    int64_t next_q


ctypedef struct Entry:
    uint64_t match  # q and length
    uint64_t letters  # the eight after the match
    uint64_t next  # next_q and advance
    uint32_t token  # doubled, plus 1 if it has a gap
    uint32_t successor  # the line that was wanted next, last time


ctypedef struct Memo:
    Entry* entries
    uint64_t mask
    Entry* latest


cdef inline Memo memo_in(void* memory, int64_t lines) noexcept nogil:
    """`memory` has a line to spare, for alignment."""
    cdef Entry* entries = <Entry*>((<uintptr_t>memory + LINE - 1) & ~<uintptr_t>(LINE - 1))
    memset(entries, 0, lines * LINE)
    return Memo(entries, lines - 1, entries)


cdef inline Entry* line_of(Memo* memo, Match match, const uint8_t* text, Entry* key) noexcept nogil:
    key.match = <uint64_t>match.q << LENGTH_BITS | match.length
    key.letters = load_word(text + match.length)
    key.successor = mix(mix(key.match) ^ key.letters) >> 32 & memo.mask
    return memo.entries + 2 * key.successor


cdef inline bint recall(Memo* memo, Match match, const uint8_t* text, Recalled* out) noexcept nogil:
    cdef Entry key
    cdef Entry* entry = line_of(memo, match, text, &key)
    memo.latest.successor = key.successor
    entry += entry.match != key.match or entry.letters != key.letters
    if entry.match != key.match or entry.letters != key.letters or match.length >> LENGTH_BITS:
        return False
    memo.latest = entry
    prefetch(memo.entries + 2 * entry.successor)  # variants come in haplotypes
    out[0] = Recalled(
        entry.token >> 1, entry.token & 1, entry.next & low_bits(LENGTH_BITS),
        entry.next >> LENGTH_BITS,
    )
    return True


cdef inline void remember(Memo* memo, Match match, const uint8_t* text, Recalled it) noexcept nogil:
    # Too long a gap is not in the key. Too long an overlap would be compared again at every head.
    if not -DEEP < it.advance - match.length <= 8 or (match.length + 8) >> LENGTH_BITS:
        return
    cdef Entry key
    cdef Entry* entry = line_of(memo, match, text, &key)
    key.next = <uint64_t>it.next_q << LENGTH_BITS | it.advance
    key.token = 2 * it.token + it.has_gap
    if entry.match != key.match or entry.letters != key.letters:
        entry[1] = entry[0]
    entry[0] = key
    memo.latest = entry
