"""The scores of local alignment, and one column of its extension with an X-drop."""

from libc.stdint cimport int8_t, int32_t, int64_t


cdef enum:
    MATCH = 2  # These four are blastn's. A gap of n letters costs OPENING + n × EXTENSION.
    MISMATCH = 3
    OPENING = 5
    EXTENSION = 2
    END_BONUS = 7  # An alignment goes on to the query's end if that costs less than this.
    KINDS = 5  # A letter of the text is one of the four bases, or else of the last kind.
    DEAD = -(1 << 29)


# For some letters of the query, this has the best score, and the best that ends in a deletion.
ctypedef struct Cell:
    int32_t best, deleting


# A column's cells from `low` up to `high` are alive. Cell i has taken i letters of the query.
ctypedef struct Band:
    int64_t low, high


# This is the best end of an alignment in a column.
ctypedef struct Peak:
    int64_t cell
    int32_t score
    int32_t at_end  # This is the score of the one that ends with the query's last letter.


cdef inline Band column_from(
    Cell* cells, int64_t low, int64_t size, int32_t score, int32_t floor
) noexcept nogil:
    """Make a column of a cell with this score, and of the insertions that may follow it."""
    cdef int64_t i, count = min(size - low, <int64_t>(score - floor - OPENING) // EXTENSION) + 1
    for i in range(count):
        cells[low + i] = Cell(score - OPENING - EXTENSION * i if i else score, DEAD)
    return Band(low, low + count)


cdef inline Peak next_column(
    Cell* cells, Band* band, const int8_t* scores, int64_t size, int32_t floor
) noexcept nogil:
    """Add a letter of the text, which has these scores with the query's `size` letters.

    The band grows as far as its cells are at least `floor`.
    """
    cdef int64_t i = band.low, high = band.high
    cdef int32_t paired = DEAD, inserting = DEAD, best, deleting, before
    cdef Peak peak = Peak(0, DEAD, DEAD)
    while True:
        before, deleting = DEAD, DEAD
        if i < high:
            before = cells[i].best
            deleting = max(cells[i].deleting, before - OPENING) - EXTENSION
        best = max(paired, deleting)
        cells[i] = Cell(max(best, inserting), deleting)
        inserting = max(inserting, best - OPENING) - EXTENSION
        if paired > peak.score:
            peak.cell, peak.score = i, paired
        if i == size or (i >= high and inserting < floor):
            break
        paired, i = before + scores[i], i + 1
    band.high, peak.at_end = i + 1, paired if i == size else DEAD
    return peak


cdef inline void narrow(
    const Cell* cells, Band* band, int64_t size, int32_t floor, int32_t to_beat
) noexcept nogil:
    """Drop the outer cells that are below the floor, or could not beat a score with all matches."""
    to_beat -= MATCH * size + END_BONUS
    while band.low < band.high:
        if cells[band.low].best >= max(floor, to_beat + MATCH * band.low + 1):
            break
        band.low += 1
    while band.low < band.high and cells[band.high - 1].best < floor:
        band.high -= 1
