"""Dense ranks of rows of numbers, on many threads."""

from itertools import pairwise

import numpy as np

from panbwt._arrays import Ints, Longs, offsets
from panbwt._context import Context
from panbwt._native.arrays import rank_between
from panbwt._sorting import suffixes

_LIMIT = 2**63


def _bound(values: Ints) -> int:
    return int(values.max(initial=0)) + 1


def _rank_keys(keys: Longs, context: Context) -> Longs:
    """Each thread takes a range of values, which a sample makes about equally full."""
    count = min(context.threads, 8 * len(keys) // suffixes.TASK_SIZE + 1)
    sample = np.sort(keys[:: len(keys) // (256 * count) + 1])
    lows = sorted({0, *sample[:: len(sample) // count + 1][1:].tolist()})
    parts = context.each(lambda r: rank_between(keys, r[0], r[1] - 1), pairwise([*lows, _LIMIT]))
    firsts = offsets(np.array([part[1, -1] + 1 if part.size else 0 for part in parts]))
    ranks = np.empty(len(keys), np.int64)
    context.each(lambda i: ranks.put(parts[i][0], parts[i][1] + firsts[i]), range(len(parts)))
    return ranks


def dense_ranks(first: Longs, *others: Ints, context: Context) -> Longs:
    """The rank of each row among the distinct rows, given their columns. None is negative."""
    keys = np.ascontiguousarray(first)
    for column in others:
        if _bound(keys) * _bound(column) >= _LIMIT:
            keys = _rank_keys(keys, context)
            column = _rank_keys(column.astype(np.int64), context)
        keys = keys * _bound(column) + column
    return _rank_keys(keys, context)
