"""One step of backward search, for walks that try every symbol before a string."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._index.lf cimport (
    ABSENT, LF, OTHER, Line, Place, go_to, other_target, row_of, rows_before, run_at, runs_with,
    settle, target,
)


# These are the rows that start with some string.
ctypedef struct Rows:
    Place first, last


cdef inline int64_t rows_between(const LF* lf, Place first, Place stop) except? -1 nogil:
    if first.line == stop.line:
        return stop.offset - first.offset
    return row_of(lf, stop) - row_of(lf, first)


cdef inline int64_t size_of(const LF* lf, Rows rows) except? -1 nogil:
    return rows_between(lf, rows.first, rows.last) + 1


cdef inline int only_digit(const Line* line, int64_t first, int64_t last) noexcept nogil:
    """Give the digit that all the rows between two offsets of a line have, or else OTHER."""
    cdef int run = run_at(line.stops, first)
    if last >= line.stops[run] or line.other >> run & 1:
        return OTHER
    return line.low >> run & 1 | (line.high >> run & 1) << 1


cdef inline int64_t prepend(const LF* lf, Rows* rows, uint8_t symbol, Rows* out) except -1 nogil:
    """Find the rows of the string with a symbol before it, and return their number."""
    cdef const Line* first = settle(lf, &rows.first)
    cdef const Line* last = settle(lf, &rows.last)
    cdef int digit = lf.digits[symbol]
    cdef int64_t low, high
    if digit == ABSENT:
        return 0
    if digit == OTHER:
        low = other_target(lf, symbol, row_of(lf, rows.first))
        high = other_target(lf, symbol, row_of(lf, rows.last) + 1)
        if low < high:
            go_to(lf, low, &out.first)
            go_to(lf, high - 1, &out.last)
        return high - low
    low = rows_before(first.stops, runs_with(first, digit), rows.first.offset)
    high = rows_before(last.stops, runs_with(last, digit), rows.last.offset + 1)
    if first == last and low == high:
        return 0
    out[0] = Rows(target(lf, first, digit, low), target(lf, last, digit, high - 1))
    return size_of(lf, out[0])
