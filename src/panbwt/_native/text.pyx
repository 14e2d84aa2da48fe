"""Writes tables of numbers and names as text, for outputs of millions of lines."""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcpy

from panbwt._native.base cimport bytes_of, longs_of, trailing_zeros
from panbwt._native.buffer cimport Buffer, append_long, extend, reserve

import numpy as np

from panbwt._arrays import with_slack


cdef enum Kind:
    CONSTANT, CHARACTER, NUMBER, NAME


ctypedef struct Column:
    Kind kind
    const uint8_t* text
    int64_t size  # A constant has so many bytes.
    const int64_t* starts  # Each string of a NAME column starts here in `text`.
    const int64_t* values


cdef inline uint64_t eight_digits(uint64_t value) noexcept nogil:
    """Put a digit in each byte, the first lowest, by halving all the groups at once."""
    cdef uint64_t fours = value // 10000 | value % 10000 << 32
    cdef uint64_t high = (fours * 10486 >> 20) & 0x0000007F0000007FULL
    cdef uint64_t twos = high | (fours - 100 * high) << 16
    high = (twos * 103 >> 10) & 0x000F000F000F000FULL
    return high | (twos - 10 * high) << 8


cdef inline uint8_t* put_number(uint8_t* out, uint64_t value) noexcept nogil:
    cdef uint64_t digits = eight_digits(value % 100000000)
    cdef int zeros = 0
    if value >= 100000000:
        out = put_number(out, value // 100000000)
    else:
        zeros = trailing_zeros(digits | <uint64_t>1 << 56) // 8
    digits = (digits | 0x3030303030303030ULL) >> 8 * zeros
    memcpy(out, &digits, 8)
    return out + 8 - zeros


cdef inline uint8_t* put_text(uint8_t* out, const uint8_t* text, int64_t size) noexcept nogil:
    memcpy(out, text, 16)  # A fixed size makes this a store, and not a call.
    if size > 16:
        memcpy(out, text, size)
    return out + size


def most_hashes(const uint8_t[::1] headers):
    """Count the # signs of the name that has most. A name is a header up to its first blank."""
    cdef int64_t i = 0, count, most = 0, size = headers.shape[0]
    cdef const uint8_t* line_end
    with nogil:
        while i < size:
            count = 0
            while i < size and headers[i] not in b" \t\n":
                count, i = count + (headers[i] == b"#"), i + 1
            most = max(most, count)
            line_end = <const uint8_t*>memchr(&headers[0] + i, b"\n", size - i)
            i = line_end - &headers[0] + 1 if line_end else size
    return most


def record_names(const uint8_t[::1] headers, int64_t first_number):
    """Give each header up to its first blank, or seqN for record N if that is empty."""
    cdef Buffer text = Buffer(), starts = Buffer()
    cdef int64_t i, start = 0, stop = -1
    cdef uint8_t* out
    with nogil:
        append_long(starts, 0)
        for i in range(headers.shape[0]):
            if stop < 0 and (headers[i] == b" " or b"\t" <= headers[i] <= b"\r"):
                stop = i
            if headers[i] != b"\n":
                continue
            if stop > start:
                memcpy(extend(text, stop - start), &headers[start], stop - start)
            else:
                out = <uint8_t*>reserve(text, 40)
                memcpy(out, b"seq", 3)
                text.size += put_number(out + 3, first_number + starts.size // 8 - 1) - out
            append_long(starts, text.size)
            start, stop = i + 1, -1
    return with_slack([text.take(np.uint8)]), starts.take(np.int64)


def format_rows(columns, int64_t count):
    """Give the text of `count` rows, and where each starts.

    A column is bytes, an array of characters or of int64, or (names, an array of indices).
    """
    cdef Buffer layout = Buffer(), text = Buffer()
    cdef Column* column
    cdef int64_t row, i, value, widest = 32, size = len(columns)
    kept = []
    for item in columns:
        column = <Column*>extend(layout, sizeof(Column))
        if isinstance(item, bytes):
            kept.append(item + bytes(16))
            column[0] = Column(CONSTANT, bytes_of(kept[len(kept) - 1]), len(item), NULL, NULL)
            widest += len(item)
        elif isinstance(item, tuple):
            (names, name_starts), indices = item
            column[0] = Column(NAME, bytes_of(names), 0, longs_of(name_starts), longs_of(indices))
        elif item.itemsize == 1:
            column[0] = Column(CHARACTER, bytes_of(item), 0, NULL, NULL)
        else:
            column[0] = Column(NUMBER, NULL, 0, NULL, longs_of(item))
        widest += 20
    result = np.empty(count + 1, np.int64)
    cdef int64_t* starts = longs_of(result)
    cdef const int64_t* name
    cdef uint8_t* out
    with nogil:
        reserve(text, count * 4 * size)
        for row in range(count):
            starts[row] = text.size
            out = <uint8_t*>reserve(text, widest)
            for i in range(size):
                column = <Column*>layout.data + i
                if column.kind == CONSTANT:
                    out = put_text(out, column.text, column.size)
                elif column.kind == CHARACTER:
                    out[0] = column.text[row]
                    out += 1
                elif column.kind == NUMBER:
                    value, out[0] = column.values[row], b"-"
                    out = put_number(out + 1, -value) if value < 0 else put_number(out, value)
                else:
                    name = column.starts + column.values[row]
                    text.size = out - text.data
                    out = <uint8_t*>reserve(text, widest + name[1] - name[0])
                    out = put_text(out, column.text + name[0], name[1] - name[0])
            text.size = out - text.data
        starts[count] = text.size
    return text.take(np.uint8), result
