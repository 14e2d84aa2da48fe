"""Reads the records of a BCF file, and hands their fields to a `Sites`.

    two sizes | CHROM POS rlen QUAL counts | ID REF ALT... FILTER INFO... | FORMAT fields...
              └──────────────────────── the first size ──────────────────┴─── the second ──┘

Past the counts, each value is a *vector*: a byte of type and length, and then its items. Every
byte is taken through `take`, so no size in the file can lead outside the record.
"""

cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from panbwt._native.base cimport bytes_of
from panbwt._native.interning cimport Text
from panbwt._variants.fields cimport as_length, length_in, read_svlens
from panbwt._variants.sites cimport (
    MISSING, MOST_ALLELES, Call, Flaw, Sites, add_alt, add_reference_pair, alt_at, alt_count,
    has_symbolic_alt, refuse,
)


cdef enum:  # These are the types of items.
    NOTHING = 0
    INT8 = 1
    INT16 = 2
    INT32 = 3
    FLOAT = 5
    CHARACTER = 7


cdef enum:
    LONG_VECTOR = 15  # With this for a length, the real one follows.


cdef int64_t ABSENT = -(1LL << 40)  # This stands for a missing item, or one past a vector's end.


ctypedef struct Vector:
    int kind
    int64_t length
    const uint8_t* items


cdef inline int64_t unsigned_at(const uint8_t* start) noexcept nogil:
    cdef uint32_t value
    memcpy(&value, start, 4)
    return value


cdef inline int damaged(const char* field) except -1 nogil:
    cdef Text name = Text(<const uint8_t*>field, 0)
    while field[name.size]:
        name.size += 1
    return refuse(Flaw.DAMAGED, name)


cdef inline const uint8_t* take(Text* unread, int64_t size, const char* field) except NULL nogil:
    """Take so many bytes off the start of `unread`."""
    if not 0 <= size <= unread.size:
        damaged(field)
    unread[0] = Text(unread.start + size, unread.size - size)
    return unread.start - size


cdef inline bint has_integers(Vector vector) noexcept nogil:
    return INT8 <= vector.kind <= INT32


cdef inline int64_t item_at(Vector vector, int64_t i) noexcept nogil:
    """Read an integer. The eight lowest values of each width are markers, and give ABSENT."""
    cdef int16_t half
    cdef int64_t value = <int8_t>vector.items[i], lowest = -(1 << 7)
    if vector.kind == INT16:
        memcpy(&half, vector.items + 2 * i, 2)
        value, lowest = half, -(1 << 15)
    elif vector.kind == INT32:
        value, lowest = <int32_t>unsigned_at(vector.items + 4 * i), -(1LL << 31)
    return ABSENT if value < lowest + 8 else value


cdef inline int64_t length_at(Vector vector, int64_t i) noexcept nogil:
    """Read an integer or a float as a length, or give MISSING."""
    cdef float value
    if vector.kind == FLOAT:
        memcpy(&value, vector.items + 4 * i, 4)
        return as_length(value)
    return MISSING if item_at(vector, i) == ABSENT else as_length(item_at(vector, i))


cdef inline Text text_of(Vector characters) noexcept nogil:
    """Give them without the zeros that pad them."""
    cdef Text text = Text(characters.items, characters.length)
    while text.size and text.start[text.size - 1] == 0:
        text.size -= 1
    return text


cdef int take_vector(Text* unread, int64_t copies, const char* field, Vector* out) except -1 nogil:
    """Take a vector. A FORMAT field has one type and length, and then items for each sample."""
    cdef uint8_t descriptor = take(unread, 1, field)[0]
    cdef int64_t width = 0
    out.kind, out.length = descriptor & 15, descriptor >> 4
    if out.length == LONG_VECTOR:
        out.length = take_count(unread, field)
    if out.kind == INT8 or out.kind == CHARACTER:
        width = 1
    elif out.kind == INT16:
        width = 2
    elif out.kind == INT32 or out.kind == FLOAT:
        width = 4
    elif out.kind == NOTHING:
        out.length = 0
    else:
        damaged(field)
    out.items = take(unread, width * out.length * copies, field)
    return 0


cdef int64_t take_count(Text* unread, const char* field) except -1 nogil:
    """Take a vector of one integer that is not negative: a length, or the number of a key."""
    cdef Vector vector
    if unread.size and unread.start[0] >> 4 != 1:
        damaged(field)
    take_vector(unread, 1, field, &vector)
    if not has_integers(vector) or item_at(vector, 0) < 0:
        damaged(field)
    return item_at(vector, 0)


cdef int take_string(Text* unread, const char* field, Text* out) except -1 nogil:
    cdef Vector vector
    take_vector(unread, 1, field, &vector)
    if vector.length and vector.kind != CHARACTER:
        damaged(field)
    out[0] = text_of(vector)
    return 0


@cython.final
cdef class BcfReader:
    """Reads one block of whole records. SLACK readable bytes follow it."""

    cdef object data, contigs
    cdef Text unread
    cdef int64_t samples, gt_key, end_key, svlen_key
    cdef readonly int64_t done  # So many records are behind it.

    def __init__(self, data, header):
        self.data, self.unread = data, Text(bytes_of(data), len(data))
        self.samples, self.contigs = len(header.samples), header.contigs
        self.gt_key = header.keys.get(b"GT", MISSING)
        self.end_key = header.keys.get(b"END", MISSING)
        self.svlen_key = header.keys.get(b"SVLEN", MISSING)

    def next_contig(self):
        """Return the CHROM of the next record, or None at the end of the block."""
        if not self.unread.size:
            return None
        cdef int64_t contig = unsigned_at(self.unread.start + 8)
        if unsigned_at(self.unread.start) < 4 or contig not in self.contigs:
            damaged(b"CHROM")
        return self.contigs[contig].encode(errors="surrogateescape")

    def read_contig(self, Sites sites):
        """Read records for as long as their CHROM stays the same. A bad one raises `Refusal`."""
        cdef int64_t contig = unsigned_at(self.unread.start + 8)
        cdef const uint8_t* sizes
        cdef Text site, formats
        with nogil:
            while self.unread.size >= 12 and unsigned_at(self.unread.start + 8) == contig:
                sites.position = MISSING
                sizes = take(&self.unread, 8, b"size")
                site.size, formats.size = unsigned_at(sizes), unsigned_at(sizes + 4)
                site.start = take(&self.unread, site.size, b"size")
                formats.start = take(&self.unread, formats.size, b"size")
                self.read_record(sites, site, formats)
                self.done += 1

    cdef int read_record(self, Sites sites, Text site, Text formats) except -1 nogil:
        cdef const uint8_t* fixed = take(&site, 24, b"size")
        cdef int64_t position = <int64_t><int32_t>unsigned_at(fixed + 4) + 1
        cdef int64_t info_count = unsigned_at(fixed + 16) & 0xFFFF
        cdef int64_t allele_count = unsigned_at(fixed + 16) >> 16
        cdef int64_t _, key, format_count = fixed[23]
        cdef Text ref, alt
        cdef Vector vector
        cdef bint has_genotypes = False
        if position < 0:
            damaged(b"POS")
        sites.begin_record(position)
        take_vector(&site, 1, b"ID", &vector)
        take_string(&site, b"REF", &ref)
        for _ in range(allele_count - 1):
            take_string(&site, b"ALT", &alt)
            add_alt(sites, alt)
        take_vector(&site, 1, b"FILTER", &vector)
        for _ in range(info_count):
            key = take_count(&site, b"INFO")
            take_vector(&site, 1, b"INFO", &vector)
            if has_symbolic_alt(sites):
                self.note_info(sites, key, vector)
        if site.size:
            damaged(b"size")
        sites.add_alleles(ref)
        if format_count and unsigned_at(fixed + 20) & 0xFFFFFF != self.samples:
            damaged(b"number of samples")
        for _ in range(format_count):
            key = take_count(&formats, b"FORMAT")
            take_vector(&formats, self.samples, b"FORMAT", &vector)
            if key == self.gt_key and not has_genotypes:
                has_genotypes = True
                self.read_calls(sites, vector)
        if formats.size:
            damaged(b"size")
        if not has_genotypes:
            sites.without_genotypes += 1
        return 0

    cdef void note_info(self, Sites sites, int64_t key, Vector values) noexcept nogil:
        """Fill in END or SVLEN, whichever type the header has declared for them."""
        cdef int64_t i
        if values.kind == CHARACTER:
            if key == self.end_key:
                sites.end = length_in(text_of(values))
            elif key == self.svlen_key:
                read_svlens(sites, text_of(values))
        elif key == self.end_key and values.length == 1:
            sites.end = length_at(values, 0)
        elif key == self.svlen_key and values.length == alt_count(sites):
            for i in range(values.length):
                alt_at(sites, i).svlen = length_at(values, i)

    cdef int read_calls(self, Sites sites, Vector calls) except -1 nogil:
        """An item is twice one more than its allele, plus 1 if it is phased with the one before."""
        cdef bint small_pairs = calls.kind == INT8 and calls.length == 2
        cdef int64_t column, i, item
        cdef Call call
        if calls.length and not has_integers(calls):
            damaged(b"GT")
        for column in range(self.samples):
            if small_pairs and calls.items[2 * column] | 1 == 3 == calls.items[2 * column + 1] | 1:
                add_reference_pair(sites, column)
                continue
            call.ploidy, call.unphased = 0, False
            for i in range(calls.length):
                item = item_at(calls, column * calls.length + i)
                if item == ABSENT:
                    break
                if item < 0:
                    damaged(b"GT")
                if i >= MOST_ALLELES:
                    return refuse(Flaw.MANY_ALLELES, Text(NULL, 0), column)
                call.alleles[i], call.ploidy = item // 2 - 1, i + 1
                if i and item % 2 == 0:
                    call.unphased = True
            if not call.ploidy:
                call.ploidy, call.alleles[0] = 1, MISSING
            sites.add_call(column, &call)
        return 0


def whole_records(const uint8_t[::1] data):
    """Return the size of the whole records that the data starts with."""
    cdef int64_t size = 0, record
    with nogil:
        while size + 8 <= data.shape[0]:
            record = 8 + unsigned_at(&data[size]) + unsigned_at(&data[size + 4])
            if size + record > data.shape[0]:
                break
            size += record
    return size
