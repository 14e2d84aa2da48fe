"""Tells which excerpts of a text are new, from a few of its k-mers: the *seeds*.

    seeds       . . x . . x x x . x x x x . . . x . .       An x has not been met before.
    score       0 0 1 0 0 1 2 3 1 2 3 4 5 3 1 0 1 0 0       A variant alone comes to nothing.
    excerpt             ───────────────────                 It runs between two known seeds.

Whether a position is a seed depends only on the letters there, so copies have the same ones.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport (
    END, address_of, bytes_of, load_word, longs_of, mix, prefetch, trailing_zeros,
)
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._native.interning cimport OVERLAP, HashTable, home, probe

import numpy as np


cdef enum:
    LETTERS = 32  # A seed has so many letters.
    # A known seed costs this. So an excerpt is new if two seeds in three are, which is 3% of its
    # letters.
    PENALTY = 2
    FARTHEST = 2000  # Seeds that are further apart say nothing of what is between them.
    NOWHERE = -1
    PASSED = 2


SEED_LETTERS = LETTERS


cdef inline uint64_t differ(const uint8_t* text, int a, int b) noexcept nogil:
    """Compare the letters at offsets a and b, for eight positions at once."""
    return load_word(text + a) ^ load_word(text + b)


cdef inline uint64_t seed_bits(const uint8_t* text) noexcept nogil:
    """Give a bit for each of eight positions that starts a seed.

    At a seed three pairs of letters are alike, in the two bits that tell A, C, G and T apart. That
    holds at one position in 85, and a run of one letter is ruled out.
    """
    cdef uint64_t unlike = differ(text, 0, 3) | differ(text, 1, 8) | differ(text, 2, 13)
    cdef uint64_t moves = differ(text, 0, 1)
    cdef uint64_t flags = ((moves | moves >> 1) & ~(unlike | unlike >> 1)) >> 1
    return (flags & 0x0101010101010101ULL) * 0x0102040810204080ULL >> 56


def seeds_in(text):
    """Give the positions of the text's seeds, and their hashes."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef Buffer positions = Buffer(), hashes = Buffer()
    cdef int64_t i, j, start = 0, last = len(text) - LETTERS
    cdef uint64_t hashed, bits
    with nogil:
        while start <= last:
            bits = 0
            for i in range(8):
                bits |= seed_bits(letters + start + 8 * i) << 8 * i
            while bits and start + trailing_zeros(bits) <= last:
                i, hashed = start + trailing_zeros(bits), 0
                for j in range(0, LETTERS, 8):
                    hashed = mix(hashed ^ load_word(letters + i + j))
                append_long(positions, i)
                append_long(hashes, mix(hashed))
                bits &= bits - 1
            start += 64
    return positions.take(np.int64), hashes.take(np.int64)


cdef class Sketch:
    """The seeds met so far. It mistakes a few new ones for known, which only costs a little."""

    cdef HashTable table
    # For each seed, this says whether the reference has it, or is PASSED in the open excerpt.
    cdef Buffer known

    def __init__(self):
        self.table, self.known = HashTable(), Buffer()
        (<uint8_t*>extend(self.known, 1))[0] = False

    def number(self, all_hashes, bint known=False):
        """Number the seeds from 1 as they are first met. If `known`, the reference has them."""
        result = np.empty(len(all_hashes), np.uint32)
        cdef const uint64_t* hashes = <uint64_t*>address_of(all_hashes, 8)
        cdef uint32_t* numbers = <uint32_t*>address_of(result, 4)
        cdef int64_t i, size = len(result)
        cdef uint64_t spot
        with nogil:
            for i in range(size):
                if i + OVERLAP < size:
                    prefetch(home(self.table, hashes[i + OVERLAP]))
                spot = hashes[i] >> 32
                numbers[i] = probe(self.table, hashes[i], &spot)
                if not numbers[i]:
                    numbers[i] = self.table.insert(spot, hashes[i])
                    (<uint8_t*>extend(self.known, 1))[0] = False
                if known:
                    self.known.data[numbers[i]] = True
        return result

    def claim_excerpts(self, seed_numbers, int64_t least):
        """Find the new excerpts, and mark their seeds as known.

        Returns rows of (first, last) among these seeds, each with a score of at least `least`. A
        long excerpt goes on through a short known part, which is a repeat within one genome.
        """
        cdef const uint32_t* numbers = <uint32_t*>address_of(seed_numbers, 4)
        cdef uint8_t* known = self.known.data
        cdef Buffer out = Buffer()
        cdef int64_t i, j, first = 0, last = 0, score = 0, best = 0, size = len(seed_numbers)
        with nogil:
            for i in range(size + 1):
                if i < size:
                    score += -PENALTY if known[numbers[i]] else 1
                    if not known[numbers[i]]:
                        known[numbers[i]] = PASSED
                    if score > best:
                        best, last = score, i
                if i == size or score <= 0 or best - score > max(4 * least, best // 8):
                    if best >= least:
                        append_long(out, first)
                        append_long(out, last)
                    for j in range(first, min(i + 1, size)):
                        if known[numbers[j]] == PASSED:
                            known[numbers[j]] = best >= least and j <= last
                    first, score, best = i + 1, 0, 0
        return out.take(np.int64).reshape(-1, 2)


def align(text, all_positions, all_places, reference):
    """Compare a text with a reference wherever two of its seeds have places on one diagonal.

    Returns rows of (start, stop) for what it covered, and 256 × place + letter for each difference.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef const uint8_t* own = bytes_of(reference)
    cdef const int64_t* positions = longs_of(all_positions)
    cdef const int64_t* places = longs_of(all_places)
    cdef Buffer covered = Buffer(), differences = Buffer()
    cdef int64_t i, at, diagonal, last = NOWHERE, open_at = NOWHERE, size = len(all_places)
    with nogil:
        for i in range(size):
            if places[i] == NOWHERE:
                continue
            diagonal = places[i] - positions[i]
            if (
                last != NOWHERE
                and places[last] - positions[last] == diagonal
                and places[i] - places[last] < FARTHEST
            ):
                if open_at != last:
                    append_long(covered, places[last])
                    append_long(covered, 0)
                (<int64_t*>covered.data)[covered.size // 8 - 1], open_at = places[i], i
                at = positions[last] + LETTERS
                while at < positions[i]:
                    if load_word(letters + at) == load_word(own + at + diagonal):
                        at += 8
                        continue
                    if END != letters[at] != own[at + diagonal] != END:
                        append_long(differences, (at + diagonal) << 8 | letters[at])
                    at += 1
            last = i
    return covered.take(np.int64).reshape(-1, 2), differences.take(np.int64)
