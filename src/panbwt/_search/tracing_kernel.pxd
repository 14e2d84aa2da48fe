"""Declares tracing_kernel.pyx for the extender."""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

from panbwt._native.buffer cimport Buffer


# These are a part of the query and a text.
ctypedef struct Pair:
    const int8_t* scores  # For each kind of letter, a row has its scores with the query's.
    int64_t stride, size
    const uint8_t* kinds  # This has each code's kind.
    const uint8_t* text
    int64_t length


cdef int64_t add_columns(Pair pair, int32_t* score, Buffer columns, Buffer scratch) except -1 nogil
