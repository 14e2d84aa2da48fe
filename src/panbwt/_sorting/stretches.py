"""The suffix array of a repetitive string of integers, on many threads.

A *peak* is a position that the string rises to and next falls from, and a *stretch* runs from one
peak to the next, both included. As in prefix-free parsing, two suffixes of the string compare as
the rests of their stretches do, and if those are equal, as the suffixes at the next peaks. So:

1. Sort the suffixes of the distinct stretches, the *dictionary*. Equal ones form a *group*.
2. Sort the string of the stretches' groups, which is at most half as long, in the same way.
3. In that order, deal the suffixes of each preceding stretch into their groups.
"""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from panbwt._arrays import Ints, Longs, index_type, offsets, slices, with_slack
from panbwt._context import Context
from panbwt._native.arrays import count_values, gather
from panbwt._sorting.stretches_kernel import deal, group, number, peaks
from panbwt._sorting.suffixes import sort_suffixes

STEP = 1 << 16  # the least work that is worth a thread
SHORT = 1 << 15  # a string this short is not worth cutting; at least 2
_REPEATS = 3  # nor is the next one, once groups are no larger than this on average


@dataclass(frozen=True)
class _Stretches:
    cuts: Ints  # where each starts in the string; one more entry ends the last
    places: Ints  # where each starts in the dictionary


@dataclass(frozen=True)
class _Distinct:
    dictionary: Ints  # a separator after each
    sizes: Longs  # with the separator
    counts: Ints


def _cut(string: Ints, context: Context) -> tuple[_Stretches, _Distinct]:
    """A stretch that several threads meet is kept once by each; its copies share their groups."""
    threads, storage = context.threads, context.storage
    parts = slices(len(string), max(-(-len(string) // threads), STEP))
    found = context.each(lambda part: peaks(string, part.start, part.stop), parts)
    firsts = offsets(np.array([len(cuts) - 1 for cuts in found]))
    cuts = np.concatenate([*(cuts[:-1] for cuts in found), found[-1][-1:]])
    del found
    parts = [slice(*bounds) for bounds in pairwise(firsts)]
    places = storage.empty(firsts[-1], index_type(2 * len(string) + 2))

    def collect(part: slice) -> _Distinct:
        dictionary, starts = number(string, cuts[part.start : part.stop + 1], places[part])
        counts = np.zeros(len(starts) - 1, string.dtype)
        count_values(places[part], counts)
        gather(starts, places[part], places[part])
        return _Distinct(dictionary, np.diff(starts[1:]), counts[1:])

    each_part = context.each(collect, parts)
    for part, earlier in zip(
        parts[1:], accumulate(len(d.dictionary) for d in each_part), strict=False
    ):
        places[part] += earlier
    return _Stretches(storage.keep(cuts), storage.keep(places)), _Distinct(
        with_slack([part.dictionary for part in each_part], string.dtype),
        np.concatenate([part.sizes for part in each_part]),
        np.concatenate([part.counts for part in each_part]),
    )


def _group(distinct: _Distinct, context: Context) -> tuple[Ints, Ints, int]:
    """The group at each position of the dictionary, each group's first row, and their number."""
    starts = offsets(distinct.sizes)
    ranges = np.column_stack([starts[:-1], starts[1:] - 2])
    ranges[-1, 1] += 1  # no stretch follows the last, to take its last symbol
    order = sort_suffixes(distinct.dictionary, context, ranges, 1)
    del starts, ranges
    kind = np.result_type(distinct.counts, order.positions)
    groups = np.repeat(distinct.counts.astype(kind), distinct.sizes)
    rows = np.zeros(len(order.equal) + 1, distinct.counts.dtype)

    def count(part: slice) -> None:
        group(order.positions, order.equal, part.start, part.stop, groups, rows[1:])

    context.each(count, slices(len(order.equal), STEP))
    np.cumsum(rows, dtype=rows.dtype, out=rows)
    tied = int(np.count_nonzero(order.equal))
    return context.storage.keep(groups), context.storage.keep(rows), len(order.equal) - tied


def _by_first_symbol(order: Ints, string: Ints, cuts: Ints, count: int) -> list[Ints]:
    """Shares of the sorted stretches. What precedes different ones has no group in common."""

    def first_symbol(stretch: int) -> int:
        return int(string[cuts[stretch]])

    goals = order[:: len(order) // count + 1]
    bounds = [bisect_left(order, first_symbol(goal), key=first_symbol) for goal in goals]
    return [order[start:stop] for start, stop in pairwise([*bounds, len(order)])]


def _sort_directly(string: Ints, context: Context) -> Ints:
    text = with_slack([string, np.zeros(1, string.dtype)], string.dtype)
    string[:] = sort_suffixes(text, context).positions[1:]
    return string


def sort_in_place(string: Ints, context: Context) -> Ints:
    """The suffix array of a string of positive symbols, which it overwrites."""
    if len(string) <= SHORT:
        return _sort_directly(string, context)
    threads, storage = context.threads, context.storage
    stretches, distinct = _cut(string, context)
    groups, cursors, group_count = _group(distinct, context)
    del distinct
    cuts, places = stretches.cuts, stretches.places

    order, parts = storage.empty(len(places), places.dtype), slices(len(places), STEP)
    context.each(lambda part: gather(groups, places[part], order[part]), parts)
    order += 1
    repetitive = group_count * _REPEATS < len(string)
    (sort_in_place if repetitive else _sort_directly)(order, context)

    shares = _by_first_symbol(order, string, cuts, min(len(parts), 4 * threads))
    context.each(lambda share: deal(share, cuts, places, groups, cursors, string), shares)
    return string
