"""Remembers whole tokens, so that a variant met before costs one cache line instead of eight.

A token is decided by its match, the few letters after that, and the k-mer where the next token
starts. The memo is keyed by the first two; the caller checks the third by comparing with the
reference at `next_q`, which it has to do anyway to find the next match.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memset

from panbwt._native.base cimport DEEP, load_word, low_bits, mix
from panbwt._reference.finder cimport Match


cdef enum:
    LINE = 64  # bytes, which hold two entries
    LENGTH_BITS = 24
    KEY_LETTERS = 8


ctypedef struct Recalled:
    uint32_t token
    bint has_gap
    int64_t advance  # the token's length in the text
    int64_t next_q


ctypedef struct Entry:
    uint64_t match  # q and length
    uint64_t letters  # those after the match
    uint64_t next  # next_q and advance
    uint32_t token
    bint has_gap


ctypedef struct Memo:
    Entry* entries
    uint64_t mask


cdef inline Entry key_of(Match match, const uint8_t* text) noexcept nogil:
    cdef uint64_t packed = <uint64_t>match.q << LENGTH_BITS | match.length
    return Entry(packed, load_word(text + match.length), 0, 0, False)


cdef inline Entry* line_of(Memo memo, Entry key) noexcept nogil:
    return memo.entries + 2 * (mix(mix(key.match) ^ key.letters) >> 32 & memo.mask)


cdef inline bint differs(const Entry* entry, Entry key) noexcept nogil:
    return (entry.match ^ key.match) | (entry.letters ^ key.letters) != 0


cdef inline Entry* store(Memo memo, Entry entry) noexcept nogil:
    cdef Entry* line = line_of(memo, entry)
    if differs(line, entry):
        line[1] = line[0]
    line[0] = entry
    return line


cdef inline Memo moved(Memo old, void* memory, int64_t lines) noexcept nogil:
    """`memory` has a line to spare, for alignment."""
    cdef Memo memo = Memo(<Entry*>((<uintptr_t>memory + LINE - 1) & -<uintptr_t>LINE), lines - 1)
    cdef uint64_t i
    memset(memo.entries, 0, lines * LINE)
    for i in range(2 * (old.mask + 1) if old.entries else 0):
        if old.entries[i ^ 1].match:  # the older one first
            store(memo, old.entries[i ^ 1])
    return memo


cdef inline bint recall(Memo memo, Match match, const uint8_t* text, Recalled* out) noexcept nogil:
    cdef Entry key = key_of(match, text)
    cdef Entry* entry = line_of(memo, key)
    entry += differs(entry, key)
    if differs(entry, key) or match.length >> LENGTH_BITS:
        return False
    out[0] = Recalled(
        entry.token, entry.has_gap, entry.next & low_bits(LENGTH_BITS), entry.next >> LENGTH_BITS
    )
    return True


cdef inline Entry* remember(
    Memo memo, Match match, const uint8_t* text, Recalled it
) noexcept nogil:
    """Returns the line that has it, or NULL if the memo cannot hold such a token."""
    # Too long a gap is not in the key. Too long an overlap would be compared again at every head.
    if not -DEEP < it.advance - match.length <= KEY_LETTERS:
        return NULL
    if (match.length + KEY_LETTERS) >> LENGTH_BITS:
        return NULL
    cdef Entry entry = key_of(match, text)
    entry.next = <uint64_t>it.next_q << LENGTH_BITS | it.advance
    entry.token, entry.has_gap = it.token, it.has_gap
    return store(memo, entry)
