"""Reads the lines of a VCF file, and hands their fields to a `Sites`.

    CHROM  POS  ID  REF  ALT    QUAL  FILTER  INFO     FORMAT  sample  sample
    c      3    .   T    <DEL>  .     PASS    SVLEN=5  GT:DP   0|1:30  ./.:0
    ─      ─        ─    ─────                ───────  ──      ───     ───      what is read

No other field can change a haplotype, so no other is looked at.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcmp, strlen

from panbwt._native.base cimport bytes_of
from panbwt._native.interning cimport Text
from panbwt._variants.fields cimport count_fields, cut_field, length_in, read_svlens
from panbwt._variants.sites cimport (
    MISSING, MOST_ALLELES, Call, Flaw, Sites, add_alt, add_reference_pair, has_symbolic_alt,
    refuse,
)


cdef enum:
    CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, FIXED_COLUMNS


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return b"0" <= byte <= b"9"


cdef inline bint is_blank(uint8_t byte) noexcept nogil:
    return byte == b" " or byte == b"\t" or byte == b"\r"


cdef inline bint equals(Text text, const char* word) noexcept nogil:
    return text.size == <int64_t>strlen(word) and memcmp(text.start, word, text.size) == 0


cdef int64_t number_in(Text text) noexcept nogil:
    """Read a whole number, which may have a plus sign. Return MISSING for anything else."""
    cdef int64_t i, value = 0
    if text.size and text.start[0] == b"+":
        text = Text(text.start + 1, text.size - 1)
    if not 0 < text.size <= 18:
        return MISSING
    for i in range(text.size):
        if not is_digit(text.start[i]):
            return MISSING
        value = 10 * value + (text.start[i] - ord("0"))
    return value


cdef void read_info(Sites sites, Text info) noexcept nogil:
    """Fill in END and SVLEN."""
    cdef Text values, key
    while info.size >= 0:
        values = cut_field(&info, b";")
        key = cut_field(&values, b"=")
        if equals(key, b"END"):
            sites.end = length_in(values)
        elif equals(key, b"SVLEN"):
            read_svlens(sites, values)


cdef inline const uint8_t* read_call(const uint8_t* at, Call* call) noexcept nogil:
    """Read a GT such as 0|1, ./. or |0/1. Return where it stops, or NULL if it is malformed."""
    cdef int64_t allele
    call.ploidy, call.unphased = 0, False
    if at[0] == b"|" or at[0] == b"/":
        at += 1
    elif at[0] == b":" or at[0] == b"\n" or is_blank(at[0]):  # An empty GT counts as missing.
        call.ploidy, call.alleles[0] = 1, MISSING
        return at
    while True:
        allele = 0
        if at[0] == b".":
            allele, at = MISSING, at + 1
        elif not is_digit(at[0]):
            return NULL
        while allele != MISSING and is_digit(at[0]):
            allele, at = min(10 * allele + (at[0] - ord("0")), <int64_t>1 << 40), at + 1
        if call.ploidy < MOST_ALLELES:
            call.alleles[call.ploidy] = allele
        call.ploidy = min(call.ploidy + 1, MOST_ALLELES + 1)
        if at[0] == b"/":
            call.unphased = True
        elif at[0] != b"|":
            return at
        at += 1


@cython.final
cdef class VcfReader:
    """Reads one block of whole lines. SLACK readable bytes follow its last line feed."""

    cdef object data
    cdef Text unread
    cdef int64_t samples
    cdef readonly int64_t done  # So many lines are behind it.

    def __init__(self, data, int64_t samples):
        self.data, self.unread, self.samples = data, Text(bytes_of(data), len(data)), samples

    cdef bint find_line(self, Text* line) noexcept nogil:
        """Pass blank lines, and show the next other one without taking it."""
        cdef Text unread
        cdef int64_t i
        while self.unread.size > 0:
            unread = self.unread
            line[0] = cut_field(&unread, b"\n")
            for i in range(line.size):
                if not is_blank(line.start[i]):
                    return True
            self.take_line(line[0])
        return False

    cdef inline void take_line(self, Text line) noexcept nogil:
        self.unread = Text(line.start + line.size + 1, self.unread.size - line.size - 1)
        self.done += 1

    def next_contig(self):
        """Return the CHROM of the next record, or None at the end of the block."""
        cdef Text line
        if not self.find_line(&line):
            return None
        line = cut_field(&line, b"\t")
        return line.start[:line.size]

    def read_contig(self, Sites sites):
        """Read records for as long as their CHROM stays the same. A bad one raises `Refusal`."""
        cdef Text line, unread, own, contig = Text(NULL, 0)
        with nogil:
            while self.find_line(&line):
                unread = line
                own = cut_field(&unread, b"\t")
                if not contig.start:
                    contig = own
                if own.size != contig.size or memcmp(own.start, contig.start, own.size):
                    break
                self.read_record(sites, line)
                self.take_line(line)

    cdef int read_record(self, Sites sites, Text line) except -1 nogil:
        cdef Text fields[FIXED_COLUMNS]
        cdef Text unread = line
        cdef int64_t i, gt_place = 0
        sites.position = MISSING
        if line.start[0] == b"#":
            refuse(Flaw.STRAY_HEADER, line)
        for i in range(FIXED_COLUMNS):
            fields[i] = cut_field(&unread, b"\t")
        if unread.size < 0:
            refuse(Flaw.COLUMNS, line, -1, count_fields(line, b"\t"))
        if number_in(fields[POS]) == MISSING:
            refuse(Flaw.BAD_POSITION, fields[POS])
        sites.begin_record(number_in(fields[POS]))
        while fields[ALT].size >= 0:
            add_alt(sites, cut_field(&fields[ALT], b","))
        if has_symbolic_alt(sites):
            read_info(sites, fields[INFO])
        sites.add_alleles(fields[REF])
        while not equals(cut_field(&fields[FORMAT], b":"), b"GT"):
            if fields[FORMAT].size < 0:
                sites.without_genotypes += 1
                return 0
            gt_place += 1
        return self.read_calls(sites, line, unread.start, gt_place)

    cdef int read_calls(
        self, Sites sites, Text line, const uint8_t* at, int64_t gt_place
    ) except -1 nogil:
        """Read the samples' columns, which start at `at`. GT is field `gt_place` of each."""
        cdef const uint8_t* line_end = line.start + line.size
        cdef const uint8_t* start
        cdef Text unread
        cdef int64_t column, _
        cdef Call call
        for column in range(self.samples):
            if at > line_end:
                refuse(Flaw.COLUMNS, line, -1, FIXED_COLUMNS + column)
            if gt_place == 0 and (memcmp(at, b"0|0\t", 4) == 0 or memcmp(at, b"0/0\t", 4) == 0):
                add_reference_pair(sites, column)
                at += 4
                continue
            start = at
            for _ in range(gt_place):
                while at < line_end and at[0] != b"\t" and at[0] != b":":
                    at += 1
                if at[0] == b":":
                    at += 1
            at = read_call(at, &call)
            while at and (at[0] == b" " or at[0] == b"\r"):
                at += 1
            if not at or not (at == line_end or at[0] == b"\t" or at[0] == b":"):
                unread = Text(start, line_end - start)
                refuse(Flaw.BAD_CALL, cut_field(&unread, b"\t"), column)
            if call.ploidy > MOST_ALLELES:
                refuse(Flaw.MANY_ALLELES, line, column)
            sites.add_call(column, &call)
            if at[0] == b":":
                unread = Text(at, line_end - at)
                at += cut_field(&unread, b"\t").size
            at += 1
        while at < line_end:
            if not is_blank(at[0]):
                refuse(Flaw.COLUMNS, line, -1, count_fields(line, b"\t"))
            at += 1
        return 0


def whole_lines(const uint8_t[::1] data):
    """Return the size of the whole lines that the data starts with."""
    cdef int64_t size = data.shape[0]
    while size and data[size - 1] != b"\n":
        size -= 1
    return size
