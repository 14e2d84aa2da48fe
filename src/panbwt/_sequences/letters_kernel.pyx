"""Changes the letters of a text that has been read: to the other strand, or to four bases."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport END, bytes_of
from panbwt._native.vectors cimport reverse_complement


def other_strand(text, bytes complement, out):
    """Write the reverse complement of `text` at the start of `out`."""
    cdef const uint8_t* source = bytes_of(text)
    cdef const uint8_t* table = bytes_of(complement)
    cdef uint8_t* target = bytes_of(out)
    cdef int64_t size = len(text)
    assert len(out) >= size
    with nogil:
        reverse_complement(source, size, target, table)


cdef inline uint8_t is_other(uint8_t code) noexcept nogil:
    return (code != b"A") & (code != b"C") & (code != b"G") & (code != b"T") & (code != END)


def turn_others_to_a(text):
    """Turn every letter but A, C, G and T into A. Returns how many there were."""
    cdef uint8_t* codes = bytes_of(text)
    cdef int64_t i, start = 0, count = 0, size = len(text)
    cdef uint8_t found
    with nogil:
        while start < size:
            found = 0
            for i in range(128):  # A fixed count becomes vector code, and the slack allows it.
                found |= is_other(codes[start + i])
            for i in range(start, min(start + 128, size) if found else start):
                if is_other(codes[i]):
                    codes[i], count = b"A", count + 1
            start += 128
    return count
