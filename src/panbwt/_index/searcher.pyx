"""Backward search, many queries at a time so that their cache misses overlap.

On an index of both strands, extending a match to the right is backward search with complements,
so super-maximal matches need nothing more (the skipping is that of Gagie's long-MEM algorithm).
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from panbwt._index.move cimport (
    LANES, Place, Row, Table, fail, jump, row_at, settle, start_of, symbol_of, table_of, touch,
)
from panbwt._native.base cimport Ints, bytes_of, get, ints_of, place
from panbwt._native.buffer cimport Buffer, extend

import numpy as np

from panbwt._arrays import record_type


cpdef enum:
    SKIP_RUNS = 256  # the skip table has an entry for each symbol and this many runs


# BWT rows, and a toehold: the last row's suffix starts `steps` before that of a run's last row.
ctypedef struct Interval:
    Place first, last
    int64_t run, steps


ctypedef struct Found:
    int64_t query, start, stop, count, run, steps


cdef Found ones
memset(&ones, 255, sizeof(Found))
FOUND = record_type(ones)


# An earlier SMEM that overlaps the latest. If the two are one string, the query is in a tandem
# repeat. It moves on after 1, 2, 4... more of them, as in Brent's search for a cycle.
ctypedef struct Landmark:
    int64_t start, stop
    int64_t row  # the first of its interval
    int64_t place  # among those found
    int64_t age, lifetime


ctypedef struct Lane:
    Interval interval
    const uint8_t* letters
    int64_t query, size
    int64_t start  # no match that is still to be found starts before this
    int64_t at  # the next letter
    bint rightwards
    Landmark landmark


cdef int pass_repeat(Lane* lane, Buffer out) except -1 nogil:
    """In a repeat that outruns the collection's, the SMEMs of each period are those of the last.

    Finding each anew would be quadratic. The lane is left as if it had found the last copy.
    """
    cdef Landmark* mark = &lane.landmark
    cdef int64_t period = lane.start - mark.start, stop = lane.start, i = mark.place + 1
    cdef int64_t row = lane.interval.first.position
    cdef Found found
    mark.age += 1
    if lane.start < mark.stop and row == mark.row and lane.at - mark.stop == period:
        while stop < lane.size and lane.letters[stop] == lane.letters[stop - period]:
            stop += 1
        while i < out.size // <int64_t>sizeof(Found):
            found, i = (<Found*>out.data)[i], i + 1
            if found.query == lane.query:
                if found.stop + period >= stop:  # the letter after it has to repeat too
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
    cdef object arrays
    cdef Table lf
    cdef Ints skips
    cdef int columns[256]  # of the skip table; -1 for a symbol that the collection lacks
    cdef int width
    cdef Interval everything

    def __init__(self, container, const uint8_t[::1] symbols):
        rows, skips = container.array("lf", False), container.array("skips", False)
        self.arrays = container, rows, skips
        self.lf, self.skips, self.width = table_of(rows, container), ints_of(skips), len(symbols)
        cdef int64_t i, last_run = self.lf.size - 1
        for i in range(256):
            self.columns[i] = -1
        for i in range(self.width):
            self.columns[symbols[i]] = i
        cdef int64_t size = start_of(row_at(&self.lf, self.lf.size))
        self.everything = Interval(Place(0, 0), Place(size - 1, last_run), last_run, 0)

    cdef inline int64_t nearest_run(
        self, uint8_t symbol, int64_t run, int64_t limit, int direction
    ) except -2 nogil:
        """The next run of the symbol from `run` towards `limit`, or -1."""
        cdef int64_t entry
        while run != limit:
            run += direction
            if symbol_of(row_at(&self.lf, run)) == symbol:
                return run
            if run % SKIP_RUNS == 0:
                entry = 2 * (run // SKIP_RUNS * self.width + self.columns[symbol]) + (direction < 0)
                if entry >= self.skips.size:
                    fail(self.lf.guard)
                touch(self.lf.guard, place(self.skips, entry))
                run = get(self.skips, entry) - 1
                return run if run >= 0 and (limit - run) * direction >= 0 else -1
        return -1

    cdef inline int prepend(self, Interval* interval, uint8_t symbol) except -1 nogil:
        """Put a symbol before the match. If nothing has it there, leave the rows as they are."""
        cdef const Row* first = settle(&self.lf, &interval.first)
        cdef const Row* last = settle(&self.lf, &interval.last)
        cdef int64_t run, low = interval.first.position, high = interval.last.position
        if symbol_of(first) != symbol:
            if self.columns[symbol] < 0:
                return False
            run = self.nearest_run(symbol, interval.first.row, interval.last.row, 1)
            if run < 0:
                return False
            first = row_at(&self.lf, run)
            low = start_of(first)
        if symbol_of(last) != symbol:
            run = self.nearest_run(symbol, interval.last.row, interval.first.row, -1)
            last = row_at(&self.lf, run)
            high = start_of(row_at(&self.lf, run + 1)) - 1
            interval.run, interval.steps = run, 0
        interval.first, interval.last = jump(&self.lf, first, low), jump(&self.lf, last, high)
        interval.steps += 1
        return True

    cdef inline bint look_left(self, Lane* lane, int64_t stop) noexcept nogil:
        lane.interval, lane.at, lane.rightwards = self.everything, stop - 1, False
        return stop <= lane.size

    cdef inline int report(self, Lane* lane, int64_t stop, Buffer out) except -1 nogil:
        cdef Interval* rows = &lane.interval
        (<Found*>extend(out, sizeof(Found)))[0] = Found(
            lane.query, lane.start, stop, rows.last.position - rows.first.position + 1, rows.run,
            rows.steps,
        )
        return 0

    cdef inline int step(
        self, Lane* lane, int64_t least, const uint8_t* complement, Buffer out
    ) except -1 nogil:
        """Take one letter. Returns whether the query has more to do."""
        cdef uint8_t letter = lane.letters[lane.at]
        cdef bint extended = self.prepend(
            &lane.interval, complement[letter] if lane.rightwards else letter
        )
        if lane.rightwards:
            lane.at += extended
            if extended and lane.at < lane.size:
                return True
            self.report(lane, lane.at, out)
            pass_repeat(lane, out)
            lane.start += 1
            return self.look_left(lane, lane.at + 1)
        if not extended:
            lane.start = lane.at + 1
            return complement != NULL and self.look_left(lane, lane.start + least)
        if lane.at > lane.start:
            lane.at -= 1
        elif complement:
            lane.interval, lane.rightwards = self.everything, True
        else:
            return self.report(lane, lane.size, out)
        return True

    def search(self, text, const int64_t[::1] ends, int64_t least=0, complement=None):
        """Each query lies between two of `ends`. Finds it whole, or given `complement` its SMEMs.

        An SMEM's rows are those of its reverse complement.
        """
        cdef const uint8_t* letters = bytes_of(text)
        cdef const uint8_t* pairs = bytes_of(complement)
        cdef Buffer out = Buffer()
        cdef Lane lanes[LANES]
        cdef Lane* lane
        cdef int64_t i, query = 0, active = 0, count = ends.shape[0] - 1
        with nogil:
            while active or query < count:
                while active < LANES and query < count:
                    lane = lanes + active
                    lane.letters, lane.query, lane.start = letters + ends[query] + 1, query, 0
                    lane.landmark = Landmark(0, 0, 0, 0, 0, 0)
                    lane.size = ends[query + 1] - ends[query] - 1
                    active += self.look_left(lane, least if pairs else max(lane.size, 1))
                    query += 1
                for i in range(active - 1, -1, -1):
                    if not self.step(lanes + i, least, pairs, out):
                        active -= 1
                        lanes[i] = lanes[active]
        found = out.take(FOUND)
        return found[np.argsort(found["query"], kind="stable")]
