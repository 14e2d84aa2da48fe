"""Turns a VCF's genotypes, which come a variant at a time, into each haplotype's list of edits.

A haplotype fills a *page* of its own, which is handed on when it is full.
"""

from libc.stdint cimport int16_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from panbwt._native.base cimport address_of
from panbwt._native.buffer cimport Buffer, append_long, extend, reserve

import numpy as np

MAX_PLOIDY = 16


cpdef enum Kind:  # of an allele
    IGNORED  # as the reference's
    LEFT_OUT  # the same, but counted
    REFUSED
    HOLDS  # changes nothing, but later ones may not overlap it
    APPLIED = 4
    ANCHORED = 8  # an indel whose first base stays
    INSERTS = 16


cdef enum:
    PAGE = 61
    MISSING = -1
    NO_MORE = -2


ctypedef struct Allele:
    int64_t kind, stop, edit


ctypedef struct Haplotype:
    int64_t stop  # of the last allele that it took
    uint8_t inserted  # whether that one did
    uint8_t filled
    uint32_t page[PAGE]


cdef class Carriers:
    """Haplotype h of sample s has the number h * samples + s."""

    cdef object array
    cdef Haplotype* haplotypes
    cdef int64_t samples, most
    cdef uint8_t[:, ::1] ploidies
    cdef Buffer alleles, edits, pages
    cdef readonly int64_t missing, unphased, overlapping, left_out

    def __init__(self, int64_t samples):
        self.array = np.zeros(MAX_PLOIDY * samples * sizeof(Haplotype), np.uint8)
        self.haplotypes, self.samples = <Haplotype*>address_of(self.array, 1), samples
        self.alleles, self.edits, self.pages = Buffer(), Buffer(), Buffer()
        self.ploidies = np.zeros((samples, 2), np.uint8)

    cdef int hand_on(self, int64_t number) except -1:
        cdef Haplotype* own = self.haplotypes + number
        memcpy(extend(self.edits, 4 * own.filled), own.page, 4 * own.filled)
        append_long(self.pages, number)
        append_long(self.pages, own.filled)
        own.filled = 0
        return 0

    cdef inline int carry(self, int64_t number, int64_t start, const Allele* allele) except -1:
        cdef Haplotype* own = self.haplotypes + number
        if allele.kind <= LEFT_OUT:
            self.left_out += allele.kind == LEFT_OUT
        elif start + (allele.kind & ANCHORED and not own.inserted) < own.stop:
            self.overlapping += 1
        elif allele.kind == HOLDS:
            own.stop = allele.stop
        else:
            own.stop, own.inserted = allele.stop, allele.kind & INSERTS != 0
            own.page[own.filled] = allele.edit
            own.filled += 1
            if own.filled == PAGE:
                self.hand_on(number)
        return 0

    def add(self, genotypes, const int64_t[::1] samples, int64_t start, list others):
        """One record: for each of `samples` a row of alleles and a phase; (kind, stop, edit) for
        each allele but the reference's. Returns an allele that cannot be taken, or else 0.
        """
        cdef const int16_t* calls = <int16_t*>address_of(genotypes, 2)
        cdef int64_t i, h, call, width = genotypes.shape[1] - 1, count = len(others)
        cdef Allele* alleles = <Allele*>reserve(self.alleles, count * sizeof(Allele))
        cdef bint called, mixed
        cdef uint8_t* ploidy
        for i in range(count):
            alleles[i].kind, alleles[i].stop, alleles[i].edit = others[i]
        self.most = max(self.most, width)
        for i in range(samples.shape[0]):
            h = called = mixed = 0
            while h < width and calls[h] != NO_MORE:
                call = calls[h]
                if call > 0:
                    if call > count or alleles[call - 1].kind == REFUSED:
                        return call
                    self.carry(h * self.samples + samples[i], start, alleles + call - 1)
                self.missing += call == MISSING
                called, mixed, h = called | (call != MISSING), mixed | (call != calls[0]), h + 1
            self.unphased += mixed & (calls[width] == 0)
            ploidy = &self.ploidies[samples[i], called]
            ploidy[0] = max(ploidy[0], h)
            calls += width + 1
        return 0

    def end_contig(self):
        """Each sample's ploidy on it: by its calls, or by missing ones if it has no other."""
        cdef int64_t number
        for number in range(self.most * self.samples):
            if self.haplotypes[number].filled:
                self.hand_on(number)
            self.haplotypes[number].stop = self.haplotypes[number].inserted = 0
        found, self.ploidies = np.asarray(self.ploidies), np.zeros((self.samples, 2), np.uint8)
        return np.where(found[:, 1], found[:, 1], found[:, 0])

    def take(self):
        """The edits that have been handed on, and (haplotype, size) for each of their pages."""
        return self.edits.take(np.uint32), self.pages.take(np.int64).reshape(-1, 2)
