"""Declares the loops of vectors.h, which says what each does."""

from libc.stdint cimport int64_t, uint8_t


cdef extern from "vectors.h" nogil:
    int64_t common_prefix(const uint8_t* a, const uint8_t* b)
    int64_t copy_letters(const uint8_t* raw, int64_t size, uint8_t* out, const uint8_t* table)
    int64_t copy_lines(
        const uint8_t* raw, int64_t size, uint8_t* out, const uint8_t* table, int64_t width
    )
    void reverse_complement(const uint8_t* text, int64_t size, uint8_t* out, const uint8_t* table)
