"""Packs runs into the lines of lf.pxd, and then links the lines.

    runs      A x 3   C x 70,000   G x 2          A line holds 16 runs or 65,535 rows.
    lines     [A x 3, C x 65,532]  [C x 4,468, G x 2]
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

from panbwt._index.lf cimport OTHER, RUNS, Line, Place, run_at, span_of
from panbwt._native.base cimport END, bytes_of, longs_of
from panbwt._native.buffer cimport Buffer, append_long, extend

import numpy as np

LINE_SIZE = sizeof(Line)


cdef inline uint8_t* symbols_in(Line* line) noexcept nogil:
    """Find the line's symbols, which wait where the targets will be. 0 stands for no run."""
    return <uint8_t*>line.target_lines


cdef class Packer:
    cdef Line line
    cdef int count
    cdef int64_t most
    cdef Buffer out
    # These count each symbol's runs and rows. A run that is split counts twice.
    cdef readonly object runs, rows

    def __init__(self, int64_t most):
        """A line will have at most `most` rows."""
        self.out, self.most = Buffer(), most
        self.runs, self.rows = np.zeros((2, 256), np.int64)

    cdef int close(self) except -1 nogil:
        cdef int run
        for run in range(self.count, RUNS):
            self.line.stops[run] = self.line.stops[self.count - 1]
        memcpy(extend(self.out, sizeof(Line)), &self.line, sizeof(Line))
        memset(&self.line, 0, sizeof(Line))
        self.count = 0
        return 0

    def add(self, const uint8_t[::1] symbols, const int64_t[::1] lengths):
        """Add the runs, and return the lines that are full."""
        cdef int64_t* runs = longs_of(self.runs)
        cdef int64_t* rows = longs_of(self.rows)
        cdef int64_t i, left, size, used = self.line.stops[self.count - 1] if self.count else 0
        with nogil:
            for i in range(symbols.shape[0]):
                left = lengths[i]
                rows[symbols[i]] += left
                while left:
                    size = min(left, self.most - used)
                    left, used = left - size, used + size
                    self.line.stops[self.count] = used
                    symbols_in(&self.line)[self.count] = symbols[i]
                    self.count += 1
                    runs[symbols[i]] += 1
                    if self.count == RUNS or used == self.most:
                        self.close()
                        used = 0
        return self.out.take(np.uint8)

    def finish(self):
        if self.count:
            self.close()
        return self.out.take(np.uint8)


cdef class Linker:
    """Takes the lines in order and fills in their targets, each of which only moves on."""

    cdef uint8_t[::1] array
    cdef Line* lines
    cdef int64_t size
    cdef readonly int64_t row  # This is the first row of the next line.
    cdef uint8_t digits[256]
    cdef int64_t rows[256]  # This has the next target of each symbol.
    cdef Place targets[4]

    def __init__(self, lines, symbols, first_rows):
        """`first_rows` has, for each symbol, the first row whose suffix starts with it."""
        self.array, self.lines = lines, <Line*>bytes_of(lines)
        self.size, self.rows = len(lines) // sizeof(Line), first_rows.tolist()
        memset(self.digits, OTHER, sizeof(self.digits))
        self.digits[END] = OTHER + 1
        for digit, symbol in enumerate(symbols[:OTHER].tolist()):
            self.digits[symbol], self.targets[digit] = digit, Place(0, first_rows[symbol])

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
