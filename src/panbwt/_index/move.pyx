"""Builds the move tables, and walks LF to spell text."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    END, Ints, address_of, bytes_of, get, ints_of, low_bits, prefetch, put,
)

import numpy as np

MAX_SIZE = (1 << 42) - 1
MAX_RUNS = (1 << 36) - 1


cdef Table table_of(object rows, object container) except *:
    cdef Guard guard = Guard(NULL, NULL, 0, <void*>container)
    if container is not None:
        guard.body, guard.checked = bytes_of(container.body), bytes_of(container.checked)
        guard.block_bits = container.block_bits
    return Table(<Row*>address_of(rows, 8), len(rows) // 2 - 1, guard)


cdef int check_block(Guard guard, int64_t block) except -1 nogil:
    with gil:
        (<object>guard.container).check_block(block)
    return 0


cdef int fail(Guard guard) except -1 nogil:
    with gil:
        raise (<object>guard.container).damage("its tables contradict each other")


cdef inline Row make_row(uint64_t start, uint64_t symbol, Place target) noexcept nogil:
    return Row(
        start | symbol << POSITION_BITS | <uint64_t>target.row >> 22 << 50,
        target.position | (target.row & low_bits(22)) << POSITION_BITS,
    )


def lf_table(const uint8_t[::1] symbols, const int64_t[::1] starts, const int64_t[::1] firsts):
    """`firsts` has, for each symbol, the first BWT row whose suffix starts with it."""
    cdef int64_t i, size = symbols.shape[0]
    result = np.empty(2 * (size + 1), np.uint64)
    cdef Row* rows = <Row*>address_of(result, 8)
    cdef Place targets[256]
    cdef Place* target
    for i, row in enumerate(np.searchsorted(starts, firsts, "right") - 1):
        targets[i] = Place(firsts[i], row)
    with nogil:
        for i in range(size):
            target = targets + symbols[i]
            while starts[target.row + 1] <= target.position:
                target.row += 1
            rows[i] = make_row(starts[i], symbols[i], target[0])
            target.position += starts[i + 1] - starts[i]
        rows[size] = make_row(starts[size], END, Place(0, 0))
    return result


def fill_phi(
    const int64_t[::1] starts, runs, const int64_t[::1] lasts, const int64_t[::1] guide, int shift,
    int64_t start, int64_t stop, table, places,
):
    """Fill rows of φ, which takes a text position to that of the suffix one row up.

    `starts` are the sorted samples of first rows, and `runs` their runs; `places` gets the
    inverse of `runs`. guide[p >> shift] is a row at or before that of position p.
    """
    cdef Row* rows = <Row*>address_of(table, 8)
    cdef Ints run_at = ints_of(runs), row_of = ints_of(places)
    cdef int64_t batch, i, low, high, middle, run, size = lasts.shape[0]
    cdef int64_t targets[64]
    with nogil:
        for batch in range(start, stop, 64):
            for i in range(batch, min(batch + 64, stop)):
                run = get(run_at, i)
                put(row_of, run, i)
                targets[i - batch] = lasts[(run or size) - 1]
            for i in range(min(64, stop - batch)):
                prefetch(&starts[guide[targets[i] >> shift]])
            for i in range(min(64, stop - batch)):
                low, high = guide[targets[i] >> shift], guide[(targets[i] >> shift) + 1] + 1
                while high - low > 1:
                    middle = (low + high) >> 1
                    low, high = (middle, high) if starts[middle] <= targets[i] else (low, middle)
                rows[batch + i] = make_row(starts[batch + i], 0, Place(targets[i], low))


def walk(rows, container, int64_t[::1] bwt_rows, const int64_t[::1] limits, out=None):
    """Take up to `limits` LF steps from each BWT row, stopping at the start of a sequence.

    Updates `bwt_rows` and returns the steps taken. If given, `out` gets the text passed over,
    each walk's in a stretch as long as its limit.
    """
    cdef Table table = table_of(rows, container)
    cdef uint8_t* text = bytes_of(out)
    result = np.zeros(limits.shape[0], np.int64)
    cdef int64_t[::1] steps = result
    cdef Place places[LANES]
    cdef int64_t tasks[LANES]
    cdef int64_t lefts[LANES]
    cdef int64_t bases[LANES]
    cdef int64_t lane, task = 0, base = 0, active = 0
    cdef const Row* row
    with nogil:
        while active or task < limits.shape[0]:
            while active < LANES and task < limits.shape[0]:
                places[active] = Place(bwt_rows[task], 0)
                tasks[active], lefts[active], bases[active] = task, limits[task], base
                base, task, active = base + limits[task], task + 1, active + 1
            for lane in range(active - 1, -1, -1):
                row = settle(&table, places + lane)
                if lefts[lane] and symbol_of(row) != END:
                    places[lane] = jump(&table, row, places[lane].position)
                    lefts[lane] -= 1
                    if text:
                        text[bases[lane] + lefts[lane]] = symbol_of(row)
                    continue
                bwt_rows[tasks[lane]] = places[lane].position
                steps[tasks[lane]] = limits[tasks[lane]] - lefts[lane]
                active -= 1
                places[lane], tasks[lane] = places[active], tasks[active]
                lefts[lane], bases[lane] = lefts[active], bases[active]
    return result
