"""Finds the small differences of a text from the reference, with hardly a search.

    reference   ..GATTACA--GGCTAAC..      The text is followed along its diagonal. At a mismatch,
    text        ..GATTACATTGGCTAAC..      the nearest place where both agree again ends an edit.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

from panbwt._native.base cimport END, atomic_or, bytes_of, load_shared, load_word, mix
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._native.interning cimport hash_bytes
from panbwt._native.vectors cimport common_prefix
from panbwt._reference.finder cimport Finder, Match
from panbwt._reference.kmers cimport filter_word

import numpy as np


cdef enum:
    AGREEMENT = 32  # So many equal letters end an edit.
    LONGEST = 96  # An edit takes and gives fewer letters than this.
    FIRST_JUMP = 256  # When the diagonal is lost, searches are made ever further apart.
    LONGEST_JUMP = 1 << 14


ctypedef struct Sizes:
    int64_t taken, given


cdef inline bint agree(const uint8_t* text, const uint8_t* reference) noexcept nogil:
    return load_word(text) == load_word(reference) and not memcmp(text, reference, AGREEMENT)


cdef bint find_edit(const uint8_t* text, const uint8_t* reference, Sizes* sizes) noexcept nogil:
    """Find the smallest edit after which the two agree."""
    cdef int64_t longer, shorter
    for longer in range(1, LONGEST):
        for shorter in range(longer, -1, -1):
            if agree(text + longer, reference + shorter):
                sizes[0] = Sizes(shorter, longer)
                return True
            if agree(text + shorter, reference + longer):
                sizes[0] = Sizes(longer, shorter)
                return True
    return False


cdef inline bint is_new(uint64_t* seen, uint64_t words, uint64_t hashed) noexcept nogil:
    """Tell whether an edit's two bits were not both set yet, and set them."""
    cdef uint64_t* word = seen + filter_word(hashed, words)
    cdef uint64_t bits = <uint64_t>1 << (hashed & 63) | <uint64_t>1 << (hashed >> 6 & 63)
    if <uint64_t>load_shared(word) & bits == bits:
        return False
    atomic_or(word, bits)
    return True


def new_edits(Finder finder, text, uint64_t[::1] seen):
    """Give the edits of a text that `seen` lacks, and add them to that Bloom filter.

    A terminator follows the text. Returns rows as `Edits` has them, and their letters.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef int64_t size = len(text), at = 0, jump = FIRST_JUMP, q
    cdef Buffer rows = Buffer(), alleles = Buffer()
    cdef Match match
    cdef Sizes sizes
    cdef uint64_t hashed
    with nogil:
        while at < size:
            match.length = 0
            finder.find(letters + at, &match)
            if match.length >= AGREEMENT:
                at, q, jump = at + match.length, match.q + match.length, FIRST_JUMP
                while find_edit(letters + at, finder.text + q, &sizes):
                    if memchr(letters + at, END, sizes.given + AGREEMENT):
                        break
                    if q + sizes.taken + AGREEMENT >= finder.size:
                        break
                    hashed = hash_bytes(letters + at, sizes.given)
                    hashed = mix(mix(q * LONGEST + sizes.taken) ^ hashed)
                    if is_new(&seen[0], seen.shape[0], hashed):
                        append_long(rows, q)
                        append_long(rows, q + sizes.taken)
                        append_long(rows, alleles.size)
                        memcpy(extend(alleles, sizes.given), letters + at, sizes.given)
                        append_long(rows, alleles.size)
                    at, q = at + sizes.given, q + sizes.taken
                    match.length = common_prefix(letters + at, finder.text + q)
                    at, q = at + match.length, q + match.length
            at, jump = at + jump, min(2 * jump, <int64_t>LONGEST_JUMP)
    return rows.take(np.int64).reshape(-1, 4), alleles.take(np.uint8)
