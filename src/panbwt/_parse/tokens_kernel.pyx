"""Passes over a string of tokens: for renumbering it, for adding it up, and for decoding it.

    part         0       1
    string       7 3 7 | 5 3 0
    first used   7 3   | 5   0       Numbers are given in this order, 0 staying 0.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from panbwt._native.base cimport (
    Ints, address_of, atomic_lower, bytes_of, get, ints_of, longs_of, numbers_of, place, prefetch,
)
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._parse.dictionary cimport Token

import numpy as np


def note_first_uses(const uint32_t[::1] numbers, uint32_t part, all_first_parts):
    """Lower each number's first part to this one, and list the numbers for which that is news."""
    cdef uint32_t* first_parts = numbers_of(all_first_parts)
    cdef Buffer found = Buffer()
    cdef int64_t i, size = numbers.shape[0]
    with nogil:
        for i in range(size):
            if i + 32 < size:
                prefetch(first_parts + numbers[i + 32])
            if atomic_lower(first_parts + numbers[i], part):
                (<uint32_t*>extend(found, 4))[0] = numbers[i]
    return found.take(np.uint32)


def add_up_tokens(const uint32_t[::1] string, all_sizes):
    """Give the fields of `Totals` for a part of a string, and the letters before each of its zeros.

    Each token has two `sizes`: the positions of its segment, and those of its phrase.
    """
    cdef Ints sizes = ints_of(all_sizes)
    cdef Buffer ends = Buffer()
    cdef int64_t i, span, novel, count = string.shape[0]
    cdef int64_t letters = 0, anchored = 0, foreign = 0, segments = 0, phrases = 0
    with nogil:
        for i in range(count):
            if i + 32 < count:
                prefetch(place(sizes, 2 * <int64_t>string[i + 32]))
            span, novel = get(sizes, 2 * <int64_t>string[i]), get(sizes, 2 * <int64_t>string[i] + 1)
            letters += span + novel
            anchored += span
            foreign += 0 if span else novel
            segments += 1 if span else 0
            phrases += 1 if novel else 0
            if not string[i]:
                append_long(ends, letters)
    return (letters, anchored, foreign, segments, phrases), ends.take(np.int64)


def decode(reference, tables, const int64_t[::1] novel, const uint32_t[::1] string):
    """Give the text of a string: each token's segment, and then its phrase's novel letters."""
    cdef const uint8_t* letters = bytes_of(reference)
    cdef const Token* tokens = <Token*>address_of(tables.tokens, sizeof(Token))
    cdef const uint8_t* phrase_text = bytes_of(tables.phrase_text)
    cdef const int64_t* phrase_starts = longs_of(tables.phrase_starts)
    cdef Buffer out = Buffer()
    cdef Token token
    cdef int64_t i, size
    with nogil:
        for i in range(string.shape[0]):
            token = tokens[string[i]]
            memcpy(extend(out, token.span), letters + token.q, token.span)
            size = novel[token.phrase]
            memcpy(extend(out, size), phrase_text + phrase_starts[token.phrase] + 1, size)
    return out.take(np.uint8)
