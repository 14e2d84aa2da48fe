"""Passes over the token string, before and after its suffixes are sorted."""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport (
    Ints, address_of, advance, bytes_of, get, ints_of, longs_of, place, prefetch, put,
)

import numpy as np


ctypedef struct Label:
    uint32_t name
    uint32_t key  # 0 if the token has no segment
    uint32_t gap
    uint32_t last  # the character at its last position
    int64_t reach  # the reference position that the next token would have, on this diagonal


LABEL = np.dtype([("name", "u4"), ("key", "u4"), ("gap", "u4"), ("last", "u4"), ("reach", "i8")])


def name_string(const uint32_t[::1] string, labels, int64_t sequences, int64_t ended, out):
    """Each end of a sequence gets a name of its own, below those of tokens. Counts the ends."""
    cdef const Label* label = <Label*>address_of(labels, sizeof(Label))
    cdef Ints names = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(string.shape[0]):
            put(names, i, sequences + label[string[i]].name if string[i] else ended)
            ended += string[i] == 0
    return ended


def tokens_before(const uint32_t[::1] string, suffixes):
    """Replace each suffix of the token string by the token before it."""
    cdef Ints rows = ints_of(suffixes)
    cdef int64_t rank, i
    with nogil:
        for rank in range(rows.size):
            if rank + 32 < rows.size:
                prefetch(&string[get(rows, rank + 32)])
            i = get(rows, rank)
            put(rows, rank, string[i - 1] if i else 0)


def link(tokens, int64_t first_rank, labels, cursors, ranked):
    """Deal out occurrences in the order of what follows them: the LF mapping of the token string.

    `tokens[i]` precedes the suffix of rank `first_rank + i`. `cursors` has the next free place
    for each name, each key and each gap.
    """
    cdef const Label* label_of = <Label*>address_of(labels, sizeof(Label))
    cdef Ints before_rank = ints_of(tokens)
    cdef Ints names = ints_of(cursors[0]), keys = ints_of(cursors[1]), gaps = ints_of(cursors[2])
    cdef Ints slots = ints_of(ranked.slots), followers = ints_of(ranked.followers)
    cdef uint8_t* before = bytes_of(ranked.before)
    cdef const int64_t* positions = longs_of(ranked.positions)
    cdef int64_t* diagonals = longs_of(ranked.diagonals)
    cdef int64_t i, rank, slot
    cdef Label label
    with nogil:
        for i in range(before_rank.size):
            if i + 32 < before_rank.size:
                prefetch(label_of + get(before_rank, i + 32))
                label = label_of[get(before_rank, i + 16)]
                prefetch(place(names, label.name))
                prefetch(place(keys, label.key))
                prefetch(place(gaps, label.gap))
            rank, label = first_rank + i, label_of[get(before_rank, i)]
            before[rank] = label.last
            if label.gap:
                put(followers, advance(gaps, label.gap), rank)
            if label.key:
                slot = advance(keys, label.key)
                put(slots, advance(names, label.name), slot)
                if diagonals:
                    diagonals[slot] = positions[rank] - label.reach


def rewind_ties(const uint8_t[::1] equal, int64_t[::1] rows):
    """Move each row up to the first of those equal to it."""
    cdef int64_t i
    with nogil:
        for i in range(rows.shape[0]):
            while equal[rows[i]]:
                rows[i] -= 1
