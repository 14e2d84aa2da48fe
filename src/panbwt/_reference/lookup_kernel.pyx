"""Fills the tables of a `Lookup`, from a range of rows or positions at a time.

    row    suffix    q    LCP      The rows above and below give position 1 its PLCP entries:
    4      AGC#      6    1
    5      ATTAC..   1    1        plcp[2] = 1 and plcp[3] = 0
    6      C#        8    0        Row 6 is also the table's entry for the prefix C.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    DEEP, SEPARATOR, Ints, atomic_or, bytes_of, get, ints_of, prefetch, put,
)
from panbwt._native.buffer cimport Buffer, append_long
from panbwt._reference.finder cimport Prefixes, prefix_number
from panbwt._reference.kmers cimport (
    Mirror, filter_bits, filter_word, hash_of, leaving_weight, mirror_of, roll, roll_back,
)

import numpy as np


cdef enum:
    BATCH = 256  # So many cache misses are started together.


cdef int64_t pick(
    const uint8_t* lcp, int64_t start, int64_t stop, int low, int high, int64_t* rows
) noexcept nogil:
    """List the rows with low <= lcp < high. A branch here would be a coin toss."""
    cdef int64_t row, count = 0
    for row in range(start, stop):
        rows[count] = row
        count += 1 if <unsigned>(lcp[row] - low) < <unsigned>(high - low) else 0
    return count


def fill_plcp(text, suffixes, lcp, int k, int64_t low, uint8_t[::1] plcp):
    """Store the LCP values of k or more by position: 2q with the row above, 2q + 1 below.

    `plcp` is for some positions from `low`. The first row is only there to be above the second.
    Given the text, returns (position above, position, LCP) for values past a byte, save those that
    follow from the positions one to the left. That leaves few, of O(n log n) letters in all.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef const uint8_t* shared = bytes_of(lcp)
    cdef Ints positions = ints_of(suffixes)
    cdef int64_t rows[BATCH]
    cdef uint8_t* places[2 * BATCH]
    cdef uint8_t nowhere
    cdef uint64_t span = plcp.shape[0] // 2
    cdef int64_t i, count, a, b, length, stop, start = 1
    cdef Buffer out = Buffer()
    with nogil:
        while start < positions.size:
            count = pick(shared, start, min(start + BATCH, positions.size), k, DEEP + 1, rows)
            for i in range(count):
                a, b = get(positions, rows[i] - 1) - low, get(positions, rows[i]) - low
                places[2 * i] = &plcp[0] + 2 * a + 1 if <uint64_t>a < span else &nowhere
                places[2 * i + 1] = &plcp[0] + 2 * b if <uint64_t>b < span else &nowhere
                prefetch(places[2 * i])
                prefetch(places[2 * i + 1])
            for i in range(2 * count):
                places[i][0] = shared[rows[i // 2]]
            stop = min(start + BATCH, positions.size) if letters else start
            count = pick(shared, start, stop, DEEP, DEEP + 1, rows)
            for i in range(count):
                prefetch(letters + get(positions, rows[i]) - 1)
                prefetch(letters + get(positions, rows[i] - 1) - 1)
            for i in range(count):
                a, b, length = get(positions, rows[i] - 1), get(positions, rows[i]), DEEP
                if a and b and letters[a - 1] == letters[b - 1] != SEPARATOR:
                    continue
                while letters[a + length] == letters[b + length] != SEPARATOR:
                    length += 1
                append_long(out, a)
                append_long(out, b)
                append_long(out, length)
            start += BATCH
    return out.take(np.int64).reshape(-1, 3)


def fill_table(text, suffixes, lcp, shape, int64_t first_row, table, *, bint is_last):
    """Store the first row of each prefix number that begins among the rows after the first.

    Row 0 is a separator, whose number is 0. Numbers that no row has follow the last row.
    """
    cdef const uint8_t* letters = bytes_of(text)
    cdef const uint8_t* shared = bytes_of(lcp)
    cdef Ints positions = ints_of(suffixes), first_rows = ints_of(table)
    cdef Prefixes prefixes = Prefixes(bytes_of(shape[0]), shape[1], shape[2])
    cdef int64_t rows[BATCH]
    cdef int64_t i, count, prefix, start = 1
    cdef int64_t filled = prefix_number(prefixes, letters + get(positions, 0))
    with nogil:
        while start < positions.size:
            count = pick(shared, start, min(start + BATCH, positions.size), 0, prefixes.width, rows)
            for i in range(count):
                prefetch(letters + get(positions, rows[i]))
            for i in range(count):
                prefix = prefix_number(prefixes, letters + get(positions, rows[i]))
                while filled < prefix:
                    filled += 1
                    put(first_rows, filled, first_row + rows[i])
            start += BATCH
        for i in range(filled + 1, first_rows.size if is_last else 0):
            put(first_rows, i, first_row + positions.size)


def fill_filter(text, int64_t k, pairs, int64_t start, int64_t stop, uint64_t[::1] words):
    """Add these positions' k-mers to a Bloom filter that keeps each k-mer's bits in one word."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef uint64_t hashes[BATCH]
    cdef uint64_t state = 0, back = 0, weight = leaving_weight(k)
    cdef Mirror mirror = mirror_of(bytes_of(pairs), k)
    cdef int64_t i, count, size = words.shape[0]
    with nogil:
        for i in range(start, start + k):
            state, back = roll(state, letters[i]), roll_back(mirror, back, letters[i], 0)
        while start < stop:
            count = min(<int64_t>BATCH, stop - start)
            for i in range(count):
                hashes[i] = hash_of(state + back)
                prefetch(&words[filter_word(hashes[i], size)])
                state = roll(state, letters[start + i + k]) - weight * letters[start + i]
                back = roll_back(mirror, back, letters[start + i + k], letters[start + i])
            for i in range(count):
                atomic_or(&words[filter_word(hashes[i], size)], filter_bits(hashes[i]))
            start += count


def long_runs(const uint8_t[::1] text, int64_t least):
    """Give (start, stop) for each run of one letter that is over `least`, or at an end."""
    cdef int64_t start, stop = 0, probe = 0, size = text.shape[0]
    cdef Buffer out = Buffer()
    with nogil:
        while stop < size:  # Any such run holds one of the probed positions.
            start = stop = probe
            while start and text[start - 1] == text[probe]:
                start -= 1
            while stop < size and text[stop] == text[probe]:
                stop += 1
            if stop - start > least or start == 0 or stop == size:
                append_long(out, start)
                append_long(out, stop)
            probe = min(stop + least, size - 1)
    return out.take(np.int64).reshape(-1, 2)
