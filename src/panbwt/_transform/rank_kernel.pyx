"""Passes over the token string, before and after its suffixes are sorted."""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memset

from panbwt._native.base cimport (
    Ints, address_of, advance, bytes_of, get, ints_of, longs_of, place, prefetch, put,
)

from panbwt._arrays import record_type


cdef enum:
    BATCH = 64


ctypedef struct Label:
    uint32_t name
    uint32_t key  # 0 if the token has no segment
    uint32_t gap
    uint32_t last  # the character at its last position
    int64_t reach  # the reference position that the next token would have, on this diagonal


cdef Label ones
memset(&ones, 255, sizeof(Label))
LABEL = record_type(ones)


def tokens_before(const uint32_t[::1] string, const uint8_t[::1] last, suffixes, letters):
    """Replace each suffix of the token string by the token before it, and note its last letter."""
    cdef Ints rows = ints_of(suffixes)
    cdef uint8_t* before = bytes_of(letters)
    cdef int64_t rank, i
    with nogil:
        for rank in range(rows.size):
            if rank + 32 < rows.size:
                prefetch(&string[get(rows, rank + 32)])
            i = get(rows, rank)
            put(rows, rank, string[i - 1] if i else 0)
        for rank in range(rows.size):
            before[rank] = last[get(rows, rank)]


cdef class Linker:
    """Deals out occurrences in the order of what follows them: the LF mapping of the string.

        rank of a suffix      0  1  2  3          slots of key x    ranks 0, 1, 3
        token before it       x  x  y  x    →     slots of key y    rank 2

    `cursors` has the next free place for each name, each key and each gap.
    """

    cdef object labels, cursors, positions, slots, followers, diagonals

    def __init__(self, labels, cursors, positions, slots, followers, diagonals):
        self.labels, self.cursors, self.positions = labels, cursors, positions
        self.slots, self.followers, self.diagonals = slots, followers, diagonals

    def link(self, tokens, int64_t first_rank, own_keys, own_gaps):
        """`tokens[i]` precedes rank `first_rank + i`. Other threads deal other keys and gaps."""
        cdef const Label* label_of = <Label*>address_of(self.labels, sizeof(Label))
        cdef Ints before_rank = ints_of(tokens), names = ints_of(self.cursors[0])
        cdef Ints keys = ints_of(self.cursors[1]), gaps = ints_of(self.cursors[2])
        cdef Ints slots = ints_of(self.slots), followers = ints_of(self.followers)
        cdef const int64_t* positions = longs_of(self.positions)
        cdef int64_t* diagonals = longs_of(self.diagonals)
        cdef uint32_t first_key = own_keys.start, key_count = own_keys.stop - own_keys.start
        cdef uint32_t first_gap = own_gaps.start, gap_count = own_gaps.stop - own_gaps.start
        cdef Label batch[BATCH]
        cdef int with_key[BATCH]
        cdef int with_gap[BATCH]
        cdef int64_t i, j, slot, key_total, gap_total, done = 0
        with nogil:
            while done < before_rank.size:
                key_total = gap_total = 0
                for i in range(min(before_rank.size - done, <int64_t>BATCH)):
                    if done + i + BATCH < before_rank.size:
                        prefetch(label_of + get(before_rank, done + i + BATCH))
                    batch[i] = label_of[get(before_rank, done + i)]
                    with_key[key_total] = with_gap[gap_total] = i
                    key_total += batch[i].key - first_key < key_count
                    gap_total += batch[i].gap - first_gap < gap_count
                for j in range(key_total):
                    prefetch(place(names, batch[with_key[j]].name))
                    prefetch(place(keys, batch[with_key[j]].key))
                for j in range(gap_total):
                    i = with_gap[j]
                    put(followers, advance(gaps, batch[i].gap), first_rank + done + i)
                for j in range(key_total):
                    i = with_key[j]
                    slot = advance(keys, batch[i].key)
                    put(slots, advance(names, batch[i].name), slot)
                    if diagonals:
                        diagonals[slot] = positions[first_rank + done + i] - batch[i].reach
                done += BATCH


def rewind_ties(const uint8_t[::1] equal, int64_t[::1] rows):
    """Move each row up to the first of those equal to it."""
    cdef int64_t i
    with nogil:
        for i in range(rows.shape[0]):
            while equal[rows[i]]:
                rows[i] -= 1
