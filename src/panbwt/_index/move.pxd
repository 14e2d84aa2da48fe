"""Move structures (Nishimoto and Tabei): a permutation that is increasing over few intervals.

    row   start   target   its row
    0     0       5        1             position 4 is in row 1, and goes to 0 + (4 - 3) = 1,
    1     3       0        0             which is in row 0 or soon after

Each row has an interval's start, where that start maps to, and the row that holds that target.
A step is one cache miss and a short search forward, and comes in two halves, `jump` and `settle`,
so that other walks can go on while the miss is served.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport low_bits, prefetch


cdef enum:
    POSITION_BITS = 42
    LANES = 16  # walks in flight


ctypedef struct Row:
    uint64_t source  # start, symbol, and the high 14 bits of the target's row
    uint64_t target  # target, and the low 22 bits of its row


ctypedef struct Place:
    int64_t position
    int64_t row


# Checks each block of a mapped file when it is first touched, so that opening costs nothing.
ctypedef struct Guard:
    const uint8_t* body  # NULL for a table in memory
    const uint8_t* checked
    int block_bits
    void* container


ctypedef struct Table:
    const Row* rows
    int64_t size  # one more row starts at the end of the last interval
    Guard guard


cdef Table table_of(object rows, object container) except *
cdef int check_block(Guard guard, int64_t block) except -1 nogil
cdef int fail(Guard guard) except -1 nogil


cdef inline int touch(Guard guard, const void* address) except -1 nogil:
    cdef int64_t block
    if guard.body:
        block = (<const uint8_t*>address - guard.body) >> guard.block_bits
        if not guard.checked[block]:
            check_block(guard, block)
    return 0


cdef inline const Row* row_at(const Table* table, int64_t i) except NULL nogil:
    if <uint64_t>i > <uint64_t>table.size:
        fail(table.guard)
    touch(table.guard, table.rows + i)
    return table.rows + i


cdef inline int64_t start_of(const Row* row) noexcept nogil:
    return row.source & low_bits(POSITION_BITS)


cdef inline uint8_t symbol_of(const Row* row) noexcept nogil:
    return row.source >> POSITION_BITS & 255


cdef inline Place jump(const Table* table, const Row* row, int64_t position) noexcept nogil:
    cdef int64_t target_row = row.source >> 50 << 22 | row.target >> POSITION_BITS
    prefetch(table.rows + target_row)
    prefetch(table.rows + target_row + 3)
    return Place((row.target & low_bits(POSITION_BITS)) + position - start_of(row), target_row)


cdef inline const Row* settle(const Table* table, Place* place) except NULL nogil:
    """Move forward to the row that holds the position. Galloping bounds it without balancing."""
    cdef int64_t low = place.row, high = table.size, step = 0, middle
    while high - low > 1:
        middle = min(low + 1 + (step >> 2), (low + high) >> 1)
        if start_of(row_at(table, middle)) <= place.position:
            low, step = middle, 2 * step + 1
        else:
            high = middle
    place.row = low
    return row_at(table, low)


cdef inline const Row* seek(const Table* table, Place* place) except NULL nogil:
    """As `settle`, from a row that may be past the position."""
    cdef int64_t step = 1
    while place.row and start_of(row_at(table, place.row)) > place.position:
        place.row, step = max(place.row - step, 0), 2 * step
    return settle(table, place)
