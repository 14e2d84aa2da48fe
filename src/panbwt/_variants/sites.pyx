"""Gives meaning to the records of one contig, whether they came from VCF or from BCF.

    reference   G A T T A C A
    record      POS 3   REF TTA   ALT T,TGA   calls 0|1 2|2
    edits       0: positions 3-4 become nothing      1: positions 2-4 become TGA
    carries     sample 0's second haplotype has edit 0, and both of sample 1's have edit 1

Every record and every call is checked. The selection only decides what is kept.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport bytes_of, get, ints_of, longs_of, predecessor
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._native.interning cimport Text

import numpy as np

MAX_PLOIDY = MOST_ALLELES


class Refusal(Exception):
    """Its arguments are a flaw, the text at fault, a sample's column or -1, and a number."""


cdef int refuse(Flaw flaw, Text culprit, int64_t column=-1, int64_t number=0) except -1 nogil:
    with gil:
        text = culprit.start[:min(culprit.size, 40)] if culprit.size else b""
        raise Refusal(flaw, text, column, number)


cdef inline uint8_t upper(uint8_t byte) noexcept nogil:
    return byte - 32 if b"a" <= byte <= b"z" else byte


cdef inline bint is_letters(Text text) noexcept nogil:
    cdef int64_t i
    for i in range(text.size):
        if not b"A" <= upper(text.start[i]) <= b"Z":
            return False
    return text.size > 0


cdef inline bint starts_with(Text text, const char* prefix) noexcept nogil:
    """Compare in either case. The prefix is in upper case."""
    cdef int64_t i = 0
    while prefix[i] and i < text.size and upper(text.start[i]) == prefix[i]:
        i += 1
    return not prefix[i]


cdef inline bint is_unspecified(Text alt) noexcept nogil:
    return starts_with(alt, b"<*>") or starts_with(alt, b"<NON_REF>")


cdef bint is_indel_after_first(Text ref, Text alt) noexcept nogil:
    """Tell whether one is the other with some letters put in after its first."""
    cdef Text shorter = ref if ref.size < alt.size else alt
    cdef Text longer = alt if ref.size < alt.size else ref
    cdef int64_t i, shared = 0, extra = longer.size - shorter.size
    while shared < shorter.size and upper(shorter.start[shared]) == upper(longer.start[shared]):
        shared += 1
    for i in range(shared, shorter.size):
        if upper(shorter.start[i]) != upper(longer.start[i + extra]):
            return False
    return extra > 0 and shared > 0


@cython.final
cdef class Sites:
    """A reader calls `begin_record`, `add_alt`, `add_alleles` and `add_call`, in that order."""

    def __init__(self, rules, contig):
        """Take the `Rules` of records.py, and the `Contig`, or None if the reference lacks it."""
        is_selected = contig is not None and contig.selected is not None
        columns = rules.columns if is_selected else np.full(len(rules.columns), -1)
        ploidies = np.zeros((2, len(columns)), np.uint8)
        self.arrays = ploidies, columns, rules
        self.codes, self.meanings = bytes_of(rules.codes), bytes_of(rules.meanings)
        self.symbolic_kind = LEFT_OUT if rules.skip_symbolic else REFUSED
        self.svlen_first, self.changed_edges = rules.svlen_first, ints_of(rules.changed_edges)
        self.samples, self.sample_count = longs_of(columns), rules.sample_count
        self.called_ploidies, self.missing_ploidies = bytes_of(ploidies[0]), bytes_of(ploidies[1])
        self.size = self.low = self.high = MISSING
        if contig:
            self.base, self.size = contig.start, contig.stop - contig.start
            self.letters = bytes_of(rules.text) + self.base
        if is_selected:
            self.low, self.high = contig.selected.start, contig.selected.stop
        self.position = self.first_position = self.last_position = MISSING
        self.alts, self.alleles, self.carries = Buffer(), Buffer(), Buffer()
        self.edits, self.edit_letters = Buffer(), Buffer()

    def take(self):
        """Hand over the fields of a `SiteArrays`, which records.py describes."""
        return (
            self.alleles.take(np.int64),
            self.carries.take(np.uint32),
            self.edits.take(np.int64).reshape(-1, 4),
            self.edit_letters.take(np.uint8),
            self.arrays[0],
        )

    cdef int begin_record(self, int64_t position) except -1 nogil:
        """Start the record that has this POS, which counts from 1."""
        self.position, self.end, self.alts.size = position, MISSING, 0
        if self.size == MISSING:
            refuse(UNKNOWN_CONTIG, Text(NULL, 0))
        if position < self.last_position:
            refuse(UNSORTED, Text(NULL, 0))
        if self.first_position == MISSING:
            self.first_position = position
        self.last_position = position
        return 0

    cdef int add_alleles(self, Text ref) except -1 nogil:
        """Check REF, and work out what each ALT does. END and SVLEN have been filled in."""
        cdef int64_t i, start = self.position - 1
        self.check_ref(ref)
        if alt_count(self) == 1 and alt_at(self, 0).text.size == 1:
            if alt_at(self, 0).text.start[0] == b".":
                self.alts.size = 0
        self.in_region = start <= self.high and max(start + ref.size, self.end) >= self.low
        self.first_allele = self.alleles.size // sizeof(Allele)
        for i in range(alt_count(self)):
            self.add_allele(ref, alt_at(self, i)[0])
        return 0

    cdef int check_ref(self, Text ref) except -1 nogil:
        cdef int64_t i
        if not is_letters(ref):
            refuse(BAD_REF, ref)
        for i in range(ref.size):
            if not self.agrees(ref.start[i], self.position - 1 + i):
                refuse(OTHER_REF, ref, -1, ref.size)
        return 0

    cdef bint agrees(self, uint8_t given, int64_t position) noexcept nogil:
        """Tell whether a letter of REF can stand for the reference's letter at this position."""
        if upper(given) == b"N":  # It also stands for the telomere at either end.
            return position <= self.size
        if not 0 <= position < self.size:
            return False
        cdef uint8_t code = self.codes[given], own = self.letters[position]
        cdef int base
        if code == own:
            return True
        for base in range(4):
            if code == (<const char*>b"ACGT")[base] and self.meanings[own] >> base & 1:
                return True
        # A letter that became A for Movi may have been anything.
        position += self.base
        cdef int64_t edge = predecessor(self.changed_edges, position)
        if not self.changed_edges.size or get(self.changed_edges, edge) > position:
            return False
        return edge % 2 == 0

    cdef int add_allele(self, Text ref, Alt alt) except -1 nogil:
        cdef int64_t start = self.position - 1, kept = 0
        cdef Allele allele = Allele(self.symbolic_kind, start, start + ref.size, MISSING)
        cdef Text letters = alt.text
        if not alt.text.size:
            refuse(BAD_ALT, alt.text)
        if is_letters(alt.text):
            allele.kind = APPLIED | KEEPS_FIRST if is_indel_after_first(ref, alt.text) else APPLIED
        elif alt.text.size == 1 and alt.text.start[0] == b"*":
            allele.kind = IGNORED
        elif is_unspecified(alt.text):
            allele.kind, allele.stop = HOLDS, max(allele.stop, self.end)
        elif starts_with(alt.text, b"<DEL>") or starts_with(alt.text, b"<DEL:"):
            allele.stop, letters.size = min(self.deletion_stop(ref, alt), self.size), 1
            if allele.stop > start + 1:
                allele.kind = APPLIED | KEEPS_FIRST

        if allele.kind & KEEPS_FIRST:
            kept = 1
        if allele.kind & APPLIED and (start + kept < 0 or allele.stop > self.size):
            allele.kind = self.symbolic_kind  # A telomere has no letter that could change.
        if allele.kind & APPLIED:
            if letters.size > allele.stop - start:
                allele.kind |= INSERTS
            letters = Text(letters.start + kept, letters.size - kept)
            allele.edit = self.add_edit(start + kept, allele.stop, letters)
        (<Allele*>extend(self.alleles, sizeof(Allele)))[0] = allele
        return 0

    cdef int64_t deletion_stop(self, Text ref, Alt alt) noexcept nogil:
        """Find where a symbolic deletion stops. Each has its own SVLEN, but they share one END."""
        cdef int64_t i, symbolic = 0
        cdef bint end_decides = self.end != MISSING and alt_count(self) == 1
        if alt.svlen != MISSING and (self.svlen_first or not end_decides):
            return self.position + alt.svlen
        for i in range(alt_count(self)):
            if starts_with(alt_at(self, i).text, b"<") and not is_unspecified(alt_at(self, i).text):
                symbolic += 1
        if symbolic > 1:
            return MISSING
        return self.position - 1 + ref.size if self.end == MISSING else self.end

    cdef int64_t add_edit(self, int64_t start, int64_t stop, Text letters) except -2 nogil:
        """Keep the part of an edit that is in the region. Return its number, or else MISSING.

        New letters belong to the replaced positions in turn, and any that are left to the last of
        those. So the sequences of neighbouring regions join up to that of the whole contig.
        """
        cdef int64_t i, skipped = max(self.low - start, 0)
        if max(stop - 1, 0) < self.low or min(start, stop - 1) >= self.high:
            return MISSING
        if stop > self.high:
            stop, letters.size = self.high, min(letters.size, self.high - start)
        append_long(self.edits, self.base + start + skipped)
        append_long(self.edits, self.base + stop)
        append_long(self.edits, self.edit_letters.size)
        for i in range(skipped, letters.size):
            (<uint8_t*>extend(self.edit_letters, 1))[0] = self.codes[letters.start[i]]
        append_long(self.edits, self.edit_letters.size)
        return self.edits.size // 32 - 1

    cdef int add_call(self, int64_t column, const Call* call) except -1 nogil:
        """Check the call of the sample in this column, and keep it if that one is selected."""
        cdef int64_t haplotype, number, kind, sample = self.samples[column]
        cdef bint called = False, mixed = False, counted = sample >= 0 and self.in_region
        for haplotype in range(call.ploidy):
            number = call.alleles[haplotype]
            mixed = mixed or number != call.alleles[0]
            called = called or number != MISSING
            if number == MISSING and counted:
                self.missing += 1
            if number <= 0:
                continue
            if number > alt_count(self):
                refuse(NO_SUCH_ALLELE, Text(NULL, 0), column, number)
            kind = (<Allele*>self.alleles.data)[self.first_allele + number - 1].kind
            if kind == REFUSED:
                refuse(SYMBOLIC, alt_at(self, number - 1).text, column)
            elif kind == LEFT_OUT and counted:
                self.left_out += 1
            elif kind >= HOLDS and sample >= 0:
                (<Carry*>extend(self.carries, sizeof(Carry)))[0] = Carry(
                    haplotype * self.sample_count + sample, self.first_allele + number - 1
                )
        if mixed and call.unphased and counted:
            self.unphased += 1
        cdef uint8_t* ploidies = self.called_ploidies if called else self.missing_ploidies
        ploidies[column] = max(ploidies[column], call.ploidy)
        return 0
