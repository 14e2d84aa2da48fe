"""Goes from a match to its positions, and from a position to its row.

    rows       r-2      r-1      r           The match's last row gets its position by LF,
    positions  φ(φ(p))  φ(p)     p           and φ gives those above it.

Where φ is not known, LF leads from the row to a sample within a few steps. _index/phi.py and
_index/samples.py say why.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t

from panbwt._index.lf cimport (
    LANES, LF, OTHER, Line, Place, Table, bisect, check_rows, fail, go_to, line_at, number, open_lf,
    row_of, run_at, runs_with, settle, span_of, step, table_of, unchecked,
)
from panbwt._search.matches cimport Found
from panbwt._native.base cimport END, address_of, leading_zeros, low_bits, popcount, prefetch

import numpy as np


cdef enum:
    FARTHEST = 128  # A sample is at most two cells, and so this many steps, away.
    POSITION = 0  # These are the columns of φ.
    ABOVE = 1
    ROW = 2
    CROWD = 3


# A lane takes one step in each turn. The others go on while what it needs next is fetched.
ctypedef enum Step:
    LOOK_UP
    CLIMB
    WALK


ctypedef struct Entries:
    int64_t low, high


ctypedef struct Lane:
    Found* match
    int64_t* out
    int64_t left
    Step next
    Entries entries
    Place walker
    int64_t steps  # The walker has taken so many steps.
    int64_t behind  # The wanted row is so many steps from where the walker started.


@cython.final
cdef class Locator:
    cdef object tables
    cdef LF lf
    cdef Table samples, phi, guide
    cdef int shift
    cdef int64_t size

    def __init__(self, tables, int shift):
        self.tables, self.samples, self.shift = tables, table_of(tables, "samples"), shift
        self.phi, self.guide = table_of(tables, "phi"), table_of(tables, "guide")
        open_lf(&self.lf, tables)
        self.size = tables.size

    cdef inline int look_up(self, int64_t position, Entries* out) except -1 nogil:
        """Find from the guide which entries of φ may be next to the position, and fetch them."""
        cdef int64_t cell = position >> self.shift
        check_rows(&self.guide, cell, cell + 1)
        out.low, out.high = unchecked(&self.guide, cell, 0), unchecked(&self.guide, cell + 1, 0)
        cdef const uint8_t* first = self.phi.data + (out.low - 1) * self.phi.stride
        cdef int64_t span = (out.high - out.low + 2) * self.phi.stride - 1
        prefetch(first)
        prefetch(first + (span >> 1))
        prefetch(first + span)
        return 0

    cdef inline int64_t entry_after(self, int64_t position, Entries entries) except -1 nogil:
        """Find the first entry of φ that is past the position. Both its sides are then checked."""
        cdef int64_t low = entries.low, size = entries.high - low, half
        if not 0 <= size <= self.phi.size - low:
            fail(self.phi.guard)
        check_rows(&self.phi, max(low - 1, 0), min(entries.high, self.phi.size - 1))
        while size:
            half = (size + 1) >> 1
            low += half if unchecked(&self.phi, low + half - 1, POSITION) <= position else 0
            size -= half
        return low

    cdef inline int64_t crowd_at(self, int64_t entry) noexcept nogil:
        """Give the position from which φ is not known, up to that entry's."""
        if entry == self.phi.size:
            return self.size
        return unchecked(&self.phi, entry, POSITION) - (unchecked(&self.phi, entry, CROWD) & 255)

    cdef inline int64_t above(self, int64_t position, int64_t entry) except -1 nogil:
        if entry < 0:
            fail(self.phi.guard)
        return unchecked(&self.phi, entry, ABOVE) + position - unchecked(&self.phi, entry, POSITION)

    cdef int toehold(self, const Found* match, Place* out) except -1 nogil:
        """Find the last row of a run, at or above the hold, that has the match's symbol."""
        cdef const LF* lf = &self.lf
        cdef Place hold = Place(match.hold_line, match.hold_offset)
        cdef int digit = lf.digits[match.symbol]
        cdef int64_t low, high, middle, goal
        if digit == OTHER:
            low, high = lf.bounds[match.symbol], lf.bounds[match.symbol + 1] - 1
            low = bisect(&lf.ranked, low, high, row_of(lf, hold))
            goal = number(&lf.ranked, low + 1, 1) - number(&lf.ranked, low, 1)
            return go_to(lf, number(&lf.ranked, low, 0) + goal - 1, out)
        cdef const Line* line = line_at(lf, hold.line)
        cdef unsigned runs = runs_with(line, digit) & low_bits(run_at(line.stops, hold.offset) + 1)
        if not runs:  # Gallop back to the last line whose target is another.
            goal, low, high = target_of(line, digit), hold.line - 1, hold.line
            while target_of(line_at(lf, low), digit) == goal:
                low, high = max(2 * low - hold.line, 0) if low else -1, low
            while high - low > 1:
                middle = (low + high) >> 1
                if target_of(line_at(lf, middle), digit) == goal:
                    high = middle
                else:
                    low = middle
            line, hold.line = line_at(lf, low), low
            runs = runs_with(line, digit) & low_bits(run_at(line.stops, span_of(line) - 1) + 1)
        out[0] = Place(hold.line, line.stops[63 - leading_zeros(runs | 1)] - 1)
        return 0

    cdef inline bint put(self, Lane* lane, int64_t position) noexcept nogil:
        """Write the lane's next position, and move its match up a row. Tell if more are wanted."""
        lane.out[0] = lane.match.below = position
        lane.out, lane.left, lane.next = lane.out + 1, lane.left - 1, LOOK_UP
        lane.match.offset -= 1
        prefetch(self.guide.data + (position >> self.shift) * self.guide.stride)
        return lane.left > 0

    cdef inline int climb(self, Lane* lane) except -1 nogil:
        """Take φ if it is known, or else start a walk. Returns whether there is more to do."""
        cdef Found* match = lane.match
        cdef int64_t entry
        if match.below >= 0:
            entry = self.entry_after(match.below, lane.entries)
            if match.below < self.crowd_at(entry):
                return self.put(lane, self.above(match.below, entry - 1))
        lane.walker, lane.steps, lane.behind = Place(match.line, match.offset), 0, 0
        lane.next = WALK
        if match.below < 0:
            self.toehold(match, &lane.walker)
            lane.behind = match.steps
        else:
            settle(&self.lf, &lane.walker)
            match.line, match.offset = lane.walker.line, lane.walker.offset
        return True

    cdef inline int walk(self, Lane* lane) except -1 nogil:
        """Take one step, and return whether there is more to do."""
        cdef const Line* line = settle(&self.lf, &lane.walker)
        cdef int64_t sample, run = run_at(line.stops, lane.walker.offset)
        if line.sampled >> run & 1 and lane.walker.offset + 1 == line.stops[run]:
            sample = number(&self.lf.starts, lane.walker.line, 1)
            sample += popcount(line.sampled & low_bits(run))
            return self.put(lane, number(&self.samples, sample, 0) + lane.steps - lane.behind)
        if lane.steps == FARTHEST or step(&self.lf, line, run, &lane.walker) == END:
            fail(self.phi.guard)
        lane.steps += 1
        return True

    cdef inline int advance(self, Lane* lane) except -1 nogil:
        if lane.next == LOOK_UP:
            self.look_up(lane.match.below, &lane.entries)
            lane.next = CLIMB
            return True
        if lane.next == CLIMB:
            return self.climb(lane)
        return self.walk(lane)

    def take_positions(self, found, const int64_t[::1] starts):
        """Fill result[starts[i]:starts[i + 1]] from match i, and leave that ready to go on."""
        cdef Found* matches = <Found*>address_of(found, sizeof(Found))
        cdef int64_t i, task = 0, active = 0, count = len(found)
        result = np.empty(starts[count], np.int64)
        cdef int64_t* out = <int64_t*>address_of(result, 8)
        cdef Lane lanes[LANES]
        with nogil:
            while active or task < count:
                while active < LANES and task < count:
                    lanes[active].match, lanes[active].out = matches + task, out + starts[task]
                    lanes[active].left = starts[task + 1] - starts[task]
                    lanes[active].next = CLIMB if matches[task].below < 0 else LOOK_UP
                    if lanes[active].left:
                        active += 1
                    task += 1
                for i in range(active - 1, -1, -1):
                    if not self.advance(lanes + i):
                        active -= 1
                        lanes[i] = lanes[active]
        return result

    def route(self, int64_t position, int64_t limit):
        """Find a way to a position's row, as (a position above, a later one, its row, rows down).

        Either an entry of phi lies a little way on in the text, or one does for a suffix a few rows
        up; this takes whichever is nearer. The later position may be in another sequence. The first
        is -1 if no entry is within `limit` rows.
        """
        cdef int64_t entry = 0, ups = 0
        cdef Entries entries
        with nogil:
            while position >= 0:
                self.look_up(position, &entries)
                entry = self.entry_after(position, entries)
                if entry and number(&self.phi, entry - 1, POSITION) == position:
                    entry -= 1
                    break
                if self.crowd_at(entry) - position <= ups:
                    break
                if ups == self.size:
                    fail(self.phi.guard)
                position, ups = self.above(position, entry - 1) if ups < limit else -1, ups + 1
        if entry == self.phi.size:
            return position, self.size, 0, ups
        return position, number(&self.phi, entry, POSITION), number(&self.phi, entry, ROW), ups


cdef inline int64_t target_of(const Line* line, int digit) noexcept nogil:
    return <int64_t>line.target_lines[digit] << 16 | line.target_offsets[digit]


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
                low += 1 if offsets[low + 1] <= position else 0
                reverse = low & 1 if paired else 0
                forward_start = position - offsets[low]
                reverse_start = offsets[low + 1] - 1 - position - lengths[match]
                positions[i] = reverse_start if reverse else forward_start
                sequence_of[i] = low >> 1 if paired else low
                strand_of[i] = ord("-") if reverse != flipped else ord("+")
    return sequences, strands
