"""Edit distances and alignments of a query with a text, by plain dynamic programming."""

from libc.stdint cimport int64_t, uint8_t, uint16_t

import numpy as np


def distances_by_end(const uint8_t[::1] query, const uint8_t[::1] text, *, bint free_start):
    """Give for each place in the text the fewest edits of an alignment that ends there.

    Unless it has a `free_start`, it starts where the text does.
    """
    cdef int64_t i, j, diagonal, cell, size = query.shape[0]
    cdef int64_t[::1] cells = np.arange(size + 1)
    result = np.full(text.shape[0] + 1, size, np.int64)
    cdef int64_t[::1] out = result
    with nogil:
        for j in range(text.shape[0]):
            diagonal, cells[0] = cells[0], 0 if free_start else j + 1
            for i in range(size):
                cell = min(diagonal + (query[i] != text[j]), min(cells[i], cells[i + 1]) + 1)
                diagonal, cells[i + 1] = cells[i + 1], cell
            out[j + 1] = cells[size]
    return result


def operations(const uint8_t[::1] query, const uint8_t[::1] text, int64_t edits):
    """Align two strings that are so many edits apart. Give =, X, I or D for each column.

    Gaps are kept together, and otherwise stand as far left as they can.
    """
    cdef int64_t i, j, band, cell, size = query.shape[0], text_size = text.shape[0]
    # Cell (i, j) is at column j - i + edits + 1 of row i. The outer columns are never reached.
    cdef uint16_t[:, ::1] cells = np.full((size + 1, 2 * edits + 3), edits + 1, np.uint16)
    result = np.empty(size + edits, np.uint8)
    cdef uint8_t[::1] out = result
    cdef int64_t at = size + edits
    cdef uint8_t operation = 0
    cdef bint can_insert, can_delete, can_pair, gap_goes_on
    with nogil:
        for i in range(size + 1):
            for j in range(max(i - edits, 0), min(i + edits, text_size) + 1):
                band, cell = j - i + edits + 1, i + j
                if i and j:
                    cell = min(cells[i - 1, band + 1], cells[i, band - 1]) + 1
                    cell = min(cell, cells[i - 1, band] + (query[i - 1] != text[j - 1]))
                cells[i, band] = min(cell, edits + 1)
        i, j = size, text_size
        while i or j:
            band = j - i + edits + 1
            cell = cells[i, band]
            can_insert = i > 0 and cells[i - 1, band + 1] + 1 == cell
            can_delete = j > 0 and cells[i, band - 1] + 1 == cell
            can_pair = i > 0 and j > 0
            can_pair = can_pair and cells[i - 1, band] + (query[i - 1] != text[j - 1]) == cell
            gap_goes_on = operation == b"I" and can_insert or operation == b"D" and can_delete
            if not gap_goes_on:
                if can_pair:
                    operation = ord("=") if query[i - 1] == text[j - 1] else ord("X")
                else:
                    operation = ord("I") if can_insert else ord("D")
            at, i, j = at - 1, i - (operation != b"D"), j - (operation != b"I")
            out[at] = operation
    return result[at:].tobytes()
