"""Turns runs into fixed-width records or plain symbols, and plain symbols into runs."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport address_of, bytes_of, load_word
from panbwt._native.runlist cimport Cursor, RunList, add_run

import numpy as np


cdef inline uint64_t field(const void* values, bint wide, int64_t i) noexcept nogil:
    return (<const uint64_t*>values)[i] if wide else (<const uint8_t*>values)[i]


def pack(first, int first_width, second, int second_width):
    """Make little-endian records of two fields, from arrays of bytes or int64 that fit."""
    cdef const void* a = address_of(first, first.itemsize)
    cdef const void* b = address_of(second, second.itemsize)
    cdef bint a_wide = first.itemsize == 8, b_wide = second.itemsize == 8
    cdef int64_t i, size = len(first), width = first_width + second_width
    result = np.empty(size * width + 8, np.uint8)
    cdef uint8_t* out = bytes_of(result)
    cdef uint64_t word
    with nogil:
        for i in range(size):  # Each store covers the spare bytes of the one before.
            word = field(a, a_wide, i)
            memcpy(out + i * width, &word, 8)
            word = field(b, b_wide, i)
            memcpy(out + i * width + first_width, &word, 8)
    return result[:size * width]


def expand(const uint8_t[::1] symbols, const int64_t[::1] lengths, int64_t skipped, int64_t size):
    """Decode `size` rows of these runs, after the first run's `skipped` ones."""
    result = np.empty(size + 32, np.uint8)
    cdef uint8_t* out = bytes_of(result)
    cdef int64_t count, done = 0, run = 0
    with nogil:
        while done < size:
            count = min(lengths[run] - skipped, size - done)
            # A fixed size makes this a store, and not a call.
            memset(out + done, symbols[run], 32)
            if count > 32:
                memset(out + done, symbols[run], count)
            done, run, skipped = done + count, run + 1, 0
    return result[:size]


def find_runs(text):
    cdef const uint8_t* symbols = bytes_of(text)
    cdef int64_t start, stop = 0, size = len(text)
    cdef uint64_t eight
    cdef RunList runs = RunList()
    cdef Cursor cursor = runs.start(1024)
    with nogil:
        while stop < size:
            start, eight = stop, symbols[stop] * 0x0101010101010101ULL
            while stop + 8 <= size and load_word(symbols + stop) == eight:
                stop += 8
            while stop < size and symbols[stop] == symbols[start]:
                stop += 1
            add_run(runs, &cursor, symbols[start], stop - start, 0, 0)
    return runs.finish(&cursor)
