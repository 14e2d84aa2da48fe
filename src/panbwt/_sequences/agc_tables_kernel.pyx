"""Decodes the tables of an AGC archive. Whatever does not fit its bytes is a ValueError."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcpy

from panbwt._native.base cimport bytes_of
from panbwt._native.buffer cimport Buffer, append_long, extend

import numpy as np


cdef enum:
    SAME_WORD = 129  # In a contig's name, this stands for the word of the name before.


# These bytes are yet to be read.
ctypedef struct Unread:
    const uint8_t* at
    const uint8_t* stop


cdef Unread unread(data) except *:
    cdef const uint8_t* start = bytes_of(data)
    cdef int64_t size = len(data)
    return Unread(start, start + size)


cdef int64_t big_endian(Unread* data, int64_t size) except -1 nogil:
    cdef int64_t i, value = 0
    if size > 7 or size > data.stop - data.at:
        raise ValueError("a number is cut short")
    for i in range(size):
        value = value << 8 | data.at[i]
    data.at += size
    return value


cdef int64_t sized_number(Unread* data) except -1 nogil:
    """Read a number of the footer, whose first byte counts the others."""
    return big_endian(data, big_endian(data, 1))


cdef int64_t number(Unread* data) except -1 nogil:
    """Read a number of a table. Its leading ones count its further bytes.

    Each length starts where the shorter ones have run out.
    """
    cdef int64_t first = big_endian(data, 1), more = 0, least = 0
    while more < 4 and first & 128 >> more:
        more += 1
        least += 1 << 7 * more
    first = 0 if more == 4 else first & 127 >> more
    return least + (first << 8 * more | big_endian(data, more))


cdef int string(Unread* data, Unread* found) except -1 nogil:
    cdef const uint8_t* end = <const uint8_t*>memchr(data.at, 0, data.stop - data.at)
    if end == NULL:
        raise ValueError("a name has no end")
    found[0], data.at = Unread(data.at, end), end + 1
    return 0


def streams_in(footer):
    """Give for each stream's name the range of its parts, and a row of (offset, size) for each."""
    cdef Unread name = Unread(NULL, NULL), data = unread(footer)
    cdef Buffer parts = Buffer()
    cdef int64_t _stream, _number, count
    streams = {}
    for _stream in range(sized_number(&data)):
        string(&data, &name)
        count = sized_number(&data)
        sized_number(&data)  # This is the stream's size when it is unpacked.
        streams[name.at[:name.stop - name.at]] = range(parts.size // 16, parts.size // 16 + count)
        for _number in range(2 * count):
            append_long(parts, sized_number(&data))
    return streams, parts.take(np.int64).reshape(-1, 2)


def numbers_in(table, int64_t most):
    """Read numbers until the table ends or there are `most`. Also returns the bytes passed."""
    cdef Unread data = unread(table)
    cdef Buffer found = Buffer()
    with nogil:
        while data.at < data.stop and found.size < 8 * most:
            append_long(found, number(&data))
    return found.take(np.int64), len(table) - (data.stop - data.at)


cdef inline int64_t near(int64_t code, int64_t guess) noexcept nogil:
    """Undo the code that gives the numbers near a guess the smallest values."""
    if code >= 2 * guess:
        return code
    return guess - (code + 1) // 2 if code & 1 else guess + code // 2


def decode_in_place(
    const int64_t[::1] groups, int64_t[::1] members, int64_t[::1] lengths, int64_t group_count,
    int64_t usual_length,
):
    """Decode a batch of segments. A member is told from the highest that its group has had."""
    cdef int64_t[::1] highest = np.zeros(group_count, np.int64)
    cdef int64_t i, guess
    with nogil:
        for i in range(groups.shape[0]):
            if groups[i] >= group_count:
                raise ValueError("a segment has no group")
            guess = highest[groups[i]] + 1
            if guess > 1 and members[i]:
                members[i] = near(members[i] - 1, guess)
            highest[groups[i]] = max(guess - 1, members[i])
            lengths[i] = near(lengths[i], usual_length)


cdef int64_t blanks_in(Unread text) noexcept nogil:
    cdef int64_t i, count = 0
    for i in range(text.stop - text.at):
        count += text.at[i] == b" "
    return count


cdef int add_name(Buffer names, Unread coded, int64_t before) except -1 nogil:
    """Add a name that has as many words as the one at `before`, and may copy from those."""
    cdef int64_t end = names.size - 1, source = before, size
    cdef uint8_t byte
    cdef uint8_t* out
    while coded.at < coded.stop:
        byte, coded.at = coded.at[0], coded.at + 1
        if byte == b" " or byte == SAME_WORD:
            size = 0
            while before + size < end and names.data[before + size] != b" ":
                size += 1
        else:
            size = 256 - byte  # Above 127, a byte copies so many letters.
        if byte < 128:
            (<uint8_t*>extend(names, 1))[0] = byte
            source += 1
            if byte == b" ":
                source = before = before + size + 1
        elif source + size <= end:
            out = <uint8_t*>extend(names, size)
            memcpy(out, names.data + source, size)
            source += size
        else:
            raise ValueError("a contig's name copies from nothing")
    return 0


def names_in(table):
    """Give a line for each contig of a batch, and how many contigs each sample has."""
    cdef Unread coded = Unread(NULL, NULL), data = unread(table)
    cdef Buffer names = Buffer(), counts = Buffer()
    cdef int64_t _sample, _contig, count, blanks, start, before = 0
    with nogil:
        for _sample in range(number(&data)):
            count, blanks = number(&data), -1
            append_long(counts, count)
            for _contig in range(count):
                string(&data, &coded)
                if memchr(coded.at, b"\n", coded.stop - coded.at):
                    raise ValueError("a contig's name has a line end")
                start = names.size
                if blanks_in(coded) == blanks:
                    add_name(names, coded, before)
                else:
                    memcpy(extend(names, coded.stop - coded.at), coded.at, coded.stop - coded.at)
                (<uint8_t*>extend(names, 1))[0] = b"\n"
                blanks, before = blanks_in(coded), start
    return names.take(np.uint8), counts.take(np.int64)
