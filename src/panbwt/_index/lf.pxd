"""LF, from one cache line for every sixteen runs.

    stops      3   4   9  12 ...     of its runs, counted from the line's first row
    symbols   A   C   A   G ...     in bit planes
    targets   A: line 7, offset 2   where LF takes its first A; likewise for C, G and T

A row is known by its *place*: a line, and an offset from that line's start. LF of offset 6 above is
line 7, offset 2 + 5. That may lie past the end of line 7, which `settle` mends when it is next
needed; in between, other walks go on while the cache miss is served.

Only the four commonest symbols have targets. The runs of *others* are found by binary search.
"""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from panbwt._native.base cimport END, load_word, prefetch


cdef extern from "tally.h" nogil:
    int run_at(const uint16_t* stops, unsigned offset)
    int64_t rows_before(const uint16_t* stops, unsigned runs, unsigned offset)


cdef enum:
    RUNS = 16  # A line holds so many runs.
    LANES = 16  # So many walks are in flight at once.
    OTHER = 4  # This is the digit of any symbol that has no targets.
    ABSENT = 5


ctypedef struct Line:
    # Each run stops at this offset. The last is repeated if there are fewer runs.
    uint16_t stops[RUNS]
    uint16_t low, high  # These have the two bits of each run's digit.
    uint16_t other  # Where this has a run's bit, `low` says whether that run is of terminators.
    uint16_t sampled  # This has a bit for each run whose last row has its position kept.
    uint32_t target_lines[4]
    uint16_t target_offsets[4]


ctypedef struct Place:
    int64_t line
    int64_t offset


# This checks each block of a mapped file when it is first touched, so opening costs nothing.
ctypedef struct Guard:
    const uint8_t* body  # This is NULL for tables in memory.
    const uint8_t* checked
    int block_bits
    void* tables


# A table has rows of little-endian numbers. docs/formats.md lists the columns of each.
ctypedef struct Table:
    const uint8_t* data
    int64_t size
    int width, stride  # A number and a row take so many bytes.
    uint64_t mask
    Guard guard


ctypedef struct LF:
    const Line* lines
    int64_t size
    Table starts, others, ranked
    int64_t bounds[257]  # Each symbol's rows of `ranked` start here.
    uint8_t digits[256]
    uint8_t symbols[4]


cdef Table table_of(object tables, str name) except *
cdef int open_lf(LF* lf, object tables) except -1
cdef int check_block(Guard guard, int64_t block) except -1 nogil
cdef int fail(Guard guard) except -1 nogil
cdef int64_t bisect(const Table* table, int64_t low, int64_t high, int64_t value) except -1 nogil
cdef const Line* seek(const LF* lf, Place* place) except NULL nogil
cdef int64_t other_target(const LF* lf, uint8_t symbol, int64_t row) except -1 nogil
cdef int other_step(const LF* lf, Place* place) except -1 nogil


cdef inline int touch(const Guard* guard, const void* address) except -1 nogil:
    """Check the block that holds this address, unless that has been done."""
    cdef int64_t block
    if guard.body:
        block = (<const uint8_t*>address - guard.body) >> guard.block_bits
        if not guard.checked[block]:
            check_block(guard[0], block)
    return 0


cdef inline int64_t number(const Table* table, int64_t row, int column) except -1 nogil:
    if <uint64_t>row >= <uint64_t>table.size:
        fail(table.guard)
    cdef const uint8_t* start = table.data + row * table.stride + column * table.width
    touch(&table.guard, start)
    touch(&table.guard, start + table.width - 1)
    return load_word(start) & table.mask


cdef inline int check_rows(const Table* table, int64_t first, int64_t last) except -1 nogil:
    """Check these rows and those between at once, so that `unchecked` may read them."""
    if not 0 <= first <= last < table.size:
        fail(table.guard)
    cdef const uint8_t* start = table.data + first * table.stride
    cdef const uint8_t* stop = table.data + (last + 1) * table.stride
    while table.guard.body and start < stop:
        touch(&table.guard, start)
        start += <int64_t>1 << table.guard.block_bits
    return touch(&table.guard, stop - 1)


cdef inline int64_t unchecked(const Table* table, int64_t row, int column) noexcept nogil:
    return load_word(table.data + row * table.stride + column * table.width) & table.mask


cdef inline const Line* line_at(const LF* lf, int64_t i) except NULL nogil:
    if <uint64_t>i >= <uint64_t>lf.size:
        fail(lf.starts.guard)
    touch(&lf.starts.guard, lf.lines + i)
    return lf.lines + i


cdef inline int64_t span_of(const Line* line) noexcept nogil:
    return line.stops[RUNS - 1]


cdef inline int64_t row_of(const LF* lf, Place place) except -1 nogil:
    return number(&lf.starts, place.line, 0) + place.offset


cdef inline int go_to(const LF* lf, int64_t row, Place* place) except -1 nogil:
    place.line = bisect(&lf.starts, 0, lf.size, row)
    place.offset = row - number(&lf.starts, place.line, 0)
    return 0


cdef inline const Line* settle(const LF* lf, Place* place) except NULL nogil:
    """Move to the line that holds the row."""
    cdef const Line* line = line_at(lf, place.line)
    return line if <uint64_t>place.offset < <uint64_t>span_of(line) else seek(lf, place)


cdef inline unsigned runs_with(const Line* line, int digit) noexcept nogil:
    """Give a bit for each of the line's runs that has this digit."""
    return (line.low ^ (digit & 1) - 1) & (line.high ^ (digit >> 1) - 1) & ~line.other


cdef inline Place target(const LF* lf, const Line* line, int digit, int64_t rank) noexcept nogil:
    """Give where LF takes the line's occurrence of a digit that has this rank."""
    prefetch(lf.lines + line.target_lines[digit])
    prefetch(lf.lines + line.target_lines[digit] + 1)
    return Place(line.target_lines[digit], line.target_offsets[digit] + rank)


cdef inline int step(const LF* lf, const Line* line, int run, Place* place) except -1 nogil:
    """Apply LF to a settled place, unless it has a terminator. Returns its symbol."""
    if line.other >> run & 1:
        return END if line.low >> run & 1 else other_step(lf, place)
    cdef int digit = line.low >> run & 1 | (line.high >> run & 1) << 1
    cdef int64_t rank = rows_before(line.stops, runs_with(line, digit), place.offset)
    place[0] = target(lf, line, digit, rank)
    return lf.symbols[digit]
