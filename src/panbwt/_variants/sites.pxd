"""The types that the readers of VCF and BCF share with sites.pyx and carriers_kernel.pyx."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.base cimport Ints
from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.interning cimport Text


cdef enum:
    MOST_ALLELES = 16  # A call may have so many.
    MISSING = -1  # This stands for an allele, a length or a position that is not given.


# These say what an allele does. The last two are flags that go with APPLIED.
cdef enum:
    IGNORED  # It leaves the reference as it is.
    LEFT_OUT  # It does the same, and the user is told.
    REFUSED  # It is an error for a haplotype to have it.
    HOLDS  # It changes nothing, but later alleles may not overlap it.
    APPLIED = 4
    KEEPS_FIRST = 8  # It is an indel whose first base stays.
    INSERTS = 16


cpdef enum Flaw:
    COLUMNS, STRAY_HEADER, BAD_POSITION, BAD_REF, BAD_ALT, BAD_CALL, NO_GENOTYPES, DAMAGED
    UNKNOWN_CONTIG, UNSORTED, OTHER_REF, NO_SUCH_ALLELE, MANY_ALLELES, SYMBOLIC


# This is one entry of a record's ALT, as it is written.
ctypedef struct Alt:
    Text text
    int64_t svlen


ctypedef struct Allele:
    int64_t kind
    int64_t start, stop  # It replaces these positions of its contig, counted from 0.
    int64_t edit  # This is MISSING if the allele changes nothing in the selected region.


# This is one sample's genotype in one record. Allele 0 is the reference's.
ctypedef struct Call:
    int ploidy
    bint unphased
    int64_t alleles[MOST_ALLELES]


# A haplotype has an allele that is not the reference's.
ctypedef struct Carry:
    uint32_t haplotype, allele


@cython.final
cdef class Sites:
    cdef object arrays
    cdef const uint8_t* codes
    cdef const uint8_t* meanings
    cdef int64_t symbolic_kind
    cdef bint svlen_first

    cdef const uint8_t* letters
    cdef int64_t base, size, low, high
    cdef Ints changed_edges

    cdef const int64_t* samples
    cdef int64_t sample_count
    cdef uint8_t* called_ploidies
    cdef uint8_t* missing_ploidies

    # These describe the record that is being read.
    cdef Buffer alts
    cdef int64_t end, first_allele
    cdef bint in_region
    cdef readonly int64_t position

    cdef Buffer alleles, carries, edits, edit_letters
    cdef readonly int64_t first_position, last_position, missing, unphased, left_out
    cdef readonly int64_t without_genotypes  # So many records have no GT, and are passed over.

    cdef int begin_record(self, int64_t position) except -1 nogil
    cdef int add_alleles(self, Text ref) except -1 nogil
    cdef int add_call(self, int64_t column, const Call* call) except -1 nogil
    cdef int check_ref(self, Text ref) except -1 nogil
    cdef bint agrees(self, uint8_t given, int64_t position) noexcept nogil
    cdef int add_allele(self, Text ref, Alt alt) except -1 nogil
    cdef int64_t deletion_stop(self, Text ref, Alt alt) noexcept nogil
    cdef int64_t add_edit(self, int64_t start, int64_t stop, Text letters) except -2 nogil


cdef int refuse(Flaw flaw, Text culprit, int64_t column=*, int64_t number=*) except -1 nogil


cdef inline int add_alt(Sites sites, Text text) except -1 nogil:
    (<Alt*>extend(sites.alts, sizeof(Alt)))[0] = Alt(text, MISSING)
    return 0


cdef inline int64_t alt_count(Sites sites) noexcept nogil:
    return sites.alts.size // sizeof(Alt)


cdef inline Alt* alt_at(Sites sites, int64_t number) noexcept nogil:
    return <Alt*>sites.alts.data + number


cdef inline bint has_symbolic_alt(Sites sites) noexcept nogil:
    """Tell whether END and SVLEN can matter to this record."""
    cdef int64_t i
    for i in range(alt_count(sites)):
        if alt_at(sites, i).text.size and alt_at(sites, i).text.start[0] == b"<":
            return True
    return False


cdef inline void add_reference_pair(Sites sites, int64_t column) noexcept nogil:
    """Add the call 0|0, which is most of any large file."""
    sites.called_ploidies[column] = max(sites.called_ploidies[column], 2)
