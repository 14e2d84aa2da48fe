"""Declares phrases_kernel.pyx for the merge. `Phrases` and `Followers` explain the arrays."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport Ints, Marks
from panbwt._native.buffer cimport Buffer
from panbwt._native.minima cimport Minima
from panbwt._native.runlist cimport Carried, Cursor, RunList
from panbwt._sorting.packed_kernel cimport Packed


cdef extern from *:
    const uint64_t LAST_KEY "UINT64_MAX"  # No suffix has this key.


cdef enum:
    LOTS = 256  # At most so many lots are listed at once.
    APART = 256  # A lot with this symbol is not a plain run, and has to be added by itself.


cdef inline int64_t batch_size(Carried carried) noexcept nogil:
    """The more pages a lot reads, the fewer lots are listed, so that the TLB holds them all."""
    return LOTS // 8 if carried.lcps else LOTS // 2 if carried.samples else LOTS


# A lot is the rows of a group or of a bucket, which go into the BWT together.
ctypedef struct Lot:
    uint64_t key  # This is their suffix's long key. See keys.pxd.
    int64_t row  # This is where the group starts among the rests, or the bucket's in the order.
    int64_t symbol, length
    int64_t first, last  # These are their outer samples, if samples are carried.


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
    cdef Packed dense
    cdef const uint8_t* before  # These two are NULL if they are left out.
    cdef const uint8_t* singles
    cdef int width
    cdef const Marks* marks
    cdef Ints rests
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

    cdef int64_t list_lots(
        self, Lot* lots, int64_t* next_row, int64_t limit, bint with_keys
    ) noexcept nogil
    cdef int64_t add(
        self, RunList runs, Cursor* cursor, Buffer scratch, int64_t start, int64_t limit,
        int64_t top,
    ) except -1 nogil
