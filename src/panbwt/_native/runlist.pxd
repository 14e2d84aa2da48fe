from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport END
from panbwt._native.buffer cimport Buffer


cdef extern from *:
    const int64_t NO_LCP "((int64_t)1 << 62)"  # above any, also with a length added or taken off


# The LCP values of some rows, each with the row above.
ctypedef struct Lcps:
    int64_t head  # that of the first
    int64_t least  # among the others
    int64_t low  # the first of them that has it, counted from the first row


# Where the next run goes. Kernels keep a copy in local variables while they add to it.
ctypedef struct Cursor:
    uint8_t* symbols
    bint numbered  # whether the symbols are uint32, and not bytes
    int64_t* lengths
    int64_t* firsts  # NULL unless suffix-array samples are kept
    int64_t* lasts
    int64_t* lcps  # NULL unless they are kept: head and least
    int64_t* lows
    int64_t size
    int64_t capacity
    int64_t length  # of the open run
    int64_t symbol  # of the open run, or -1 if nothing may join it


cdef class RunList:
    cdef Buffer symbols, lengths, firsts, lasts, lcps, lows
    cdef bint sampled, numbered, with_lcps

    cdef int grow(self, Cursor* cursor, int64_t capacity) except -1 nogil
    cdef Cursor start(self, int64_t capacity) except *
    cdef tuple finish(self, Cursor* cursor)


cdef inline int add_run(
    RunList runs, Cursor* cursor, uint32_t symbol, int64_t length, int64_t first, int64_t last
) except -1 nogil:
    """Add rows that share a symbol; `first` and `last` are the text positions of the outer two."""
    if cursor.size == cursor.capacity:
        runs.grow(cursor, 2 * cursor.capacity)
    cdef int64_t fresh = symbol != cursor.symbol
    cdef int64_t i = cursor.size + fresh - 1
    cursor.size = i + 1
    cursor.length = (cursor.length & (fresh - 1)) + length
    cursor.symbol = symbol
    cursor.lengths[i] = cursor.length
    if cursor.firsts:
        cursor.firsts[i + 1 - fresh] = first  # past the end, harmlessly, if the run goes on
        cursor.lasts[i] = last
        if symbol == END:
            cursor.symbol = -1
    if cursor.numbered:
        (<uint32_t*>cursor.symbols)[i] = symbol
    else:
        cursor.symbols[i] = symbol
    return 0


cdef inline void add_lcps(Cursor* cursor, int64_t length, Lcps new) noexcept nogil:
    """Those of the last `length` rows that were added. Terminators have to come one by one."""
    cdef int64_t run = cursor.size - 1, before = cursor.length - length
    cdef int64_t* own = cursor.lcps + 2 * run
    if not before:
        own[0], own[1] = new.head, NO_LCP
        cursor.lows[run] = 0
    elif new.head < own[1]:
        own[1], cursor.lows[run] = new.head, before
    if new.least < own[1]:
        own[1], cursor.lows[run] = new.least, before + new.low
    if cursor.symbol == END and not cursor.numbered:
        cursor.symbol = -1
