"""Passes over the reference that fill its search index, a range at a time."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    DEEP, SEPARATOR, Ints, atomic_or, bytes_of, get, ints_of, prefetch, put,
)
from panbwt._native.buffer cimport Buffer, append_long
from panbwt._reference.finder cimport Prefixes, prefix_of
from panbwt._reference.kmers cimport (
    filter_bits, filter_word, hash_of, leaving_weight, roll, state_of,
)

import numpy as np


cdef enum:
    BATCH = 256  # cache misses that are started together


cdef int64_t pick(
    const uint8_t* lcp, int64_t start, int64_t stop, int low, int high, int64_t* rows
) noexcept nogil:
    """List the rows with low <= lcp < high. A branch here would be a coin toss."""
    cdef int64_t row, count = 0
    for row in range(start, stop):
        rows[count] = row
        count += <unsigned>(lcp[row] - low) < <unsigned>(high - low)
    return count


def fill_plcp(text, suffixes, lcp, int k, int64_t start, int64_t stop, uint8_t[::1] plcp):
    """Store the LCP values of k or more by position: 2q with the row above, 2q + 1 below.

    Returns (position above, position, LCP) for values past a byte, save those that follow from the
    positions one to the left. That leaves few, of O(n log n) letters in all.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef const uint8_t* shared = bytes_of(lcp)
    cdef Ints positions = ints_of(suffixes)
    cdef int64_t rows[BATCH]
    cdef int64_t i, count, a, b, length
    cdef Buffer out = Buffer()
    with nogil:
        while start < stop:
            count = pick(shared, start, min(start + BATCH, stop), k, DEEP + 1, rows)
            for i in range(count):
                prefetch(&plcp[2 * get(positions, rows[i])])
                prefetch(&plcp[2 * get(positions, rows[i] - 1)])
                if shared[rows[i]] == DEEP:
                    prefetch(letters + get(positions, rows[i]) - 1)
                    prefetch(letters + get(positions, rows[i] - 1) - 1)
            for i in range(count):
                a, b = get(positions, rows[i] - 1), get(positions, rows[i])
                length = plcp[2 * a + 1] = plcp[2 * b] = shared[rows[i]]
                if length < DEEP or (a and b and letters[a - 1] == letters[b - 1] != SEPARATOR):
                    continue
                while letters[a + length] == letters[b + length] != SEPARATOR:
                    length += 1
                append_long(out, a)
                append_long(out, b)
                append_long(out, length)
            start += BATCH
    return out.take(np.int64).reshape(-1, 3)


def fill_table(text, suffixes, lcp, digits, shape, int64_t start, int64_t stop, table):
    """Store, for each prefix number that these rows reach first, the row that does."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef const uint8_t* shared = bytes_of(lcp)
    cdef Ints positions = ints_of(suffixes), first_rows = ints_of(table)
    cdef Prefixes prefixes = Prefixes(bytes_of(digits), shape[0], shape[1])
    cdef int64_t rows[BATCH]
    cdef int64_t i, count, prefix
    cdef int64_t filled = prefix_of(prefixes, letters + get(positions, start - 1)) if start else -1
    with nogil:
        while start < stop:
            count = pick(shared, start, min(start + BATCH, stop), 0, prefixes.width, rows)
            for i in range(count):
                prefetch(letters + get(positions, rows[i]))
            for i in range(count):
                prefix = prefix_of(prefixes, letters + get(positions, rows[i]))
                while filled < prefix:
                    filled += 1
                    put(first_rows, filled, rows[i])
            start += BATCH


def fill_filter(text, int64_t k, int64_t start, int64_t stop, uint64_t[::1] words):
    """Add these positions' k-mers to a Bloom filter that keeps each k-mer's bits in one word."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef uint64_t hashes[BATCH]
    cdef uint64_t state = state_of(letters + start, k), weight = leaving_weight(k)
    cdef int64_t i, count, size = words.shape[0]
    with nogil:
        while start < stop:
            count = min(<int64_t>BATCH, stop - start)
            for i in range(count):
                hashes[i] = hash_of(state)
                prefetch(&words[filter_word(hashes[i], size)])
                state = roll(state, letters[start + i + k]) - weight * letters[start + i]
            for i in range(count):
                atomic_or(&words[filter_word(hashes[i], size)], filter_bits(hashes[i]))
            start += count


def longest_run(const uint8_t[::1] text, int64_t least):
    """(start, stop) of the longest run of one letter, if it is over `least`; else (0, 0)."""
    cdef int64_t start, stop = 0, best_start = 0, best_stop = 0, size = text.shape[0]
    cdef int64_t probe = least
    with nogil:
        while probe < size:  # any longer run holds a probe
            start = stop = probe
            while start and text[start - 1] == text[probe]:
                start -= 1
            while stop < size and text[stop] == text[probe]:
                stop += 1
            if stop - start > least:
                best_start, best_stop, least = start, stop, stop - start
            probe = stop + least
    return best_start, best_stop
