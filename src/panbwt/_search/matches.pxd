"""The record of a match, which searcher.pyx writes and locator.pyx reads."""

from libc.stdint cimport int64_t


# A match's last row is `steps` of LF from the last row that has `symbol`, at or above the hold.
ctypedef struct Found:
    int64_t query, start, stop, count
    int64_t line, offset  # This is the place of its last row that has not been located.
    int64_t below  # This is the position of the row after that, or -1 at first.
    int64_t hold_line, hold_offset, symbol, steps
