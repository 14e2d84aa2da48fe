"""Declares packed_kernel.pyx for those who read keys."""

cimport cython
from libc.stdint cimport uint8_t

from panbwt._sorting.keys cimport Keys


@cython.final
cdef class Packed:
    cdef object arrays
    cdef Keys keys
    cdef uint8_t letters_in[65]
