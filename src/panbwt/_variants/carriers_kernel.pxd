"""Declares what the readers of carriers_kernel.pyx's pages have to know."""


cdef enum:
    # With so many edits, a haplotype fills four cache lines. Only a sequence's last page has fewer.
    PAGE = 61
