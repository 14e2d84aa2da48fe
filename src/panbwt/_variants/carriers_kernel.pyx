"""Turns alleles, which come a record at a time, into each haplotype's list of edits.

    reference    G A T T A C A
    edit 0           ─────           the haplotype takes it, and is then done up to the C
    edit 1             ─             this overlaps, so it is skipped
    edit 2                 ─         this is taken

A haplotype fills a *page* of its own with edits, which is handed on when it is full.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from panbwt._native.base cimport address_of
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._variants.sites cimport (
    KEEPS_FIRST, HOLDS, INSERTS, MISSING, MOST_ALLELES, Allele, Carry,
)

import numpy as np

PAGE_SIZE = PAGE


ctypedef struct Haplotype:
    int64_t stop  # The last allele that it took stops here.
    uint8_t inserted  # This says whether that allele was an insertion.
    uint8_t filled
    uint32_t page[PAGE]


# These are some records' carries for one shard.
ctypedef struct Load:
    const Allele* alleles
    const Carry* carries
    int64_t count
    int64_t first_edit


def partition_carries(all_carries, uint32_t shards):
    """Sort carries by the shard of their haplotype, stably. Also give where each shard starts."""
    partitioned, starts = np.empty_like(all_carries), np.zeros(shards + 2, np.int64)
    cdef const Carry* carries = <Carry*>address_of(all_carries, 4)
    cdef Carry* out = <Carry*>address_of(partitioned, 4)
    cdef int64_t* cursors = <int64_t*>address_of(starts, 8)
    cdef int64_t i, count = len(all_carries) // 2
    with nogil:
        for i in range(count):
            cursors[(carries[i].haplotype & shards - 1) + 2] += 1
        for i in range(shards):
            cursors[i + 2] += cursors[i + 1]
        for i in range(count):
            out[cursors[(carries[i].haplotype & shards - 1) + 1]] = carries[i]
            cursors[(carries[i].haplotype & shards - 1) + 1] += 1
    return partitioned, starts[:shards + 1]


cdef class Shard:
    """Has the haplotypes whose numbers end in the same `bits`.

    Haplotype h of sample s has the number h * samples + s.
    """

    cdef object array
    cdef Haplotype* haplotypes
    cdef int64_t in_use  # None of them from this one on has had an allele.
    cdef int bits
    cdef int64_t ending
    cdef Buffer edits, pages
    cdef readonly int64_t overlapping

    def __init__(self, int64_t samples, int bits, int64_t ending):
        self.bits, self.ending = bits, ending
        self.array = np.zeros(((MOST_ALLELES * samples >> bits) + 1) * sizeof(Haplotype), np.uint8)
        self.haplotypes = <Haplotype*>address_of(self.array, 1)
        self.edits, self.pages = Buffer(), Buffer()

    cdef int hand_on(self, int64_t number) except -1 nogil:
        cdef Haplotype* own = self.haplotypes + number
        memcpy(extend(self.edits, 4 * own.filled), own.page, 4 * own.filled)
        append_long(self.pages, number << self.bits | self.ending)
        append_long(self.pages, own.filled)
        own.filled = 0
        return 0

    cdef inline int carry(self, int64_t number, Allele allele, int64_t first_edit) except -1 nogil:
        cdef Haplotype* own = self.haplotypes + number
        cdef int64_t start = allele.start
        if allele.kind & KEEPS_FIRST and not own.inserted:
            start += 1  # Its first base stays, so that one may be the last of the allele before.
        if start < own.stop:
            if allele.edit != MISSING:
                self.overlapping += 1
            return 0
        own.stop = allele.stop
        if allele.kind != HOLDS:
            own.inserted = allele.kind & INSERTS != 0
        if allele.edit != MISSING:
            own.page[own.filled] = first_edit + allele.edit
            own.filled += 1
            if own.filled == PAGE:
                self.hand_on(number)
        return 0

    def add(self, batches):
        """Take some (alleles, carries, first edit), as a `Sites` has found the first two."""
        cdef Buffer loads = Buffer()
        cdef Load load
        cdef int64_t batch, i, number, count = len(batches)
        for alleles, carries, first_edit in batches:
            (<Load*>extend(loads, sizeof(Load)))[0] = Load(
                <Allele*>address_of(alleles, 8), <Carry*>address_of(carries, 4), len(carries) // 2,
                first_edit,
            )
        with nogil:
            for batch in range(count):
                load = (<Load*>loads.data)[batch]
                for i in range(load.count):
                    number = load.carries[i].haplotype >> self.bits
                    self.in_use = max(self.in_use, number + 1)
                    self.carry(number, load.alleles[load.carries[i].allele], load.first_edit)

    def end_contig(self):
        """Hand on the pages that are not full, and start every haplotype afresh."""
        cdef int64_t number
        for number in range(self.in_use):
            if self.haplotypes[number].filled:
                self.hand_on(number)
            self.haplotypes[number].stop = self.haplotypes[number].inserted = 0
        self.in_use = 0

    def take(self):
        """Return the edits that have been handed on, and (haplotype, size) for their pages."""
        return self.edits.take(np.uint32), self.pages.take(np.int64).reshape(-1, 2)
