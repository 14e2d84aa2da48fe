"""ψ, the inverse of LF. It reads a suffix forwards, by a binary search of LF's targets."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._index.lf cimport (
    LF, OTHER, RUNS, Line, Place, fail, go_to, line_at, number, row_of, runs_with,
)
from panbwt._native.base cimport prefetch


cdef inline int psi_of_other(const LF* lf, uint8_t symbol, Place* place) except -1 nogil:
    cdef int64_t row = row_of(lf, place[0]), middle
    cdef int64_t low = lf.bounds[symbol], high = lf.bounds[symbol + 1] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if number(&lf.ranked, middle, 1) <= row:
            low = middle
        else:
            high = middle
    return go_to(lf, number(&lf.ranked, low, 0) + row - number(&lf.ranked, low, 1), place)


cdef inline int psi(const LF* lf, uint8_t symbol, Place* place) except -1 nogil:
    """Go from a settled place, whose suffix starts with this letter, to that of the next suffix."""
    cdef int run, digit = lf.digits[symbol]
    if digit == OTHER:
        return psi_of_other(lf, symbol, place)
    cdef int64_t goal = place.line << 16 | place.offset, low = 0, size = lf.size, half, start = 0
    cdef const Line* line
    while size > 1:
        half = size >> 1
        prefetch(lf.lines + low + half // 2)
        prefetch(lf.lines + low + half + half // 2)
        line = line_at(lf, low + half)
        if <int64_t>line.target_lines[digit] << 16 | line.target_offsets[digit] <= goal:
            low += half
        size -= half
    line = line_at(lf, low)
    cdef int64_t rank = row_of(lf, place[0])
    rank -= row_of(lf, Place(line.target_lines[digit], line.target_offsets[digit]))
    for run in range(RUNS):
        if runs_with(line, digit) >> run & 1:
            if rank < line.stops[run] - start:
                place[0] = Place(low, start + rank)
                return 0
            rank -= line.stops[run] - start
        start = line.stops[run]
    return fail(lf.starts.guard)
