"""Grouping and ranking numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from panbwt._arrays import Bytes, Ints, Longs, Sliceable, index_type, offsets, shares, slices
from panbwt._native import arrays
from panbwt._native.arrays import count_values, deal, find_marked, mark, mark_indices, rank_groups
from panbwt._runtime.context import Context

STEP = 1 << 17  # So many items are the least work that is worth a thread.
_LIMIT = 2**63
_BIN_BITS = 14


class Grouped(NamedTuple):
    """A stable sort of items by their groups."""

    starts: Ints  # Each group starts here in `order`. One more entry ends the last.
    order: Ints  # For each place, this has its item.
    places: Ints  # For each item, this has its place.


def looked_up(table: Ints, indices: Ints, kind: DTypeLike | None = None) -> Ints:
    """Give table[indices], without NumPy's 64-bit copy of the indices."""
    found = np.empty(len(indices), kind or table.dtype)
    arrays.gather(table, indices, found)
    return found


def group_in_place(groups: Ints, count: int) -> Grouped:
    """Sort items by `groups`, which has each one's group below `count` and is overwritten."""
    kind = index_type(len(groups))
    counts, order = np.zeros(count, kind), np.empty(len(groups), kind)
    count_values(groups, counts)
    starts = offsets(counts, kind)
    counts[:] = starts[:-1]
    places = groups.astype(np.promote_types(kind, groups.dtype), copy=False)
    deal(places, counts, order)
    return Grouped(starts, order, places)


def ranks_among(values: Ints, size: int) -> Ints:
    """Give the rank of each value among the distinct ones, all of which are below `size`."""
    return mark_indices(mark(values, size), values)


def suffix_rows(
    positions: Ints, order: Sliceable, size: int, context: Context, equal: Bytes | None = None
) -> Ints:
    """Invert a suffix array at just these positions of a text of `size`.

    With `equal`, equal suffixes all get the row of the first.
    """
    marks, found = mark(positions, size), np.zeros(len(positions), index_type(size))
    shift = (size // (32 * len(positions) + 1)).bit_length()
    near = mark(positions >> shift, (size >> shift) + 1)["bits"].copy()

    def find(part: slice) -> None:
        find_marked(order[part], part.start, equal, marks, near, shift, found)

    context.each(find, slices(len(order), 4 * STEP))
    return looked_up(found, mark_indices(marks, positions))


def _bound(values: Ints) -> int:
    return int(values.max(initial=0)) + 1


def _rank_keys(keys: Longs, context: Context) -> Ints:
    """Rank each key among the distinct keys."""
    shift = max(_bound(keys).bit_length() - _BIN_BITS, 0)
    bins = np.right_shift(keys, shift, out=np.empty(len(keys), np.uint32), casting="unsafe")
    starts, order, rows = group_in_place(bins, 1 << _BIN_BITS)

    def rank(part: slice) -> None:
        rank_groups(keys, order, starts[part.start : part.stop + 1], rows)

    context.each(rank, shares(starts, len(keys) // STEP + 1))
    return ranks_among(rows, len(rows))


def dense_ranks(first: Ints, *others: Ints, context: Context) -> Ints:
    """Rank each row among the distinct rows, given their columns. No entry is negative."""
    keys = first.astype(np.int64)
    for column in others:
        if _bound(keys) * _bound(column) >= _LIMIT:
            keys[:] = _rank_keys(keys, context)
        if _bound(keys) * _bound(column) >= _LIMIT:
            column = _rank_keys(column.astype(np.int64), context)
        keys *= _bound(column)
        keys += column
    return _rank_keys(keys, context)
