"""Packs runs into the lines of lf.pxd, and then links the lines.

    runs      A x 3   C x 70,000   G x 2          A line holds 16 runs or 65,535 rows.
    lines     [A x 3, C x 65,532]  [C x 4,468, G x 2]
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

from panbwt._index.lf cimport OTHER, RUNS, Line, Place, run_at, span_of
from panbwt._native.base cimport END, bytes_of
from panbwt._native.buffer cimport Buffer, append_long, extend

import numpy as np

LINE_SIZE = sizeof(Line)


cdef inline uint8_t* symbols_in(Line* line) noexcept nogil:
    """Find the line's symbols, which wait where the targets will be. 0 stands for no run."""
    return <uint8_t*>line.target_lines


cdef class Packer:
    """A copy can `add` some runs on another thread, while this one passes over them."""

    cdef Line line
    cdef int count
    cdef int64_t most

    def __init__(self, int64_t most):
        """A line will have at most `most` rows."""
        self.most = most

    def copy(self):
        cdef Packer other = Packer(self.most)
        other.line, other.count = self.line, self.count
        return other

    cdef inline int64_t used(self) noexcept nogil:
        return self.line.stops[self.count - 1] if self.count else 0

    cdef int close(self, Buffer out) except -1 nogil:
        cdef int run
        for run in range(self.count, RUNS):
            self.line.stops[run] = self.line.stops[self.count - 1]
        memcpy(extend(out, sizeof(Line)), &self.line, sizeof(Line))
        memset(&self.line, 0, sizeof(Line))
        self.count = 0
        return 0

    cdef inline int pack(self, uint8_t symbol, int64_t left, Buffer out) except -1 nogil:
        cdef int64_t stop
        while left:
            stop = min(self.used() + left, self.most)
            left -= stop - self.used()
            self.line.stops[self.count], symbols_in(&self.line)[self.count] = stop, symbol
            self.count += 1
            if self.count == RUNS or stop == self.most:
                self.close(out)
        return 0

    def add(self, const uint8_t[::1] symbols, const int64_t[::1] lengths):
        """Add the runs, and return the lines that are full."""
        cdef Buffer out = Buffer()
        cdef int64_t i
        with nogil:
            for i in range(symbols.shape[0]):
                self.pack(symbols[i], lengths[i], out)
        return out.take(np.uint8)

    def pass_over(self, const uint8_t[::1] symbols, const int64_t[::1] lengths):
        """Get to where `add` would, but pack only the last line. Return the number of rows."""
        cdef int64_t i, left, size, rows = 0, used = self.used(), most = self.most
        cdef int64_t last = -1, last_left = 0  # The last line starts with so many rows of this run.
        cdef int count = self.count
        cdef Buffer nothing = Buffer()
        with nogil:
            for i in range(lengths.shape[0]):
                left, rows = lengths[i], rows + lengths[i]
                while left:
                    size = min(left, most - used)
                    left, used, count = left - size, used + size, count + 1
                    if count == RUNS or used == most:
                        used, count, last, last_left = 0, 0, i, left
            if last >= 0:
                memset(&self.line, 0, sizeof(Line))
                self.count = 0
                self.pack(symbols[last], last_left, nothing)
            for i in range(last + 1, lengths.shape[0]):
                self.pack(symbols[i], lengths[i], nothing)
        return rows

    def finish(self):
        cdef Buffer out = Buffer()
        if self.count:
            self.close(out)
        return out.take(np.uint8)


def count_symbols(all_lines, int64_t start, int64_t stop):
    """Count each symbol's runs, and its rows, in lines that are not linked yet."""
    result = np.zeros((2, 256), np.int64)
    cdef int64_t[:, ::1] counts = result
    cdef Line* lines = <Line*>bytes_of(all_lines)
    cdef int64_t i, done
    cdef int run
    with nogil:
        for i in range(start, stop):
            done = 0
            for run in range(RUNS):
                counts[0, symbols_in(lines + i)[run]] += 1
                counts[1, symbols_in(lines + i)[run]] += lines[i].stops[run] - done
                done = lines[i].stops[run]
    result[0, 0] = 0
    return result


cdef class Linker:
    """Takes a range of lines in order and fills in their targets, each of which only moves on."""

    cdef uint8_t[::1] array
    cdef Line* lines
    cdef int64_t size
    cdef int64_t row  # This is the first row of the next line.
    cdef uint8_t digits[256]
    cdef int64_t rows[256]  # This has the next target of each symbol.
    cdef Place targets[4]

    def __init__(self, lines, symbols, int64_t row, target_rows, targets):
        """The range starts at `row`. LF takes each symbol's next occurrence to its target row.

        `targets` has the same for the commonest `symbols`, as a line and an offset from that.
        """
        self.array, self.lines = lines, <Line*>bytes_of(lines)
        self.size, self.row, self.rows = len(lines) // sizeof(Line), row, target_rows.tolist()
        memset(self.digits, OTHER, sizeof(self.digits))
        self.digits[END] = OTHER + 1
        for digit, (line, offset) in enumerate(targets):
            self.digits[symbols[digit]], self.targets[digit] = digit, Place(line, offset)

    def link(self, int64_t start, int64_t stop):
        """Link these lines.

        Return their first rows, and (row, symbol, target) for each run of a symbol without targets.
        """
        cdef Buffer starts = Buffer(), others = Buffer()
        cdef uint8_t symbols[RUNS]
        cdef int64_t gains[OTHER + 2]
        cdef int64_t i, length, done
        cdef int run, digit
        cdef Line* line
        cdef Place* target
        with nogil:
            for i in range(start, stop):
                line, done = self.lines + i, 0
                memcpy(symbols, symbols_in(line), RUNS)
                memset(gains, 0, sizeof(gains))
                for run in range(RUNS):
                    digit, length = self.digits[symbols[run]], line.stops[run] - done
                    line.low |= (digit & 1) << run
                    line.high |= (digit >> 1 & 1) << run
                    line.other |= (digit >> 2) << run
                    if digit == OTHER and length:
                        append_long(others, self.row + done)
                        append_long(others, symbols[run])
                        append_long(others, self.rows[symbols[run]])
                        self.rows[symbols[run]] += length
                    gains[digit] += length
                    done += length
                for digit in range(OTHER):
                    target = self.targets + digit
                    while target.offset >= span_of(self.lines + target.line):
                        if target.line + 1 == self.size:
                            break
                        target.offset -= span_of(self.lines + target.line)
                        target.line += 1
                    line.target_lines[digit] = target.line
                    line.target_offsets[digit] = target.offset
                    target.offset += gains[digit]
                append_long(starts, self.row)
                self.row += done
        return starts.take(np.int64), others.take(np.int64).reshape(-1, 3)


def mark_sampled(lines, const int64_t[::1] numbers, const int64_t[::1] offsets):
    """Set the `sampled` bit of the run at each offset, in the line of the same index."""
    cdef Line* line = <Line*>bytes_of(lines)
    cdef int64_t i
    with nogil:
        for i in range(numbers.shape[0]):
            line[numbers[i]].sampled |= <uint16_t>1 << run_at(line[numbers[i]].stops, offsets[i])
