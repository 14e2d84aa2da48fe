"""Decodes the segments of an AGC archive. Whatever does not fit its bytes is a ValueError.

A member is a list of changes to its group's reference, read with a cursor in that:

    A to U           a letter, by its number        !             the letter at the cursor
    -3,12.           move by -3, and copy 12 more letters than the shortest copy has
    0.               copy to the reference's end    30, "7", 4    7 more N than the shortest run
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memset

from panbwt._native.base cimport END, bytes_of, load_word
from panbwt._native.buffer cimport Buffer, append_long, reserve
from panbwt._native.vectors cimport reverse_complement

import numpy as np

from panbwt._arrays import SLACK


cdef enum:
    LETTERS = 16
    N = 4  # This is its number, and it also ends a run.
    RUN = 30
    SHORTEST_RUN = 4
    MEMBER_END = 255
    LONGEST_OVERLAP = 64


MOST_OVERLAP = LONGEST_OVERLAP
UNKNOWN_LETTER = "a letter is no IUPAC code, so agc has not kept it"

# agc complements only these.
cdef bytes COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


cdef bint translate(uint8_t* letters, int64_t size, const uint8_t* codes) noexcept nogil:
    """Turn numbers into codes, in place. Tell whether they all have one."""
    cdef uint64_t word, low, high, ones = 0x0101010101010101ULL
    cdef uint8_t highest = 0
    cdef int64_t i = 0
    while i < size:
        word = load_word(letters + i) if i + 8 <= size else ~ones
        if word & ~(3 * ones):
            highest |= letters[i]
            letters[i], i = codes[letters[i] % LETTERS], i + 1
            continue
        # These are eight bases. C is 2 above A, G 6, and T 19.
        low, high = word & ones, word >> 1 & ones
        word = 65 * ones + 2 * low + 6 * high + 11 * (low & high)
        memcpy(letters + i, &word, 8)
        i += 8
    return highest < LETTERS


@cython.final
cdef class Part:
    """A group's reference, or a pack of its members."""

    cdef object array
    cdef uint8_t* data
    cdef readonly int64_t size
    cdef Buffer stops  # Each member stops here.
    cdef set unreadable  # These members have unknown letters, as a placeholder does.

    def __init__(self, array, bint is_pack, bytes codes):
        """The array has the numbers of letters, which become these codes, unless they are None."""
        self.array, self.data, self.size, self.stops = array, bytes_of(array), len(array), Buffer()
        cdef const uint8_t* table = bytes_of(codes)
        cdef const uint8_t* found
        cdef int64_t stop, start = 0
        self.unreadable = set()
        with nogil:
            while start < self.size:
                found = <const uint8_t*>memchr(self.data + start, MEMBER_END, self.size - start)
                if (found != NULL) != is_pack:
                    raise ValueError("a pack has no end")
                stop = found - self.data if found else self.size
                if table and not translate(self.data + start, stop - start, table):
                    with gil:
                        self.unreadable.add(self.stops.size // 8)
                append_long(self.stops, stop)
                start = stop + 1
        if self.unreadable and not is_pack:
            raise ValueError(UNKNOWN_LETTER)

    @staticmethod
    def of_tuples(const uint8_t[::1] tuples, int64_t size, bytes codes):
        """Unpack a reference that has several letters in a byte. The last byte says how many."""
        cdef int64_t count = tuples.shape[0]
        cdef int width = tuples[count - 1] >> 4 if count else 0
        if width == 1:
            return Part(np.array(tuples[:count - 1]), False, codes)
        if not 2 <= width <= 4 or size // width != count - 2:
            raise ValueError("a reference is not as long as it says")
        cdef int byte, i, base = 4 if width == 4 else 6 if width == 3 else 16
        cdef const uint8_t* table = bytes_of(codes)
        cdef uint32_t words[256]
        cdef int64_t at, left
        array = np.empty(size + 4, np.uint8)
        cdef uint8_t* out = bytes_of(array)
        with nogil:
            for byte in range(256):
                left = byte
                for i in range(width - 1, -1, -1):
                    (<uint8_t*>&words[byte])[i], left = table[left % base], left // base
            for at in range(count - 2):
                memcpy(out + width * at, &words[tuples[at]], 4)
            left = size % width
            memcpy(out + size - left, <uint8_t*>&words[tuples[count - 2]] + width - left, left)
        return Part(array[:size], False, None)


# These bytes are yet to be read.
ctypedef struct Unread:
    const uint8_t* at
    const uint8_t* stop


# A segment is being decoded, of which the letters from `first` to `last` are wanted.
ctypedef struct Window:
    uint8_t* out
    int64_t first, last
    int64_t done


cdef inline void copy(Window* window, const uint8_t* letters, int64_t size) noexcept nogil:
    cdef int64_t first = max(window.first, window.done), last = min(window.last, window.done + size)
    if first < last:
        memcpy(window.out + first - window.first, letters + first - window.done, last - first)
    window.done += size


cdef inline void repeat(Window* window, uint8_t letter, int64_t size) noexcept nogil:
    cdef int64_t first = max(window.first, window.done), last = min(window.last, window.done + size)
    if first < last:
        memset(window.out + first - window.first, letter, last - first)
    window.done += size


cdef inline int64_t decimal(Unread* data) noexcept nogil:
    """Read a number of a member, which ends in MEMBER_END at the latest."""
    cdef int64_t value = 0, sign = -1 if data.at[0] == b"-" else 1
    data.at += sign < 0
    while b"0" <= data.at[0] <= b"9":
        value, data.at = min(10 * value + data.at[0] - 48, <int64_t>1 << 40), data.at + 1
    return sign * value


cdef int64_t apply_changes(
    Window window, Unread changes, Unread reference, const uint8_t* codes, int64_t shortest_copy
) except -1 nogil:
    """Write what the window has of a member, and give the member's length."""
    cdef int64_t cursor = 0, count, size = reference.stop - reference.at
    cdef uint8_t byte
    while changes.at < changes.stop:
        byte = changes.at[0]
        if b"A" <= byte < 65 + LETTERS or (byte == b"!" and cursor < size):
            if window.first <= window.done < window.last:
                byte = reference.at[cursor] if byte == b"!" else codes[byte - 65]
                window.out[window.done - window.first] = byte
            window.done, cursor = window.done + 1, cursor + 1
        elif byte == RUN:
            changes.at += 1
            count = decimal(&changes) + SHORTEST_RUN
            if changes.at[0] != N or count < 0:
                raise ValueError("a run of N has no end")
            repeat(&window, codes[N], count)
        elif byte == b"-" or b"0" <= byte <= b"9":
            cursor += decimal(&changes)
            count = size - cursor
            if changes.at[0] == b",":
                changes.at += 1
                count = decimal(&changes) + shortest_copy
            if changes.at[0] != b"." or cursor < 0 or not 0 <= count <= size - cursor:
                raise ValueError("a copy lies outside its reference")
            copy(&window, reference.at + cursor, count)
            cursor += count
        else:
            raise ValueError(UNKNOWN_LETTER if byte > b"A" else "a change is of no known kind")
        changes.at += 1
    return window.done


cdef Unread member_of(Part part, int64_t number) except *:
    cdef const int64_t* stops = <int64_t*>part.stops.data
    if number >= part.stops.size // 8:
        raise ValueError("a pack lacks a member")
    if part.unreadable and number in part.unreadable:
        raise ValueError(UNKNOWN_LETTER)
    return Unread(part.data + (stops[number - 1] + 1 if number else 0), part.data + stops[number])


ctypedef struct Segment:
    Unread letters  # These are its own, or its reference's.
    Unread changes
    bint has_changes, is_reversed, opens_contig
    int64_t length
    int64_t start  # Its text starts here, with any terminator, and without the overlap.


@cython.final
cdef class Decoder:
    cdef bytes codes
    cdef int64_t overlap, shortest_copy

    def __init__(self, bytes codes, int64_t overlap, int64_t shortest_copy):
        """`codes` has the code of each letter's number."""
        assert overlap <= LONGEST_OVERLAP and len(codes) == LETTERS
        self.codes, self.overlap, self.shortest_copy = codes, overlap, shortest_copy

    def text(self, const int64_t[:, :] rows, list references, list packs, int64_t size):
        """Give so many codes. A row has a segment's start, length, flags, and place in its pack.

        The lists have the parts that each segment needs, and None for the others.
        """
        cdef Buffer listed = Buffer(), scratch = Buffer()
        cdef Segment* segments = <Segment*>reserve(listed, rows.shape[0] * sizeof(Segment))
        cdef Segment* own
        cdef Part reference, pack
        cdef int64_t i
        for i in range(rows.shape[0]):
            own, reference, pack = segments + i, references[i], packs[i]
            own.start, own.length = rows[i, 0], rows[i, 1]
            own.is_reversed, own.opens_contig = rows[i, 2] & 1, rows[i, 2] >> 1
            own.changes = member_of(pack, rows[i, 3]) if pack is not None else Unread(NULL, NULL)
            own.has_changes = reference is not None and pack is not None
            own.letters = own.changes
            if reference is not None:
                own.letters = Unread(reference.data, reference.data + reference.size)
        result = np.empty(size + SLACK, np.uint8)
        cdef uint8_t* out = bytes_of(result)
        cdef const uint8_t* codes = self.codes
        cdef const uint8_t* complement = COMPLEMENT
        with nogil:
            for i in range(rows.shape[0]):
                self.place(segments[i], out, size, scratch, codes, complement)
        return result[:size]

    cdef int place(
        self, Segment segment, uint8_t* out, int64_t size, Buffer scratch, const uint8_t* codes,
        const uint8_t* complement,
    ) except -1 nogil:
        """Write what a text of this size has of the segment."""
        if segment.opens_contig and segment.start >= 0:
            out[segment.start] = END
        # The segment's first letter would be here. The archive has no checksums, so the overlap is
        # written again, and compared.
        cdef int64_t origin = segment.start + (1 if segment.opens_contig else -self.overlap)
        cdef int64_t first = max(-origin, 0), last = min(segment.length, size - origin)
        cdef int64_t again = 0 if segment.opens_contig else max(segment.start - origin - first, 0)
        cdef uint8_t before[LONGEST_OVERLAP]
        out += origin + first
        memcpy(before, out, again)
        cdef Window window = Window(out, first, last, 0)
        if segment.is_reversed:
            window.out = <uint8_t*>reserve(scratch, last - first)
            window.first, window.last = segment.length - last, segment.length - first
        if segment.has_changes:
            window.done = apply_changes(
                window, segment.changes, segment.letters, codes, self.shortest_copy
            )
        else:
            copy(&window, segment.letters.at, segment.letters.stop - segment.letters.at)
        if window.done != segment.length:
            raise ValueError("a segment is not as long as its contig says")
        if segment.is_reversed:
            reverse_complement(window.out, last - first, out, complement)
        if memcmp(before, out, again):
            raise ValueError("two segments differ where they overlap")
        return 0


def replace_in_place(uint8_t[::1] text, uint8_t old, uint8_t new):
    """Replace a code that is rare."""
    cdef uint8_t* at = &text[0]
    cdef uint8_t* stop = at + text.shape[0]
    with nogil:
        while at:
            at = <uint8_t*>memchr(at, old, stop - at)
            if at:
                at[0] = new
