from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport END
from panbwt._native.buffer cimport Buffer


# Where the next run goes. Kernels keep a copy in local variables while they add to it.
ctypedef struct Cursor:
    uint8_t* symbols
    bint numbered  # whether the symbols are uint32, and not bytes
    int64_t* lengths
    int64_t* firsts  # NULL unless suffix-array samples are kept
    int64_t* lasts
    int64_t size
    int64_t capacity
    int64_t length  # of the open run
    int64_t symbol  # of the open run, or -1 if nothing may join it


cdef class RunList:
    cdef Buffer symbols, lengths, firsts, lasts
    cdef bint sampled, numbered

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
