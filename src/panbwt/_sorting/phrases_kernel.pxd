cimport cython
from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport Ints, Marks
from panbwt._native.buffer cimport Buffer
from panbwt._native.minima cimport Minima
from panbwt._native.runlist cimport Cursor, RunList


# A phrase's first or last occurrence, in the order of what follows.
ctypedef struct Outer:
    int64_t run  # that follows it
    int64_t base  # its sample, less the letters of the text before the position


# The LCP values among a phrase's occurrences.
ctypedef struct Inner:
    int64_t first, last  # the runs that follow its outer ones
    int64_t least, low  # as in runlist.pxd, from its end on


@cython.final
cdef class Groups:
    cdef object inputs
    cdef const uint8_t* text
    cdef int width
    cdef const Marks* marks
    cdef Ints rests
    cdef const uint8_t* equal
    cdef const int64_t* places
    cdef const int64_t* stops
    cdef Ints starts, followers, totals, counts
    cdef const int64_t* firsts
    cdef const int64_t* lasts
    cdef Buffer outers  # two for each phrase, if there are samples
    cdef Buffer inners  # one for each, if there are LCP values
    cdef Minima lcps
    cdef const int64_t* lows

    cdef int64_t add(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit,
        int64_t head,
    ) except -1 nogil
