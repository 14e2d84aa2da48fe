"""Turns lines of a sequence file into text, in place.

    >one⏎ACgt⏎AC⏎>two⏎GG⏎    →    $ACGTAC$GG    and the headers    one⏎two⏎

A terminator *leads* each sequence, so a block means the same wherever in a file it stands.

Blanks and position numbers are dropped. Other digits mean that the line is no sequence:

    61 acgtacgtac gtac      chr1        X 100 200       40 40 38
    kept                    DIGIT       NUMBERS         NUMBERS
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy

from panbwt._native.base cimport END, bytes_of, longs_of
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._native.vectors cimport copy_letters, copy_lines

import numpy as np

from panbwt._arrays import SLACK

MARGIN = 256  # The text is written this far behind the reading.


cpdef enum Syntax:
    FASTA, FASTQ, LINES, VERBATIM
    BARE  # These are sequences that something else has told apart.


cpdef enum Fault:
    NO_FAULT, BAD_CHARACTER, GLUED_HEADER, STRAY_HEADER, LONG_HEADER
    NO_AT_SIGN, NO_QUALITIES, MANY_QUALITIES, DIGIT, NUMBERS, COLUMNS


cdef enum Expecting:  # This says what a FASTQ file should have next.
    HEADER, SEQUENCE, QUALITIES


cdef enum Treatment:  # This says what becomes of a character that has a code.
    KEPT, CHANGED, DROPPED


# This remembers what a sequence line has had so far.
ctypedef struct Words:
    uint8_t last  # This is the last letter or digit, or 0 if there was none.
    uint8_t blank  # This is the blank after that, a tab above all, or 0 if there is none.
    bint has_letters
    int64_t number  # This is the last number.
    bint neighbours  # Two numbers had only blanks between them.
    bint falling  # The second of those was no greater, unlike the numbers of a ruler.


cdef inline bint is_digit(uint8_t byte) noexcept nogil:
    return b"0" <= byte <= b"9"


cdef inline bint is_blank(uint8_t byte) noexcept nogil:
    return byte == b" " or byte == b"\t" or byte == b"\f" or byte == b"\v"


@cython.final
cdef class Scanner:
    """Only FASTQ carries state from block to block; other blocks can go to separate scanners."""

    cdef uint8_t codes[256]
    cdef uint8_t treatments[256]
    cdef Syntax syntax
    cdef int64_t header_limit
    cdef Expecting expecting
    cdef int64_t unmatched  # So many letters of this FASTQ record have no quality yet.

    cdef const uint8_t* at
    cdef const uint8_t* stop
    # The next newline is remembered, so that files with only CR take linear time.
    cdef const uint8_t* newline
    cdef uint8_t* out
    cdef Buffer headers
    cdef int64_t records
    cdef readonly int64_t lines
    cdef readonly int64_t changed  # So many characters of the last scan became N.
    cdef readonly Fault fault
    cdef readonly uint8_t culprit
    cdef readonly int64_t dashes  # This is the first line that is just "--", or -1.

    def __init__(self, Syntax syntax, alphabet, int64_t header_limit):
        memcpy(self.codes, bytes_of(alphabet.codes), 256)
        for byte in alphabet.turned_to_n:
            self.codes[byte], self.treatments[byte] = self.codes[b"N"], CHANGED
        for byte in alphabet.dropped:
            self.codes[byte], self.treatments[byte] = self.codes[b"N"], DROPPED
        self.syntax, self.header_limit = syntax, header_limit
        self.headers = Buffer()

    @property
    def inside_record(self):
        return self.expecting != HEADER

    def scan(self, buffer, int64_t start, int64_t stop, uint8_t before):
        """Scan buffer[start:stop], up to any fault. Returns the text and the headers.

        `before` is the byte before the start if that is inside a line, and otherwise 0.
        """
        cdef uint8_t* base = bytes_of(buffer)
        assert MARGIN <= start <= stop <= len(buffer)
        self.out, self.at, self.stop = base, base + start, base + stop
        self.newline = base
        self.lines, self.changed, self.dashes = 0, 0, -1
        with nogil:
            while self.at < self.stop:
                if not before:
                    self.line()
                elif self.syntax == FASTQ and self.expecting != SEQUENCE:
                    self.qualities()
                else:
                    self.letters(before)
                if self.fault:
                    break
                self.end_line()
                before = 0
        return buffer[:self.out - base], self.headers.take(np.uint8).tobytes()

    def scan_files(self, list files):
        """Scan whole files, up to any fault. Returns the text, the headers, and each one's records.

        The files are left as they are.
        """
        cdef int64_t i, count = len(files)
        sources = np.array([(<size_t>bytes_of(own), len(own)) for own in files], np.int64)
        text = np.empty(sum(map(len, files)) + MARGIN + SLACK, np.uint8)
        records = np.zeros(count, np.int64)
        cdef const int64_t* source = longs_of(sources)
        cdef int64_t* counts = longs_of(records)
        cdef uint8_t* base = bytes_of(text)
        self.out, self.changed, self.dashes = base, 0, -1
        with nogil:
            for i in range(count):
                self.at = <const uint8_t*>source[2 * i]
                self.stop, self.newline, self.records = self.at + source[2 * i + 1], NULL, 0
                while self.at < self.stop and not self.fault:
                    self.line()
                    self.end_line()
                counts[i] = self.records
        return text[:self.out - base], self.headers.take(np.uint8).tobytes(), records.tolist()

    def record_starts(self, data):
        """Find where each record starts, up to any fault. The data is left as it is."""
        text = np.empty(len(data) + MARGIN + SLACK, np.uint8)
        cdef Buffer starts = Buffer()
        cdef const uint8_t* base = bytes_of(data)
        cdef int64_t start, size = len(data)
        self.out, self.at, self.stop, self.newline = bytes_of(text), base, base + size, NULL
        with nogil:
            while self.at < self.stop and not self.fault:
                start, self.records = self.at - base, 0
                self.line()
                self.end_line()
                if self.records:
                    append_long(starts, start)
        return starts.take(np.int64)

    def scan_bare(self, bytes data, starts):
        """Scan sequences laid end to end. Return the text, and how many came before any fault."""
        cdef const int64_t* start = longs_of(starts)
        cdef const uint8_t* source = bytes_of(data)
        cdef int64_t done = 0, count = len(starts) - 1
        text = np.empty(len(data) + count + SLACK, np.uint8)
        cdef uint8_t* base = bytes_of(text)
        self.out, self.changed = base, 0
        with nogil:
            while done < count and not self.fault:
                self.at, self.stop = source + start[done], source + start[done + 1]
                self.out[0] = END
                self.out += 1
                while self.at < self.stop and not self.fault:
                    self.letters(0)
                    if self.at < self.stop and self.syntax == VERBATIM:
                        self.fail(BAD_CHARACTER)
                    self.end_line()
                if not self.fault:
                    done += 1
        return text[:self.out - base], done

    cdef int line(self) except -1 nogil:
        if self.syntax != VERBATIM:
            self.skip_indent()
            if self.at == self.stop or self.at[0] == b"\n" or self.at[0] == b"\r":
                return 0
            if self.at[0] == b";" and self.expecting != QUALITIES:
                return self.skip_line()
            if self.at[0] == b"-" and self.syntax != FASTQ and self.dashes < 0:
                if self.line_end() - self.at == 2 and self.at[1] == b"-":
                    self.dashes = self.lines
        if self.syntax == FASTQ:
            return self.fastq_line()
        if self.syntax == FASTA:
            return self.header() if self.at[0] == b">" else self.wrapped_letters()
        if self.syntax == LINES and self.at[0] == b">":
            return self.fail(STRAY_HEADER)
        self.begin_sequence(self.at, 0)
        return self.letters(0)

    cdef int fastq_line(self) except -1 nogil:
        if self.expecting == QUALITIES:
            return self.qualities()
        if self.expecting == HEADER:
            self.expecting = SEQUENCE
            return self.header() if self.at[0] == b"@" else self.fail(NO_AT_SIGN)
        if self.at[0] == b"+":
            self.expecting = QUALITIES if self.unmatched else HEADER
            return self.skip_line()
        return self.fail(NO_QUALITIES) if self.at[0] == b"@" else self.letters(0)

    cdef int header(self) except -1 nogil:
        self.at += 1
        self.skip_indent()
        cdef const uint8_t* start = self.at
        self.skip_line()
        return 0 if self.fault else self.begin_sequence(start, self.at - start)

    cdef int begin_sequence(self, const uint8_t* header, int64_t size) except -1 nogil:
        while size and is_blank(header[size - 1]):
            size -= 1
        memcpy(extend(self.headers, size + 1), header, size)
        self.headers.data[self.headers.size - 1] = b"\n"
        self.out[0] = END
        self.out += 1
        self.records += 1
        return 0

    cdef int wrapped_letters(self) noexcept nogil:
        """Copy a line, and the lines after it that are as long and hold only bases."""
        cdef const uint8_t* start = self.at
        self.letters(0)
        cdef int64_t width = self.at - start, count
        if self.fault:
            return 0
        # A line is written before it is checked, so in place that must not reach what is unread.
        cdef bint has_room = <size_t>width <= <size_t>self.at - <size_t>self.out
        if self.at < self.stop and self.at[0] == b"\n" and has_room:
            count = copy_lines(self.at + 1, self.stop - self.at - 1, self.out, self.codes, width)
            self.at += count * (width + 1)
            self.out += count * width
            self.lines += count
        return 0

    cdef int letters(self, uint8_t before) noexcept nogil:
        """Copy letters up to a line end. `before` is as for `scan`."""
        cdef Words words = Words(
            last=0 if is_blank(before) else before, blank=0, has_letters=before != 0, number=0,
            neighbours=False, falling=False,
        )
        cdef uint8_t byte
        while self.at < self.stop and not self.fault:
            byte = self.at[0]
            if self.codes[byte]:
                self.word(&words)
            elif byte == b"\n" or byte == b"\r":
                break
            elif is_digit(byte):
                self.number(&words)
            elif is_blank(byte):
                words.blank = byte if words.blank != b"\t" else words.blank
                self.at += 1
            else:
                self.fail(GLUED_HEADER if byte == b">" else BAD_CHARACTER)
        if words.last and not self.fault:
            if words.neighbours if words.has_letters else words.falling or self.syntax != FASTA:
                self.fault = NUMBERS
        return 0

    cdef inline void word(self, Words* words) noexcept nogil:
        cdef const uint8_t* at = self.at
        cdef uint8_t* out = self.out
        cdef bint verbatim = self.syntax == VERBATIM
        cdef int64_t copied
        if is_digit(words.last) and not words.blank and not verbatim:
            self.fault, self.culprit = DIGIT, words.last
        elif self.syntax == LINES and words.blank == b"\t" and self.codes[words.last]:
            self.fault = COLUMNS
        while at < self.stop and self.codes[at[0]]:
            copied = 0 if verbatim else copy_letters(at, self.stop - at, out, self.codes)
            if copied:
                at, out = at + copied, out + copied
                continue
            out[0] = self.codes[at[0]]
            self.changed += self.treatments[at[0]] == CHANGED
            out += self.treatments[at[0]] != DROPPED
            at += 1
        self.unmatched += at - self.at
        self.at, self.out = at, out
        words.last, words.blank, words.has_letters = b"A", 0, True

    cdef void number(self, Words* words) noexcept nogil:
        cdef int64_t value = 0
        cdef bint follows_one = is_digit(words.last) and words.blank
        if self.codes[words.last] and not words.blank:
            self.fail(DIGIT)
        while self.at < self.stop and is_digit(self.at[0]):
            words.last, value = self.at[0], min(10 * value + self.at[0] - 48, <int64_t>1 << 58)
            self.at += 1
        words.neighbours |= follows_one
        words.falling |= follows_one and value <= words.number
        words.number, words.blank = value, 0

    cdef int qualities(self) noexcept nogil:
        cdef const uint8_t* start = self.at
        cdef int64_t i, count = 0
        self.at = self.line_end()
        for i in range(self.at - start):
            count += 1 if start[i] > b" " else 0
        self.unmatched -= count
        if self.unmatched < 0:
            self.fault = MANY_QUALITIES
        elif self.unmatched == 0:
            self.expecting = HEADER
        return 0

    cdef const uint8_t* line_end(self) noexcept nogil:
        cdef const uint8_t* found
        if self.newline < self.at:
            found = <const uint8_t*>memchr(self.at, b"\n", self.stop - self.at)
            self.newline = found if found else self.stop
        found = <const uint8_t*>memchr(self.at, b"\r", self.newline - self.at)
        return found if found else self.newline

    cdef int skip_line(self) noexcept nogil:
        cdef const uint8_t* end = self.line_end()
        if end - self.at > self.header_limit:
            self.fault = LONG_HEADER
        self.at = end
        return 0

    cdef void skip_indent(self) noexcept nogil:
        # Files joined by cat bring their byte-order marks along.
        if self.stop - self.at >= 3 and memcmp(self.at, b"\xef\xbb\xbf", 3) == 0:
            self.at += 3
        while self.at < self.stop and is_blank(self.at[0]):
            self.at += 1

    cdef void end_line(self) noexcept nogil:
        if self.at < self.stop:
            if self.at[0] == b"\r" and self.at + 1 < self.stop and self.at[1] == b"\n":
                self.at += 1
            self.at += 1
            self.lines += 1

    cdef int fail(self, Fault fault) noexcept nogil:
        self.fault, self.culprit = fault, self.at[0]
        return 0


def next_line(const uint8_t[::1] data, int64_t start, int64_t stop, Syntax syntax):
    """Find where a line starts after a line end in data[start:stop], or give 0."""
    if start >= stop:
        return 0
    cdef const uint8_t* base = &data[0]
    cdef const uint8_t* found = <const uint8_t*>memchr(base + start, b"\n", stop - start)
    cdef const uint8_t* earlier = NULL
    if syntax != VERBATIM:
        stop = found - base if found else stop
        earlier = <const uint8_t*>memchr(base + start, b"\r", stop - start)
    if earlier:
        start = earlier - base + 1
        return start + 1 if start < data.shape[0] and base[start] == b"\n" else start
    return found - base + 1 if found else 0


def whole_records(const uint8_t[::1] data):
    """Count the bytes of the FASTQ records at the start that have the usual four lines."""
    cdef const uint8_t* lines[5]
    cdef const uint8_t* base = &data[0]
    cdef const uint8_t* stop = base + data.shape[0]
    cdef int i
    lines[0] = base
    with nogil:
        while lines[0] < stop and lines[0][0] == b"@":
            for i in range(4):
                lines[i + 1] = <const uint8_t*>memchr(lines[i], b"\n", stop - lines[i])
                if lines[i + 1] == NULL:
                    break
                lines[i + 1] += 1
            else:
                if lines[2][0] == b"+" and lines[2] - lines[1] == lines[4] - lines[3]:
                    lines[0] = lines[4]
                    continue
            break
    return lines[0] - base
