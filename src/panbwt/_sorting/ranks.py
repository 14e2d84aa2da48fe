"""Grouping, sorting and ranking numbers, on all threads."""

from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Sliceable, index_type, offsets, shares
from panbwt._native.arrays import find_set
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bit_vector_with, bound_of, column_of, looked_up, mapped, ranks_in
from panbwt._sorting.ranks_kernel import count_bins, group_bins, partition, sort_bins

STEP = 1 << 17  # A task has so many items, where each costs more than in a plain pass.
_LIMIT = 2**63
_MOST_BIN_BITS = 12
_BIN_SIZE = 1 << 11  # Bins are meant to have so many items.


class Grouped(NamedTuple):
    """A stable sort of items by their groups."""

    starts: Ints  # Each group starts here in `order`. One more entry ends the last.
    order: Ints  # For each place, this has its item.


class _Bins(NamedTuple):
    """Items that have been partitioned by the high bits of their keys. See ranks_kernel.pyx."""

    order: Ints
    starts: Longs
    shift: int
    tasks: list[slice]  # These are ranges of `starts`, each with the entry that ends its last bin.


def _partitioned(keys: Ints, bound: int, context: Context) -> _Bins:
    bits = min((len(keys) // min(_BIN_SIZE, STEP)).bit_length(), _MOST_BIN_BITS)
    shift = max((bound - 1).bit_length() - bits, 0)
    parts = context.parts(len(keys), max(STEP, len(keys) // (8 * context.threads)))
    # A row has the counts of one part, and later its cursors.
    counts = np.zeros((len(parts), ((bound - 1) >> shift) + 1), np.int64)
    context.each(lambda n: count_bins(keys[parts[n]], shift, counts[n]), range(len(parts)))
    starts, order = offsets(counts.sum(axis=0)), np.empty(len(keys), index_type(len(keys)))
    cursors = starts[:-1] + np.cumsum(counts, axis=0) - counts
    context.each(
        lambda n: partition(keys[parts[n]], parts[n].start, shift, cursors[n], order),
        range(len(parts)),
    )
    tasks = [slice(bins.start, bins.stop + 1) for bins in shares(starts, 2 * len(parts) + 1)]
    return _Bins(order, starts, shift, tasks)


def grouped(groups: Ints, count: int, context: Context) -> Grouped:
    """Sort items by `groups`, which has each one's group below `count`."""
    bins = _partitioned(groups, count, context)
    starts = np.zeros(count + 1, bins.order.dtype)
    starts[-1] = len(groups)

    def group(task: slice) -> None:
        group_bins(groups, bins.order, bins.starts[task], task.start, bins.shift, starts[:-1])

    context.each(group, bins.tasks)
    return Grouped(starts, bins.order)


def sorting_order(keys: Ints, context: Context) -> Ints:
    """List the items in the order of their keys, none of which is negative. Ties keep theirs."""
    bins, unasked = _partitioned(keys, bound_of(keys, context), context), np.empty(0, np.uint32)
    context.each(lambda task: sort_bins(keys, bins.order, bins.starts[task], unasked), bins.tasks)
    return bins.order


def ranks_among(values: Ints, size: int, context: Context) -> Ints:
    """Give the rank of each value among the distinct ones, all of which are below `size`."""
    return ranks_in(bit_vector_with(size, values, context=context), values, context)


def suffix_rows(
    positions: Ints, order: Sliceable, size: int, context: Context, equal: Bytes | None = None
) -> Ints:
    """Invert a suffix array at just these positions of a text of `size`.

    With `equal`, equal suffixes all get the row of the first.
    """
    bit_vector = bit_vector_with(size, positions, context=context)
    found = np.zeros(len(positions), index_type(size))
    shift = (size // (32 * len(positions) + 1)).bit_length()
    coarse = mapped(lambda some: some >> shift, positions, context=context)
    near = column_of(
        bit_vector_with((size >> shift) + 1, coarse, context=context), "bits", np.uint64, context
    )

    def find(part: slice) -> None:
        find_set(order[part], part.start, equal, bit_vector, near, shift, found)

    context.each(find, context.parts(len(order), 4 * STEP))
    return looked_up(found, ranks_in(bit_vector, positions, context), context)


def _rank_keys(keys: Ints, context: Context) -> Ints:
    """Rank each key among the distinct keys."""
    bins = _partitioned(keys, bound_of(keys, context), context)
    places = np.empty_like(bins.order)
    context.each(lambda task: sort_bins(keys, bins.order, bins.starts[task], places), bins.tasks)
    return ranks_among(places, len(places), context)


def _paired(high: Ints, low: Ints, context: Context) -> Longs:
    """Make keys that sort as these pairs do."""
    high_bound, low_bound = bound_of(high, context), bound_of(low, context)
    if high_bound * low_bound < _LIMIT:
        return mapped(lambda a, b: a.astype(np.int64) * low_bound + b, high, low, context=context)
    if high_bound > low_bound:
        return _paired(_rank_keys(np.ascontiguousarray(high), context), low, context)
    return _paired(high, _rank_keys(np.ascontiguousarray(low), context), context)


def dense_ranks(first: Ints, *others: Ints, context: Context) -> Ints:
    """Rank each row among the distinct rows, given their columns. No entry is negative."""
    for column in others:
        first = _paired(first, column, context)
    return _rank_keys(first, context)
