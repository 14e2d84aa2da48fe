"""Finds a query's k-mers in the index, and tells which are worth extending."""

from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t

from panbwt._index.lf cimport (
    LF, OTHER, Line, rows_before, runs_with, settle, target,
)
from panbwt._search.prepending cimport Rows, only_digit, prepend


cdef enum:
    LANES = 32  # So many k-mers are searched together, so that their cache misses overlap.
    UNGAPPED_DROP = 12
    UNGAPPED_LETTERS = 64


ctypedef struct Seed:
    int64_t start  # It starts here in the query.
    uint64_t kmer  # This has two bits for each base, the first lowest.
    Rows rows
    bint occurs


cdef inline bint take_base(const LF* lf, Rows* rows, uint8_t base) except -1 nogil:
    """Put a base before the rows' string, and tell whether that occurs."""
    cdef int digit = lf.digits[base]
    if digit >= OTHER:
        return prepend(lf, rows, base, rows) > 0
    cdef const Line* first = settle(lf, &rows.first)
    cdef const Line* last = settle(lf, &rows.last)
    cdef int64_t low = rows_before(first.stops, runs_with(first, digit), rows.first.offset)
    cdef int64_t high = rows_before(last.stops, runs_with(last, digit), rows.last.offset + 1)
    if high <= low and first == last:
        return False
    if not high:  # Only counting tells whether a line in between has the base.
        return prepend(lf, rows, base, rows) > 0
    rows[0] = Rows(target(lf, first, digit, low), target(lf, last, digit, high - 1))
    return True


cdef inline int find_seeds(
    const LF* lf, const uint8_t* bases, Seed* seeds, int64_t count, int first, int stop
) except -1 nogil:
    """Take the seeds' letters from `stop` back to `first`."""
    cdef int64_t batch, i
    cdef int letter
    cdef Seed* seed
    for batch in range((count + LANES - 1) // LANES):
        for letter in range(stop - 1, first - 1, -1):
            for i in range(batch * LANES, min((batch + 1) * LANES, count)):
                seed = seeds + i
                if seed.occurs:
                    seed.occurs = take_base(lf, &seed.rows, bases[seed.kmer >> 2 * letter & 3])
    return 0


# This is what a look to the left of a seed needs.
ctypedef struct Look:
    const LF* lf
    const uint8_t* bases
    const uint8_t* kinds
    const int8_t* scores  # For each kind of letter, a row has its scores with the query's.
    int64_t stride
    int64_t first  # It goes no further left than this letter of the query.
    int64_t goal
    int64_t steps


cdef inline bint gains(
    Look* look, Rows rows, int64_t at, int64_t score, int64_t top
) except -1 nogil:
    """Tell whether some string before the rows takes the score to the goal, without gaps."""
    cdef const Line* line
    cdef Rows longer
    cdef int kind, digit
    cdef int64_t gain
    while top - UNGAPPED_DROP < score < look.goal and at > look.first:
        line, at, look.steps = settle(look.lf, &rows.first), at - 1, look.steps + 1
        digit = OTHER
        if settle(look.lf, &rows.last) == line:
            digit = only_digit(line, rows.first.offset, rows.last.offset)
        if digit == OTHER:
            for kind in range(4):
                gain, longer = look.scores[kind * look.stride + at], rows
                if take_base(look.lf, &longer, look.bases[kind]):
                    if gains(look, longer, at, score + gain, max(top, score + gain)):
                        return True
            return False
        score += look.scores[look.kinds[look.lf.symbols[digit]] * look.stride + at]
        top = max(top, score)
        take_base(look.lf, &rows, look.lf.symbols[digit])
    return score >= look.goal
