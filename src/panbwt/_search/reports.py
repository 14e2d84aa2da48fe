"""What the kinds of query share, to print their answers in order and in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import call
from typing import TypeAlias

import numpy as np

from panbwt._arrays import Bytes, Longs
from panbwt._native.arrays import gather_ranges
from panbwt._runtime.threads import Pool
from panbwt._search.queries import Batch

Job: TypeAlias = Callable[[], Bytes]
"""Makes some lines of an answer, on any thread."""


def in_two_steps(
    search: Callable[[Batch], Iterable[Job]], queries: Iterable[Batch], threads: int
) -> Iterator[Bytes]:
    """A batch may have any number of hits, so writing them is shared out anew after the search."""
    pool = Pool(threads)
    return pool.stream(call, chain.from_iterable(pool.stream(search, queries)))


def interleaved(lefts: Bytes, left_starts: Longs, rights: Bytes, right_starts: Longs) -> Bytes:
    """Make lines, each of a left part and a right part."""
    text = np.concatenate([np.frombuffer(b"\n", np.uint8), lefts, rights])
    newlines = np.zeros(len(left_starts), np.int64)
    bounds = np.column_stack([left_starts + 1, right_starts + 1 + len(lefts), newlines])
    stops = bounds[1:] + np.array([0, 0, 1])
    return gather_ranges(text, bounds[:-1].ravel(), stops.ravel())
