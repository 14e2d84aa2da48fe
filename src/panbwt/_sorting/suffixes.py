"""Sort the suffixes of a text of bytes or integers, or just some of them, on many threads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from panbwt._alphabet import SEPARATOR
from panbwt._arrays import SLACK, Bytes, Ints, Longs, index_type, offsets, shares, slices
from panbwt._context import Context
from panbwt._native.arrays import count_bytes
from panbwt._sorting.suffixes_kernel import (
    MAX_LCP,
    Bins,
    Doubling,
    Tie,
    pack,
    pack_integers,
    tied_rows,
)
from panbwt._storage import sparse_zeros

Result = TypeVar("Result")

TASK_SIZE = 1 << 19
_BIN_BITS = 18
_NAMED_FROM = 128


@dataclass(frozen=True)
class SortedSuffixes:
    positions: Ints
    lcp: Bytes  # with the row above, up to MAX_LCP
    equal: Bytes  # 1 if the suffix equals the one above, up to its separator


def _ranges(size: int) -> Longs:
    return np.array([(s.start, s.stop) for s in slices(size, TASK_SIZE)], np.int64).reshape(-1, 2)


def _tasks(ranges: Longs, count: int) -> list[Longs]:
    return [ranges[part] for part in shares(offsets(ranges[:, 1] - ranges[:, 0]), count)]


def letter_counts(text: Bytes, context: Context) -> Longs:
    parts = context.each(lambda part: count_bytes(text[part]), slices(len(text), TASK_SIZE))
    return sum(parts, np.zeros(256, np.int64))


def _packed(text: Ints, context: Context) -> tuple[Bytes, int]:
    if text.itemsize == 1:
        present = letter_counts(text, context) > 0
        present[SEPARATOR] = False
        digits = np.cumsum(present).astype(np.uint8)
        highest, pack_part = digits[-1], partial(pack, text, digits)
    else:
        highest, pack_part = text.max(), partial(pack_integers, text)
    bits = max(int(highest).bit_length(), 2)
    packed = np.zeros(len(text) * bits // 8 + SLACK, np.uint8)
    parts = slices(len(text), 8 * (TASK_SIZE // text.itemsize**2 + 1))
    context.each(lambda part: pack_part(bits, part.start, part.stop, packed), parts)
    return packed, bits


def _counts_to_cursors(tables: list[Longs]) -> Longs:
    """Turn each hand's counts into where it starts in each bin. Returns the bins' starts."""
    for earlier, later in pairwise(tables):
        later += earlier
    starts = offsets(tables[-1])
    for later, earlier in pairwise(reversed(tables)):
        np.add(starts[:-1], earlier, out=later)
    tables[0][:] = starts[:-1]
    return starts


def _sort_by_keys(text: Ints, ranges: Longs, result: SortedSuffixes, context: Context) -> None:
    rows = len(result.positions)
    packed, bits = _packed(text, context)
    prefix = max(min(_BIN_BITS, rows.bit_length() - 3), 1)
    bins = Bins(text, packed, bits, prefix, result.positions, result.lcp, result.equal)

    hands = _tasks(ranges, min(context.threads, rows // TASK_SIZE + 1))
    cursors = context.each(bins.count, hands)
    starts = _counts_to_cursors(cursors)
    context.each(lambda i: bins.deal(hands[i], cursors[i]), range(len(hands)))
    parts = shares(starts, 4 * rows // TASK_SIZE + 1)
    context.each(lambda part: bins.sort(starts, part.start, part.stop), parts)


def _settle_by_doubling(size: int, known: int, result: SortedSuffixes, context: Context) -> None:
    """Two suffixes tied to `depth` are, `depth - known` letters on, still tied to `known`.

    So only suffixes that share `known` letters with a neighbour need names: in a genome, few.
    """

    def on_each(work: Callable[[Longs], Result], groups: Longs) -> list[Result]:
        count = int((groups[:, 1] - groups[:, 0]).sum()) * 8 // TASK_SIZE + 1
        return context.each(work, _tasks(groups, count))

    def groups_of(values: Bytes, least: int, within: Longs) -> Longs:
        return np.concatenate(on_each(lambda task: tied_rows(values, least, task), within))

    ties = result.equal
    if ties.max() < Tie.UNSETTLED:
        return
    doubling = Doubling(result.positions, ties, sparse_zeros(size, result.positions.dtype))
    groups, depth = groups_of(result.lcp, known, _ranges(len(ties))), MAX_LCP
    while len(unsettled := groups_of(ties, Tie.UNSETTLED, groups)):
        on_each(doubling.name, groups)
        step = depth - known
        on_each(lambda task: doubling.split(task, step), unsettled)  # noqa: B023
        groups, depth = unsettled, depth + step


def sort_suffixes(
    text: Ints, context: Context, ranges: Longs | None = None, k: int = 0
) -> SortedSuffixes:
    """`text` ends in a separator. `ranges` may leave out suffixes of up to k letters."""
    ranges = _ranges(len(text)) if ranges is None else ranges
    rows = int((ranges[:, 1] - ranges[:, 0]).sum())
    result = SortedSuffixes(
        context.storage.empty(rows, index_type(len(text))),
        context.storage.empty(rows, np.uint8),
        sparse_zeros(rows, np.uint8),
    )
    _sort_by_keys(text, ranges, result, context)
    _settle_by_doubling(len(text), max(_NAMED_FROM, k + 1), result, context)
    return result
