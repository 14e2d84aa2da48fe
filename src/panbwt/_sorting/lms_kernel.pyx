"""The passes of `lms.py`, which says what they are for.

    names       5 2 3 7 1 7 2 3 7 4 0       cuts at both ends and at three LMS positions
    phrases   0[5 2 3]7
                    3[7 1]7
                        1[7 2 3]7           "2 3 7" and "3 7" are each a group of two suffixes
                              3[7 4]0

A *window* is some whole LMS substrings, with one more symbol before them and `ahead` after. One is
enough for their order. LCP values take two, and no LMS position on a plateau: then no suffix starts
another.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport Ints, get, ints_of, longs_of, numbers_of, prefetch
from panbwt._native.interning cimport Share, Text, TextSet
from panbwt._native.runlist cimport NO_LCP, Cursor, Lcps, RunList, add_lcps, add_run

import numpy as np


cdef enum:
    BATCH = 1024


def next_cut(string, all_names, int64_t i, int ahead):
    """Find the first cut at or after position i, which is not 0."""
    cdef const uint32_t* symbols = numbers_of(string)
    cdef const uint32_t* names = numbers_of(all_names)
    cdef int64_t rise = -1, size = len(string)
    with nogil:
        while i < size and symbols[i - 1] and symbols[i]:
            if names[symbols[i]] > names[symbols[i - 1]]:
                rise = i
            elif names[symbols[i]] < names[symbols[i - 1]] and rise >= 0:
                i = rise
                break
            elif ahead > 1:
                rise = -1
            i += 1
    return min(i, size)


def cuts_in(named_window, int ahead):
    """Find where the window's LMS substrings start, and where the last stops. A 0 stands alone."""
    cdef const uint32_t* names = numbers_of(named_window)
    cdef int64_t i, size = len(named_window) + 1 - ahead, first = size - 2
    result = np.empty(size - 1, np.int64)
    cdef int64_t* cuts = longs_of(result)
    cdef bint is_lms, falls = False, flat = ahead == 1
    with nogil:
        cuts[first] = size - 1
        for i in range(size - 2, 0, -1):
            # These are coin tosses, so they are combined without branches.
            falls = (names[i] > names[i + 1]) | ((names[i] == names[i + 1]) & falls & flat)
            is_lms = falls & (names[i - 1] < names[i])
            cuts[first - 1] = i
            first -= 1 if is_lms | (names[i - 1] == 0) | (names[i] == 0) else 0
    return result[first:]


def number_substrings(TextSet known, window, all_cuts, int ahead):
    """Add the window's phrases to the set, and give each LMS substring's number. A 0 stays 0."""
    result = np.zeros(len(all_cuts) - 1, np.uint32)
    cdef const uint32_t* symbols = numbers_of(window)
    cdef const int64_t* cuts = longs_of(all_cuts)
    cdef uint32_t* out = numbers_of(result)
    cdef Share share = known.own()
    cdef Text phrases[BATCH]
    cdef uint32_t numbers[BATCH]
    cdef int64_t places[BATCH]
    cdef int64_t i, count, size, substring = 0, total = len(result)
    with nogil:
        while substring < total:
            count = 0
            while substring < total and count < BATCH:
                if symbols[cuts[substring]]:
                    size = cuts[substring + 1] - cuts[substring] + 1 + ahead
                    phrases[count] = Text(<const uint8_t*>(symbols + cuts[substring] - 1), 4 * size)
                    places[count], count = substring, count + 1
                substring += 1
            known.add(share, phrases, numbers, count)
            for i in range(count):
                out[places[i]] = numbers[i]
    return result


def runs_before(string, suffixes, carried, all_offsets, all_lcps):
    """Give the runs of the symbols that precede these suffixes of the string.

    Samples come from the offsets of its positions, and LCP values from those of these rows.
    """
    cdef const int64_t* lcps = longs_of(all_lcps)
    cdef const uint32_t* symbols = numbers_of(string)
    cdef const int64_t* offsets = longs_of(all_offsets)
    cdef Ints rows = ints_of(suffixes)
    cdef RunList runs = RunList(carried, numbered=True)
    cdef Cursor cursor = runs.start(rows.size)
    cdef int64_t row, i, sample
    with nogil:
        for row in range(rows.size):
            if row + 32 < rows.size:
                prefetch(symbols + get(rows, row + 32))
            i = get(rows, row)
            sample = offsets[i] if cursor.carried.samples else 0
            add_run(runs, &cursor, symbols[i - 1] if i else 0, 1, sample, sample)
            if cursor.carried.lcps:
                add_lcps(&cursor, 1, Lcps(lcps[row], NO_LCP, 0))
    return runs.finish(&cursor)
