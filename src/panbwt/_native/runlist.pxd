"""Adds rows to a list of runs, and joins those that have the same symbol.

    added       A x 2    A x 1    C x 3
    runs        A x 3             C x 3       a run keeps its outer samples and its least LCP
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport END
from panbwt._native.buffer cimport Buffer


cdef extern from *:
    # This is above any real LCP, also when a length has been added or taken off.
    const int64_t NO_LCP "((int64_t)1 << 62)"


# This mirrors `Carried` of _runs.py.
ctypedef struct Carried:
    bint samples
    bint lcps


# This sums up the LCP values of some rows, each with the row above it.
ctypedef struct Lcps:
    int64_t top  # This is the first row's.
    int64_t least  # This is the least among the other rows.
    int64_t least_row  # This is the first of them that has it, counted from the top.


# This says where the next run goes. The arrays are the columns of `Runs`.
# Kernels keep it in a local variable while they add to it.
ctypedef struct Cursor:
    Carried carried
    bint numbered  # If this is set, the symbols are uint32 and not bytes.
    uint8_t* symbols
    int64_t* lengths
    int64_t* first_samples
    int64_t* last_samples
    int64_t* lcps
    int64_t* least_rows
    int64_t size
    int64_t capacity
    int64_t length  # The open run has so many rows.
    int64_t symbol  # The open run has this symbol. It is -1 if nothing may join that run.


cdef class RunList:
    cdef Buffer symbols, lengths, first_samples, last_samples, lcps, least_rows
    cdef Carried carried
    cdef bint numbered

    cdef int grow(self, Cursor* cursor, int64_t capacity) except -1 nogil
    cdef Cursor start(self, int64_t capacity) except *
    cdef object finish(self, Cursor* cursor)


cdef inline Carried carried_of(object carried) except *:
    return Carried(carried.samples, carried.lcps)


cdef inline int add_run(
    RunList runs, Cursor* cursor, uint32_t symbol, int64_t length, int64_t first, int64_t last
) except -1 nogil:
    """Add rows that share a symbol. `first` and `last` are the samples of the outer two."""
    if cursor.size == cursor.capacity:
        runs.grow(cursor, 2 * cursor.capacity)
    # Whether a run starts here is a coin toss, so masks stand where branches would be mispredicted.
    cdef int64_t new_runs = 1 if symbol != cursor.symbol else 0
    cdef int64_t goes_on_mask = new_runs - 1
    cdef int64_t run = cursor.size + new_runs - 1
    cursor.size = run + 1
    cursor.length = (cursor.length & goes_on_mask) + length
    cursor.symbol = symbol
    cursor.lengths[run] = cursor.length
    if cursor.carried.samples:
        # If the run goes on, this lands on the entry after it, which is not in use yet.
        cursor.first_samples[run + 1 - new_runs] = first
        cursor.last_samples[run] = last
        if symbol == END:
            cursor.symbol = -1
    if cursor.numbered:
        (<uint32_t*>cursor.symbols)[run] = symbol
    else:
        cursor.symbols[run] = symbol
    return 0


cdef inline void add_lcps(Cursor* cursor, int64_t length, Lcps new) noexcept nogil:
    """Give LCP values to the last `length` rows that were added. Terminators come one by one."""
    cdef int64_t run = cursor.size - 1, before = cursor.length - length
    cdef int64_t* own = cursor.lcps + 2 * run
    if not before:
        own[0], own[1] = new.top, NO_LCP
        cursor.least_rows[run] = 0
    elif new.top < own[1]:
        own[1], cursor.least_rows[run] = new.top, before
    if new.least < own[1]:
        own[1], cursor.least_rows[run] = new.least, before + new.least_row
    if cursor.symbol == END and not cursor.numbered:
        cursor.symbol = -1
