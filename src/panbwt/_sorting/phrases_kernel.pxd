"""Declares phrases_kernel.pyx for the merge. `Phrases` and `Followers` explain the arrays."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport Ints, BitVector, get, last_set
from panbwt._native.buffer cimport Buffer
from panbwt._native.minima cimport Minima
from panbwt._native.runlist cimport Carried, Cursor, RunList


# This is a phrase's first or last occurrence, in the order of what follows.
ctypedef struct Outer:
    int64_t run  # This run follows it.
    int64_t base  # Adding the letters before a position of the text gives that position's sample.


# This sums up the LCP values among a phrase's occurrences.
ctypedef struct Inner:
    int64_t first, last  # These runs follow its outer occurrences.
    int64_t least, least_row  # These are as in `Lcps`, with letters counted from the phrase's end.


@cython.final
cdef class Groups:
    cdef object inputs, extras
    cdef Carried carried
    cdef const uint8_t* text
    cdef const uint64_t* keys  # These three are NULL if they are left out.
    cdef const uint8_t* before
    cdef const uint8_t* singles
    cdef int width
    cdef const BitVector* bit_vector
    cdef Ints suffixes
    cdef const uint8_t* equal
    cdef const int64_t* offsets
    cdef const int64_t* stops
    cdef Ints starts, followers, totals, counts
    cdef const int64_t* first_samples
    cdef const int64_t* last_samples
    cdef Buffer outers  # This has two for each phrase, if samples are carried.
    cdef Buffer inners  # This has one for each phrase, if LCP values are carried.
    cdef Minima lcps
    cdef const int64_t* least_rows

    cdef int64_t add(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit,
        int64_t top,
    ) except -1 nogil


cdef inline int64_t phrase_at(Groups self, int64_t position) noexcept nogil:
    return last_set(self.bit_vector, position) + 1


cdef inline int64_t letters_before(Groups self, int64_t position) noexcept nogil:
    """Count the letters that the text stands for, up to this position. A phrase's are its own."""
    return position if self.width == 1 else self.offsets[position]


cdef enum Side:
    FIRST, LAST


cdef inline int64_t outer(Groups self, int64_t start, int64_t stop, Side side) noexcept nogil:
    """Give the sample of the first or the last row of the group in suffixes[start:stop]."""
    cdef int64_t row, position, best_position = 0
    cdef Outer own, best = Outer(-1, 0)
    for row in range(start, stop):
        position = get(self.suffixes, row)
        own = (<Outer*>self.outers.data)[2 * phrase_at(self, position) + side]
        if best.run < 0 or (own.run > best.run) == (side == LAST):
            best, best_position = own, position
    return best.base + letters_before(self, best_position)
