"""A column of edit distances between a growing string and each start of some letters.

Only a band of it is kept: the part that is within a limit. It comes in two forms. *Cells* can tell
which alignments are a walk's own. *Blocks* have 64 rows in two words (Myers, 1999), and are faster.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from panbwt._native.base cimport popcount


# A cell has twice its edits. Its low bit is set unless a way that is as good has an exact part
# after the anchor, in which case the walk from that part finds the same string.
cdef enum:
    EDIT = 2
    OWN = 1
    NEVER = 1 << 29


ctypedef struct Band:
    int32_t low, high  # These cells or blocks matter.


ctypedef struct Block:
    uint64_t rises, falls  # These have a bit for each row that is above, or below, the one before.
    int64_t last  # This is the distance in its last row.


cdef inline void next_cells(
    int32_t* cells, Band* band, const uint8_t* letters, int32_t size, const int32_t* floors,
    uint8_t symbol, int32_t limit,
) noexcept nogil:
    """Add a symbol to the string. A cell below its floor has an exact part."""
    cdef int32_t i, old, cell, low = band.low, high = min(band.high, size) + 1
    cdef int32_t diagonal = cells[low], above = diagonal + EDIT
    cells[low], cells[band.high] = above, NEVER
    for i in range(low + 1, high):
        old = cells[i]
        cell = min(diagonal + EDIT * (letters[i - 1] != symbol), old + EDIT)
        cell = cell & ~OWN if cell < floors[i] else cell
        above, diagonal = min(cell, above + EDIT), old
        cells[i] = above
    while high <= size and above + EDIT <= limit:
        above += EDIT
        cells[high], high = above, high + 1
    while low < high and cells[low] > limit:
        low += 1
    while low < high and cells[high - 1] > limit:
        high -= 1
    # Whatever follows a cell can follow the one below it, for one more edit.
    for i in range(high - 2, low - 1, -1):
        if not cells[i + 1] & OWN and cells[i + 1] + EDIT <= cells[i]:
            cells[i] &= ~OWN
    band[0] = Band(low, high)


cdef inline int rows_in(int32_t block, int32_t size) noexcept nogil:
    return min(size - 64 * block, 64)


cdef inline void add_block(Block* blocks, Band* band, int32_t size) noexcept nogil:
    """Widen the band by a block, in which each row is one more than the last."""
    cdef int64_t above = blocks[band.high - 1].last if band.high else 0
    blocks[band.high] = Block(~<uint64_t>0, 0, above + rows_in(band.high, size))
    band.high += 1


cdef inline bint is_surely_past(Block block, int rows, int64_t limit) noexcept nogil:
    return block.last - popcount(block.rises << 64 - rows) > limit


cdef inline bint is_past(Block block, int rows, int64_t limit) noexcept nogil:
    while rows and block.last > limit:
        rows -= 1
        block.last += (block.falls >> rows & 1) - (block.rises >> rows & 1)
    return block.last > limit


cdef inline void next_blocks(
    Block* blocks, Band* band, const uint64_t* matches, int32_t size, int64_t limit
) noexcept nogil:
    """Add a symbol to the string. `matches` has a bit for each of the letters that equals it."""
    cdef uint64_t equal, same, gains, losses, lower, gain = 1, loss = 0
    cdef int32_t i, top
    cdef Block* own
    if 64 * band.high < size and blocks[band.high - 1].last <= limit:
        add_block(blocks, band, size)
    for i in range(band.low, band.high):
        # Rows gain or lose 1 from the last column. `gain` and `loss` are the row above the block's.
        own, equal, top = blocks + i, matches[i] | loss, rows_in(i, size) - 1
        lower = matches[i] | own.falls
        same = ((equal & own.rises) + own.rises ^ own.rises) | equal
        gains, losses = own.falls | ~(same | own.rises), own.rises & same
        own.last += (gains >> top & 1) - (losses >> top & 1)
        gains, gain = gains << 1 | gain, gains >> 63
        losses, loss = losses << 1 | loss, losses >> 63
        own.rises, own.falls = losses | ~(lower | gains), gains & lower
    while band.low + 1 < band.high and is_surely_past(blocks[band.low], 64, limit):
        band.low += 1
    i = band.high - 1
    while band.low < i and is_surely_past(blocks[i], rows_in(i, size), limit):
        i -= 1
    band.high = i if band.low == i and is_past(blocks[i], rows_in(i, size), limit) else i + 1
