"""Walks φ: from a toehold to every position of a match, and from a position to its BWT row."""

cimport cython
from libc.stdint cimport int64_t, uint8_t

from panbwt._index.move cimport (
    LANES, Place, Row, Table, fail, jump, row_at, seek, settle, start_of, symbol_of, table_of,
    touch,
)
from panbwt._native.base cimport END, Ints, get, ints_of, place

import numpy as np


@cython.final
cdef class Locator:
    cdef object arrays
    cdef Table lf, phi
    cdef Ints phi_rows, phi_runs

    def __init__(self, container):
        arrays = [container.array(name, False) for name in ("lf", "phi", "phi_rows", "phi_runs")]
        self.arrays = container, arrays
        self.lf, self.phi = table_of(arrays[0], container), table_of(arrays[1], container)
        self.phi_rows, self.phi_runs = ints_of(arrays[2]), ints_of(arrays[3])

    cdef inline int64_t entry(self, Ints values, int64_t i) except -1 nogil:
        if not 0 <= i < values.size:
            fail(self.phi.guard)
        touch(self.phi.guard, place(values, i))
        return get(values, i)

    def toeholds(self, const int64_t[:] runs, const int64_t[:] steps):
        """Rows of (position, a row of φ near it) for the last rows of these matches."""
        result = np.empty((runs.shape[0], 2), np.int64)
        cdef int64_t[:, ::1] out = result
        cdef const Row* row
        cdef Place found
        cdef int64_t i
        with nogil:
            for i in range(runs.shape[0]):
                row = row_at(&self.phi, self.entry(self.phi_rows, (runs[i] + 1) % self.phi.size))
                found = jump(&self.phi, row, start_of(row))
                out[i, 0], out[i, 1] = found.position - steps[i], found.row
        return result

    def positions(self, int64_t[:, ::1] toeholds, const int64_t[::1] starts):
        """Fill result[starts[i]:starts[i + 1]] from toehold i, and leave that ready to go on."""
        cdef int64_t lane, task = 0, active = 0, count = toeholds.shape[0]
        result = np.empty(starts[count], np.int64)
        cdef int64_t[::1] out = result
        cdef Table phi = self.phi
        cdef Place places[LANES]
        cdef int64_t tasks[LANES]
        cdef int64_t cursors[LANES]
        with nogil:
            while active or task < count:
                while active < LANES and task < count:
                    places[active] = Place(toeholds[task, 0], toeholds[task, 1])
                    seek(&phi, places + active)
                    tasks[active], cursors[active] = task, starts[task]
                    active += starts[task] < starts[task + 1]
                    task += 1
                for lane in range(active - 1, -1, -1):
                    out[cursors[lane]] = places[lane].position
                    places[lane] = jump(&phi, settle(&phi, places + lane), places[lane].position)
                    cursors[lane] += 1
                    if cursors[lane] == starts[tasks[lane] + 1]:
                        toeholds[tasks[lane], 0] = places[lane].position
                        toeholds[tasks[lane], 1] = places[lane].row
                        active -= 1
                        places[lane], tasks[lane] = places[active], tasks[active]
                        cursors[lane] = cursors[active]
        return result

    def route(self, int64_t position, int64_t limit):
        """How to reach a position's BWT row: (sample, its row, LF steps, then rows down).

        Either a sample lies a little way on in the text, or one does for a suffix a few rows up;
        this takes whichever is nearer. A row of -1 means that the sample is a terminator's,
        and a sample of -1 that none is within `limit` steps.
        """
        cdef Place at = Place(position, self.phi.size - 1)
        cdef int64_t ups = 0, distance, run, size = start_of(row_at(&self.phi, self.phi.size))
        cdef const Row* row
        with nogil:
            row = seek(&self.phi, &at)
            while start_of(row) != at.position:
                distance = start_of(row_at(&self.phi, at.row + 1)) - at.position
                if distance <= ups:
                    at.row += 1
                    break
                if ups == limit:
                    with gil:
                        return -1, 0, 0, 0
                if ups == size:
                    fail(self.phi.guard)
                at, ups = jump(&self.phi, row, at.position), ups + 1
                row = settle(&self.phi, &at)
            else:
                distance = 0
            run = self.lf.size if at.row == self.phi.size else self.entry(self.phi_runs, at.row)
            row = row_at(&self.lf, run)
        if distance and symbol_of(row) == END:
            return at.position + distance - 1, -1, distance - 1, ups
        return at.position + distance, start_of(row), distance, ups


def place_hits(
    int64_t[::1] positions, const int64_t[::1] starts, const int64_t[::1] lengths,
    const int64_t[::1] offsets, const int64_t[::1] guide, int shift, bint paired, bint flipped,
):
    """Make positions relative to their forward sequence. Returns the sequences and the strands.

    Match i has length lengths[i] and positions[starts[i]:starts[i + 1]]. guide[p >> shift] is a
    sequence at or before that of p. If `flipped`, the positions are of its reverse complement.
    """
    sequences, strands = np.empty(len(positions), np.int64), np.empty(len(positions), np.uint8)
    cdef int64_t[::1] sequence_of = sequences
    cdef uint8_t[::1] strand_of = strands
    cdef int64_t match, i, position, low, size, half, reverse, forward_start, reverse_start
    cdef int64_t last = offsets[offsets.shape[0] - 1] - 1
    with nogil:
        for match in range(lengths.shape[0]):
            for i in range(starts[match], starts[match + 1]):
                position = min(max(positions[i], 0), last)
                low = guide[position >> shift]
                size = guide[(position >> shift) + 1] + 1 - low
                while size > 2:
                    half = size >> 1
                    low += half if offsets[low + half] <= position else 0
                    size -= half
                low += offsets[low + 1] <= position
                reverse = low & paired
                forward_start = position - offsets[low]
                reverse_start = offsets[low + 1] - 1 - position - lengths[match]
                positions[i] = forward_start + reverse * (reverse_start - forward_start)
                sequence_of[i] = low >> paired
                strand_of[i] = ord("+") + 2 * (reverse ^ flipped)  # which gives "-"
    return sequences, strands
