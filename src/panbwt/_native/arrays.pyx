"""Array operations that NumPy lacks, or does only by way of a 64-bit copy."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport (
    Ints, BitVector, address_of, atomic_or, bytes_of, get, ints_of, is_set, last_set, load_shared,
    longs_of, bit_vector_of, place, popcount, prefetch, put, store_shared,
)
from panbwt._native.buffer cimport Buffer, extend

import numpy as np

from panbwt._arrays import record_type


cdef enum:
    BATCH = 256


cdef BitVector ones
memset(&ones, 255, sizeof(BitVector))
BIT_VECTOR = record_type(ones)


def set_bits(bit_vector, positions):
    """Add these positions to a set. Several threads may do so at once."""
    cdef BitVector* words = <BitVector*>bit_vector_of(bit_vector)
    cdef Ints chosen = ints_of(positions)
    cdef int64_t i, position
    cdef uint64_t bit
    with nogil:
        for i in range(chosen.size):
            if i + 32 < chosen.size:
                prefetch(words + (get(chosen, i + 32) >> 6))
            position = get(chosen, i)
            bit = <uint64_t>1 << (position & 63)
            if not load_shared(&words[position >> 6].bits) & bit:
                atomic_or(&words[position >> 6].bits, bit)


def count_bits(bit_vector, int64_t before):
    """Fill in the counts of some words, with so many bits set `before` them. Give the last."""
    cdef BitVector* words = <BitVector*>bit_vector_of(bit_vector)
    cdef int64_t i, size = len(bit_vector)
    with nogil:
        for i in range(size):
            words[i].before = before
            before += popcount(words[i].bits)
    return before


def rank_positions(bit_vector, positions, out):
    """Set out[i] to the index of the last set bit at or before positions[i]."""
    cdef const BitVector* words = bit_vector_of(bit_vector)
    cdef Ints asked = ints_of(positions), indices = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            if i + 32 < asked.size:
                prefetch(words + (get(asked, i + 32) >> 6))
            put(indices, i, last_set(words, get(asked, i)))


def find_set(values, int64_t start, equal, bit_vector, const uint64_t[::1] near, int shift, out):
    """Invert the part of a permutation from row `start`: out[i] becomes the row of set bit i.

    Or the first of the rows that are `equal` to that one, if that is given. `near` has bit
    p >> shift for each set bit p, and is small enough to spare most cache misses.
    """
    cdef const BitVector* words = bit_vector_of(bit_vector)
    cdef const uint8_t* tied = bytes_of(equal)
    cdef Ints permutation = ints_of(values), rows = ints_of(out)
    cdef int64_t chosen[BATCH]
    cdef int64_t i, value, count, batch = 0, row = start - 1, first = start
    with nogil:
        while tied and tied[first]:
            first -= 1
        while batch < permutation.size:
            count = 0
            for i in range(batch, min(batch + BATCH, permutation.size)):
                prefetch(&near[get(permutation, i) >> shift >> 6])
            for i in range(batch, min(batch + BATCH, permutation.size)):
                value = get(permutation, i) >> shift
                if near[value >> 6] >> (value & 63) & 1:
                    prefetch(words + (get(permutation, i) >> 6))
                    chosen[count], count = i, count + 1
            for i in range(count):
                value = get(permutation, chosen[i])
                while tied and row < start + chosen[i]:
                    row += 1
                    first = first if tied[row] else row
                if is_set(words, value):
                    put(rows, last_set(words, value), first if tied else start + chosen[i])
            batch += BATCH


def add_up(sizes, int64_t before, out):
    """Set out[i] to `before` and the sum of the sizes up to i, with that one."""
    cdef Ints source = ints_of(sizes), totals = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(source.size):
            before += get(source, i)
            put(totals, i, before)


def scatter(values, indices, out):
    """Set out[indices[i]] to values[i]. If threads set one entry, any of their values stays."""
    cdef Ints source = ints_of(values), asked = ints_of(indices), result = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            if i + 32 < asked.size:
                prefetch(place(result, get(asked, i + 32)))
            if result.wide:
                store_shared(<int64_t*>result.data + get(asked, i), get(source, i))
            else:
                store_shared(<uint32_t*>result.data + get(asked, i), get(source, i))


def gather(table, indices, out):
    """Set out[i] to table[indices[i]]. `out` may be `indices`."""
    cdef Ints source = ints_of(table), asked = ints_of(indices), result = ints_of(out)
    cdef int64_t i
    with nogil:
        for i in range(asked.size):
            if i + 32 < asked.size:
                prefetch(place(source, get(asked, i + 32)))
            put(result, i, get(source, get(asked, i)))


def gather_ranges(values, const int64_t[:] starts, const int64_t[:] stops):
    """Join values[start:stop] for each start and stop."""
    cdef int64_t i, size, width = values.itemsize
    cdef const uint8_t* source = <uint8_t*>address_of(values, width)
    cdef Buffer out = Buffer()
    with nogil:
        for i in range(starts.shape[0]):
            size = (stops[i] - starts[i]) * width
            memcpy(extend(out, size), source + starts[i] * width, size)
    return out.take(values.dtype)


def translate(text, table):
    """Give a copy of `text` with table[byte] for each byte."""
    cdef const uint8_t* source = bytes_of(text)
    cdef const uint8_t* codes = bytes_of(table)
    cdef int64_t i, size = len(text)
    result = np.empty(size, np.uint8)
    cdef uint8_t* out = bytes_of(result)
    with nogil:
        for i in range(size):
            out[i] = codes[source[i]]
    return result


def count_bytes(text, weights=None):
    """Count how often each byte occurs, or sum its weights."""
    cdef const uint8_t* source = bytes_of(text)
    cdef const int64_t* weight = longs_of(weights)
    cdef int64_t i, size = len(text)
    # With four tables, equal neighbours do not wait for each other.
    result = np.zeros((4, 256), np.int64)
    cdef int64_t* counts = longs_of(result)
    with nogil:
        for i in range(size):
            counts[(i & 3) << 8 | source[i]] += weight[i] if weight else 1
    return result.sum(axis=0)
