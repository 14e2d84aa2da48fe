"""Gives the columns of the best alignment of two whole strings, with affine gaps (Gotoh)."""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

from panbwt._native.buffer cimport Buffer, reserve
from panbwt._search.scores cimport DEAD, EXTENSION, OPENING, Cell


cdef enum:
    FIRST_MARGIN = 8
    # A cell's trace says which way its best score came, and whether each gap goes on from before.
    DELETED = 1
    INSERTED = 2
    DELETING_ON = 4
    INSERTING_ON = 8


cdef inline int8_t score_at(Pair pair, int64_t i, int64_t j) noexcept nogil:
    return pair.scores[pair.kinds[pair.text[j]] * pair.stride + i]


cdef int32_t fill(
    Pair pair, int64_t above, int64_t width, Cell* cells, uint8_t* traces
) noexcept nogil:
    """Fill a band that starts so many cells above the diagonal, and give the score."""
    cdef int64_t i, j, low
    cdef int32_t paired, inserting, deleting, best, diagonal
    cdef uint8_t trace
    for i in range(pair.size + 1):
        cells[i] = Cell(DEAD, DEAD)
    for j in range(pair.length + 1):
        low = max(j - above, 0)
        diagonal, inserting, best = cells[low - 1].best if low else DEAD, DEAD, DEAD
        for i in range(low, min(j - above + width, pair.size + 1)):
            paired = diagonal + score_at(pair, i - 1, j - 1) if i and j else DEAD if i + j else 0
            diagonal = cells[i].best
            trace = DELETING_ON * (cells[i].deleting > diagonal - OPENING)
            trace |= INSERTING_ON * (inserting > best - OPENING)
            deleting = max(cells[i].deleting, diagonal - OPENING) - EXTENSION
            inserting = max(inserting, best - OPENING) - EXTENSION
            best = max(paired, deleting, inserting)
            trace |= 0 if best == paired else DELETED if best == deleting else INSERTED
            cells[i], traces[j * width + i - j + above] = Cell(best, deleting), trace
    return cells[pair.size].best


cdef inline uint8_t paired_column(Pair pair, int64_t i, int64_t j) noexcept nogil:
    return b"=" if score_at(pair, i, j) >= 0 else b"X"


cdef int64_t trace_back(
    Pair pair, int64_t above, int64_t width, const uint8_t* traces, uint8_t* out
) noexcept nogil:
    """Write the columns from the last to the first, and count them."""
    cdef int64_t i = pair.size, j = pair.length, count = 0
    cdef uint8_t trace, gap = 0
    while i or j:
        trace = traces[j * width + i - j + above]
        gap = gap or trace & (DELETED | INSERTED)
        if gap == DELETED:
            out[count], j, gap = b"D", j - 1, gap if trace & DELETING_ON else 0
        elif gap == INSERTED:
            out[count], i, gap = b"I", i - 1, gap if trace & INSERTING_ON else 0
        else:
            i, j = i - 1, j - 1
            out[count] = paired_column(pair, i, j)
        count += 1
    return count


cdef int64_t add_columns(Pair pair, int32_t* score, Buffer columns, Buffer scratch) except -1 nogil:
    """Append =, X, I or D for each column, and give the cells that this took.

    An alignment of this score is known to exist, so the band widens until it has one as good.
    """
    cdef uint8_t* out = <uint8_t*>reserve(columns, pair.size + pair.length + 1)
    cdef int64_t i, above, width, work = pair.size, margin = FIRST_MARGIN
    cdef int32_t found = 0 if pair.size == pair.length else DEAD
    for i in range(pair.size if pair.size == pair.length else 0):
        found += score_at(pair, i, i)
        out[i] = paired_column(pair, i, i)
    if found >= score[0]:
        columns.size, score[0] = columns.size + pair.size, found
        return work
    cdef Cell* cells
    while found < score[0]:
        above = margin + max(pair.length - pair.size, 0)
        width = above + margin + max(pair.size - pair.length, 0) + 1
        cells = <Cell*>reserve(scratch, (pair.size + 1) * sizeof(Cell) + (pair.length + 1) * width)
        found = fill(pair, above, width, cells, <uint8_t*>(cells + pair.size + 1))
        work, margin = work + 2 * pair.length * width, 4 * margin
    cdef int64_t count = trace_back(pair, above, width, <uint8_t*>(cells + pair.size + 1), out)
    for i in range(count // 2):
        out[i], out[count - 1 - i] = out[count - 1 - i], out[i]
    columns.size, score[0] = columns.size + count, found
    return work
