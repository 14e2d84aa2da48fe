"""Choose the checkpoints of inversion, and measure the legs between them.

Neighbouring rows of one run are still neighbours after a step of LF. So checkpoints come in
*clumps* of neighbours, and their walks go on as one *bundle*, which splits only where its letters
differ.
"""

from libc.stdint cimport int64_t

from panbwt._index.lf cimport (
    LF,
    Line,
    Place,
    go_to,
    line_at,
    open_lf,
    row_of,
    run_at,
    settle,
    span_of,
    step,
)
from panbwt._native.base cimport END, bytes_of, mix
from panbwt._native.buffer cimport Buffer, append_long

import numpy as np


cdef enum:
    CLUMP = 32  # So many neighbouring rows are checkpoints together.


ctypedef struct Bundle:
    Place place  # This is where the first of its walks is.
    int64_t leg  # This is the number of that walk's leg, and the others follow it.
    int64_t size
    int64_t steps


cdef inline int64_t first_clump(int64_t line, int64_t stride) noexcept nogil:
    """Give the offset of a line's first clump, which may lie past its end."""
    return (mix(line + 1) >> 32 & stride - 1) * CLUMP


def checkpoints(tables, int64_t stride):
    """List about one row in `stride`, a power of two. A walk knows them by their places alone."""
    cdef LF lf
    open_lf(&lf, tables)
    cdef Buffer rows = Buffer()
    cdef int64_t line, span, clump, offset
    with nogil:
        for line in range(lf.size):
            clump, span = first_clump(line, stride), span_of(line_at(&lf, line))
            while clump < span:
                for offset in range(clump, min(clump + CLUMP, span)):
                    append_long(rows, row_of(&lf, Place(line, offset)))
                clump += stride * CLUMP
    return rows.take(np.int64)


cdef int64_t gather(const LF* lf, const int64_t[::1] starts, Bundle* bundles) except -1 nogil:
    """Make a bundle of each stretch of neighbouring rows, and return how many there are."""
    cdef int64_t leg, count = 0
    for leg in range(starts.shape[0]):
        if leg == 0 or starts[leg] != starts[leg - 1] + 1:
            bundles[count] = Bundle(Place(0, 0), leg, 0, 0)
            go_to(lf, starts[leg], &bundles[count].place)
            count += 1
        bundles[count - 1].size += 1
    return count


cdef inline Bundle split_off(Bundle* bundle, int64_t kept) noexcept nogil:
    """Leave so many walks in the bundle, and give a bundle of the others."""
    cdef Place place = Place(bundle.place.line, bundle.place.offset + kept)
    cdef Bundle others = Bundle(place, bundle.leg + kept, bundle.size - kept, bundle.steps)
    bundle.size = kept
    return others


def measure_legs(tables, const int64_t[::1] starts, int64_t stride):
    """Walk from each of these rising rows to the next checkpoint, or to the start of its sequence.

    Returns two rows of numbers: the row at which each walk stops, and the steps that it takes.
    """
    cdef LF lf
    open_lf(&lf, tables)
    result = np.empty((2, starts.shape[0]), np.int64)
    cdef int64_t[::1] stops = result[0], lengths = result[1]
    room = np.empty(starts.shape[0] * sizeof(Bundle), np.uint8)
    cdef Bundle* bundles = <Bundle*>bytes_of(room)
    cdef Bundle* bundle
    cdef const Line* line
    cdef int64_t count, turn, walk, past_clump, to_edge, alike, period = stride * CLUMP
    cdef int run
    cdef bint has_arrived
    with nogil:
        count = gather(&lf, starts, bundles)
        while count:
            # The bundles take turns, so that their cache misses overlap.
            for turn in range(count - 1, -1, -1):
                bundle = bundles + turn
                line = settle(&lf, &bundle.place)
                run = run_at(line.stops, bundle.place.offset)

                # Walks stay together within one run, and on one side of a clump's edge.
                past_clump = bundle.place.offset - first_clump(bundle.place.line, stride)
                past_clump &= period - 1
                to_edge = (CLUMP if past_clump < CLUMP else period) - past_clump
                alike = min(line.stops[run] - bundle.place.offset, to_edge)
                if alike < bundle.size:
                    bundles[count] = split_off(bundle, alike)
                    count += 1

                has_arrived = past_clump < CLUMP and bundle.steps > 0
                if not has_arrived and step(&lf, line, run, &bundle.place) != END:
                    bundle.steps += 1
                    continue
                for walk in range(bundle.size):
                    stops[bundle.leg + walk] = row_of(&lf, bundle.place) + walk
                    lengths[bundle.leg + walk] = bundle.steps
                count -= 1
                bundle[0] = bundles[count]
    return result
