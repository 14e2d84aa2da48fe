"""The rare paths of LF, and walks that decode text."""

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from panbwt._native.base cimport END, bytes_of, low_bits

import numpy as np


cdef Table table_of(object tables, str name) except *:
    cdef Guard guard = Guard(NULL, NULL, 0, <void*>tables)
    if tables.file is not None:
        guard.body, guard.checked = bytes_of(tables.file.body), bytes_of(tables.file.checked)
        guard.block_bits = tables.file.block_bits
    data, stride = tables.unchecked[name], tables.stride(name)
    cdef int width = tables.width
    return Table(bytes_of(data), len(data) // stride, width, stride, low_bits(8 * width), guard)


cdef int open_lf(LF* lf, object tables) except -1:
    lf.lines = <Line*>bytes_of(tables.unchecked["lines"])
    lf.size = len(tables.unchecked["lines"]) // sizeof(Line)
    lf.starts, lf.others = table_of(tables, "starts"), table_of(tables, "others")
    lf.ranked, lf.bounds = table_of(tables, "ranked"), tables.array("bounds").tolist()
    memset(lf.digits, ABSENT, sizeof(lf.digits))
    for digit, symbol in enumerate(tables.array("symbols").tolist()):
        lf.digits[symbol] = min(digit, <int>OTHER)
        if digit < OTHER:
            lf.symbols[digit] = symbol
    return 0


cdef int check_block(Guard guard, int64_t block) except -1 nogil:
    with gil:
        (<object>guard.tables).file.check_block(block)
    return 0


cdef int fail(Guard guard) except -1 nogil:
    with gil:
        raise (<object>guard.tables).contradiction()


cdef int64_t bisect(const Table* table, int64_t low, int64_t high, int64_t value) except -1 nogil:
    """Find the last of these rows whose first number is at most `value`, or else `low`."""
    cdef int64_t size = high - low, half
    while size > 1:
        half = size >> 1
        low += half if number(table, low + half, 0) <= value else 0
        size -= half
    return low


cdef const Line* seek(const LF* lf, Place* place) except NULL nogil:
    """Try the neighbouring line, and then gallop."""
    cdef int64_t direction = -1 if place.offset < 0 else 1, leap = 2, row, far
    cdef int64_t passed = place.line - 1 if direction < 0 else place.line
    place.offset -= direction * span_of(line_at(lf, passed))
    place.line += direction
    cdef const Line* line = line_at(lf, place.line)
    if 0 <= place.offset < span_of(line):
        return line
    row = row_of(lf, place[0])
    far = min(max(place.line + direction * leap, 0), lf.size)
    while 0 < far < lf.size and (number(&lf.starts, far, 0) <= row) == (direction > 0):
        leap *= 4
        far = min(max(place.line + direction * leap, 0), lf.size)
    place.line = bisect(&lf.starts, min(place.line, far), max(place.line, far), row)
    place.offset = row - number(&lf.starts, place.line, 0)
    line = line_at(lf, place.line)
    if not 0 <= place.offset < span_of(line):
        fail(lf.starts.guard)
    return line


cdef int64_t other_target(const LF* lf, uint8_t symbol, int64_t row) except -1 nogil:
    """Find where LF takes the first row, from this one on, that has the symbol."""
    cdef const Table* runs = &lf.ranked
    cdef int64_t i = bisect(runs, lf.bounds[symbol], lf.bounds[symbol + 1] - 1, row)
    return min(number(runs, i, 1) + max(row - number(runs, i, 0), 0), number(runs, i + 1, 1))


cdef int other_step(const LF* lf, Place* place) except -1 nogil:
    """Apply LF to a place whose symbol has no targets, and return that symbol."""
    cdef int64_t row = row_of(lf, place[0])
    cdef uint8_t symbol = number(&lf.others, bisect(&lf.others, 0, lf.others.size, row), 1) & 255
    go_to(lf, other_target(lf, symbol, row), place)
    return symbol


def walk_in_place(tables, int64_t[::1] rows, const int64_t[::1] limits, out=None):
    """Take up to `limits` LF steps from each row, stopping at the start of a sequence.

    Updates `rows` and returns the steps taken. If given, `out` gets the text passed over, each
    walk's in a stretch as long as its limit.
    """
    cdef LF lf
    open_lf(&lf, tables)
    cdef uint8_t* text = bytes_of(out)
    result = np.zeros(limits.shape[0], np.int64)
    cdef int64_t[::1] steps = result
    cdef Place places[LANES]
    cdef int64_t tasks[LANES]
    cdef int64_t lefts[LANES]
    cdef int64_t bases[LANES]
    cdef int64_t lane, task = 0, base = 0, active = 0
    cdef int symbol
    cdef const Line* line
    with nogil:
        while active or task < limits.shape[0]:
            while active < LANES and task < limits.shape[0]:
                go_to(&lf, rows[task], places + active)
                tasks[active], lefts[active], bases[active] = task, limits[task], base
                base, task, active = base + limits[task], task + 1, active + 1
            for lane in range(active - 1, -1, -1):
                line, symbol = settle(&lf, places + lane), END
                if lefts[lane]:
                    symbol = step(&lf, line, run_at(line.stops, places[lane].offset), places + lane)
                if symbol != END:
                    lefts[lane] -= 1
                    if text:
                        text[bases[lane] + lefts[lane]] = symbol
                    continue
                rows[tasks[lane]] = row_of(&lf, places[lane])
                steps[tasks[lane]] = limits[tasks[lane]] - lefts[lane]
                active -= 1
                places[lane], tasks[lane] = places[active], tasks[active]
                lefts[lane], bases[lane] = lefts[active], bases[active]
    return result
