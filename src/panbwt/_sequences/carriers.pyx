"""Turns a VCF's genotypes, which come a variant at a time, into each haplotype's list of edits.

A haplotype fills a *page* of its own, which is handed on when it is full.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from panbwt._native.base cimport address_of, load_word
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


# As in BCF, a call is 2 * (allele + 1) + whether it is phased, or one of these.
cdef uint32_t ABSENT = 0x80000000U, NO_MORE = 0x80000001U
cdef uint64_t PHASES = 0x100000001ULL, TWO_OF_THE_REFERENCE = 0x300000003ULL


ctypedef struct Allele:
    int64_t kind, stop, edit


ctypedef struct Haplotype:
    int64_t stop  # of the last allele that it took
    uint8_t inserted  # whether that one did
    uint8_t filled
    uint32_t page[PAGE]


cdef inline int64_t allele_of(uint32_t call) noexcept:
    return MISSING if call == ABSENT else <int64_t>(call >> 1) - 1


cdef class Carriers:
    """Haplotype h of sample s has the number h * samples + s."""

    cdef object array
    cdef Haplotype* haplotypes
    cdef int64_t samples, most
    cdef uint8_t[:, ::1] ploidies
    cdef Buffer alleles, columns, edits, pages
    cdef readonly int64_t missing, unphased, overlapping, left_out

    def __init__(self, int64_t samples):
        self.array = np.zeros(MAX_PLOIDY * samples * sizeof(Haplotype), np.uint8)
        self.haplotypes, self.samples = <Haplotype*>address_of(self.array, 1), samples
        self.alleles, self.columns, self.edits, self.pages = Buffer(), Buffer(), Buffer(), Buffer()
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
        elif start + ((allele.kind & ANCHORED != 0) & (not own.inserted)) < own.stop:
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

    def add(self, genotypes, samples, int64_t start, list others):
        """One record: a row of calls for each of `samples`; (kind, stop, edit) for each allele but
        the reference's. Returns an allele that cannot be taken, or else 0.
        """
        cdef const uint32_t* rows = <uint32_t*>address_of(genotypes, 4)
        cdef const int64_t* numbers = <int64_t*>address_of(samples, 8)
        cdef int64_t i, h, allele, width = genotypes.shape[1], count = len(others), listed = 0
        cdef Allele* alleles = <Allele*>reserve(self.alleles, count * sizeof(Allele))
        cdef uint32_t* columns = <uint32_t*>reserve(self.columns, 4 * self.samples)
        cdef uint8_t* ploidies = &self.ploidies[0, 0]
        cdef const uint32_t* calls
        cdef uint64_t pair
        cdef bint called, mixed
        for i in range(count):
            alleles[i].kind, alleles[i].stop, alleles[i].edit = others[i]
        self.most = max(self.most, width)
        for i in range(self.samples):  # most are 0|0, and a branch on that would be a poor guess
            columns[listed] = i
            pair = load_word(rows + 2 * i) if width == 2 else 0
            listed += (pair | PHASES != TWO_OF_THE_REFERENCE) | (ploidies[2 * numbers[i] + 1] < 2)
        for i in columns[:listed]:
            calls, h = rows + i * width, 0
            called = mixed = False
            while h < width and calls[h] != NO_MORE:
                allele = allele_of(calls[h])
                if allele > 0:
                    if allele > count or alleles[allele - 1].kind == REFUSED:
                        return allele
                    self.carry(h * self.samples + numbers[i], start, alleles + allele - 1)
                self.missing += allele == MISSING
                called |= allele != MISSING
                mixed |= allele != allele_of(calls[0])
                h += 1
            if h > 1 and not calls[1] & 1:
                self.unphased += mixed
            ploidies[2 * numbers[i] + called] = max(ploidies[2 * numbers[i] + called], h)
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
