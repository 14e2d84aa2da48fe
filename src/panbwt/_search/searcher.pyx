"""Searches backwards, many queries at a time so that their cache misses overlap.

    query      G A T T A C A
    leftwards      ←──────        A match of the least length is found from its right end,
    rightwards     ──────────→    and then extended as far as it goes.

On an index of both strands, extending a match to the right is backward search with complements, so
super-maximal matches need nothing more. The skipping is that of Gagie's long-MEM algorithm.

On an index of one strand, the right end is found by bisection. Each *probe* is a backward search
from a possible end to the match's start.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from panbwt._index.lf cimport (
    ABSENT, LANES, LF, OTHER, Line, Place, go_to, line_at, number, open_lf, other_target, row_of,
    rows_before, run_at, runs_with, settle, span_of, target,
)
from panbwt._search.matches cimport Found
from panbwt._native.base cimport bytes_of
from panbwt._native.buffer cimport Buffer, extend

import numpy as np

from panbwt._arrays import record_type


# This has a range of BWT rows, and a toehold as in `Found`.
ctypedef struct Interval:
    Place first, last, hold
    int64_t symbol, steps


cdef Found ones
memset(&ones, 255, sizeof(Found))
FOUND = record_type(ones)


# This is an earlier SMEM that overlaps the latest. If the two are one string, the query is in a
# tandem repeat. It moves on after 1, 2, 4... more of them, as in Brent's search for a cycle.
ctypedef struct Landmark:
    int64_t start, stop
    Place row  # This is the first row of its interval.
    int64_t place  # It has this index among those found.
    int64_t age, lifetime


ctypedef struct Lane:
    Interval interval
    const uint8_t* letters
    int64_t query, size
    int64_t start  # No match that is still to be found starts before this.
    int64_t at  # This is the next letter to take.
    int64_t stop  # The backward search has begun here.
    bint rightwards
    Landmark landmark
    int64_t good, bad  # Probes have shown that the match reaches the first, and not the second.
    Interval longest  # These are the rows of the match up to `good`.


cdef int pass_repeat(Lane* lane, Buffer out) except -1 nogil:
    """Copy each period's SMEMs from the last, in a repeat that outruns the collection's.

    Finding each anew would be quadratic. The lane is left as if it had found the last copy.
    """
    cdef Landmark* mark = &lane.landmark
    cdef int64_t period = lane.start - mark.start, stop = lane.start, i = mark.place + 1
    cdef Place row = lane.interval.first
    cdef bint same = row.line == mark.row.line and row.offset == mark.row.offset
    cdef Found found
    mark.age += 1
    if lane.start < mark.stop and same and lane.at - mark.stop == period:
        while stop < lane.size and lane.letters[stop] == lane.letters[stop - period]:
            stop += 1
        while i < out.size // <int64_t>sizeof(Found):
            found, i = (<Found*>out.data)[i], i + 1
            if found.query == lane.query:
                if found.stop + period >= stop:  # The letter after the match has to repeat too.
                    break
                lane.start, lane.at = found.start + period, found.stop + period
                found.start, found.stop = lane.start, lane.at
                (<Found*>extend(out, sizeof(Found)))[0] = found
        mark.stop = 0
    elif lane.start >= mark.stop or mark.age == mark.lifetime:
        i = 1 if lane.start >= mark.stop else 2 * mark.lifetime
        mark[0] = Landmark(lane.start, lane.at, row, out.size // sizeof(Found) - 1, 0, i)
    return 0


@cython.final
cdef class Searcher:
    cdef object tables
    cdef LF lf
    cdef Interval everything
    cdef int64_t fewest

    def __init__(self, tables, int64_t fewest=1):
        """What occurs less often than `fewest` counts as absent."""
        self.tables, self.fewest = tables, fewest
        open_lf(&self.lf, tables)
        cdef Place last
        go_to(&self.lf, number(&self.lf.starts, self.lf.size, 0) - 1, &last)
        self.everything = Interval(Place(0, 0), last, last, 0, 0)

    cdef inline int prepend(self, Interval* interval, uint8_t symbol) except -1 nogil:
        """Put a symbol before the match. If too few rows have it there, leave them as they are."""
        cdef const LF* lf = &self.lf
        cdef const Line* first = settle(lf, &interval.first)
        cdef const Line* last = settle(lf, &interval.last)
        cdef int digit = lf.digits[symbol]
        if digit >= OTHER:
            return digit != ABSENT and self.prepend_other(interval, symbol)
        cdef unsigned runs = runs_with(last, digit)
        cdef int64_t low = rows_before(first.stops, runs_with(first, digit), interval.first.offset)
        cdef int64_t high = rows_before(last.stops, runs, interval.last.offset + 1)
        if (high - low if first == last else high) < self.fewest:
            if first == last or not self.enough(first, last, digit, low, high):
                return False
        if not (interval.steps and runs >> run_at(last.stops, interval.last.offset) & 1):
            interval.hold, interval.symbol, interval.steps = interval.last, symbol, 0
        interval.first = target(lf, first, digit, low)
        interval.last = target(lf, last, digit, high - 1)
        interval.steps += 1
        return True

    cdef int enough(
        self, const Line* first, const Line* last, int digit, int64_t low, int64_t high
    ) except -1 nogil:
        """Tell whether the rows from one line to another have the digit often enough."""
        high += rows_before(first.stops, runs_with(first, digit), span_of(first)) - low
        if high >= self.fewest or first + 1 == last:
            return high >= self.fewest
        first = line_at(&self.lf, first + 1 - self.lf.lines)
        high += row_of(&self.lf, Place(last.target_lines[digit], last.target_offsets[digit]))
        high -= row_of(&self.lf, Place(first.target_lines[digit], first.target_offsets[digit]))
        return high >= self.fewest

    cdef int prepend_other(self, Interval* interval, uint8_t symbol) except -1 nogil:
        cdef const LF* lf = &self.lf
        cdef int64_t last = row_of(lf, interval.last)
        cdef int64_t low = other_target(lf, symbol, row_of(lf, interval.first))
        cdef int64_t high = other_target(lf, symbol, last + 1)
        if high - low < self.fewest:
            return False
        if not interval.steps or other_target(lf, symbol, last) == high:
            interval.hold, interval.symbol, interval.steps = interval.last, symbol, 0
        go_to(lf, low, &interval.first)
        go_to(lf, high - 1, &interval.last)
        interval.steps += 1
        return True

    cdef inline bint look_left(self, Lane* lane, int64_t stop) noexcept nogil:
        """Start a new match that stops here, and tell whether the query is that long."""
        lane.interval, lane.rightwards = self.everything, False
        lane.at, lane.stop = stop - 1, stop
        return stop <= lane.size

    cdef inline int report(self, Lane* lane, int64_t stop, Buffer out) except -1 nogil:
        cdef Interval* rows = &lane.interval
        cdef int64_t count = rows.last.offset - rows.first.offset + 1
        if rows.first.line != rows.last.line:
            count = row_of(&self.lf, rows.last) - row_of(&self.lf, rows.first) + 1
        (<Found*>extend(out, sizeof(Found)))[0] = Found(
            lane.query, lane.start, stop, count, rows.last.line, rows.last.offset, -1,
            rows.hold.line, rows.hold.offset, rows.symbol, rows.steps,
        )
        return 0

    cdef inline int end_match(self, Lane* lane, Buffer out) except -1 nogil:
        """Report the SMEM that stops at `at`, and look for the next."""
        self.report(lane, lane.at, out)
        pass_repeat(lane, out)
        lane.start += 1
        return self.look_left(lane, lane.at + 1)

    cdef int end_probe(self, Lane* lane, bint has_matched, Buffer out) except -1 nogil:
        if has_matched:
            lane.good, lane.longest = lane.stop, lane.interval
        else:
            lane.bad = lane.stop
        if lane.good + 1 == lane.bad:
            lane.interval, lane.at = lane.longest, lane.good
            return self.end_match(lane, out)
        if lane.bad > lane.size:  # A probe that fails is cheap, so go far at first.
            self.look_left(lane, min(lane.start + 8 * (lane.good - lane.start), lane.size))
        else:
            self.look_left(lane, (lane.good + lane.bad) // 2)
        lane.rightwards = True
        return True

    cdef inline int step(
        self, Lane* lane, int64_t least, const uint8_t* complement, Buffer out
    ) except -1 nogil:
        """Take one letter. Returns whether the query has more to do."""
        cdef uint8_t letter = lane.letters[lane.at]
        cdef bint goes_right = lane.rightwards and complement != NULL
        cdef bint extended = self.prepend(
            &lane.interval, complement[letter] if goes_right else letter
        )
        if goes_right:
            lane.at += 1 if extended else 0
            if extended and lane.at < lane.size:
                return True
            return self.end_match(lane, out)
        if extended and lane.at > lane.start:
            lane.at -= 1
            return True
        if lane.rightwards:
            return self.end_probe(lane, extended, out)
        if not extended:
            lane.start = lane.at + 1
            return least and self.look_left(lane, lane.start + least)
        if not least:
            return self.report(lane, lane.size, out)
        if complement == NULL:
            lane.bad = lane.size + 1
            return self.end_probe(lane, True, out)
        lane.interval, lane.rightwards = self.everything, True
        return True

    def search(self, text, const int64_t[::1] bounds, int64_t least=0, complement=None):
        """Find each query whole, or its SMEMs of `least` letters. Queries lie between `bounds`.

        Given `complement`, an SMEM's rows are those of its reverse complement.
        """
        cdef const uint8_t* letters = bytes_of(text)
        cdef const uint8_t* pairs = bytes_of(complement)
        cdef Buffer out = Buffer()
        cdef Lane lanes[LANES]
        cdef Lane* lane
        cdef int64_t i, query = 0, active = 0, count = bounds.shape[0] - 1
        with nogil:
            while active or query < count:
                while active < LANES and query < count:
                    lane = lanes + active
                    lane.letters, lane.query, lane.start = letters + bounds[query] + 1, query, 0
                    lane.landmark = Landmark(0, 0, Place(0, 0), 0, 0, 0)
                    lane.size = bounds[query + 1] - bounds[query] - 1
                    if self.look_left(lane, least if least else max(lane.size, 1)):
                        active += 1
                    query += 1
                for i in range(active - 1, -1, -1):
                    if not self.step(lanes + i, least, pairs, out):
                        active -= 1
                        lanes[i] = lanes[active]
        found = out.take(FOUND)
        return found[np.argsort(found["query"], kind="stable")]
