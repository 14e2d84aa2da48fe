"""Goes through records in the order of their keys, even if they do not all fit in memory."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeVar

import numpy as np

from panbwt._arrays import Longs, offsets, slices
from panbwt._runtime.context import Context
from panbwt._runtime.passes import joined, mapped
from panbwt._sorting.ranks import sorting_order

Result = TypeVar("Result")

STEP = 1 << 17  # A task has so many records.
LEAST_ROOM = 1 << 25


def in_order(
    records: Longs, shift: int, work: Callable[[Longs], Result], context: Context
) -> Iterator[Result]:
    """Yield work(block) for the records in the order of their keys, in blocks that no key crosses.

    A key is a record's first number, shifted down. As many are sorted at once as there is room for,
    and for that the records may be moved.
    """
    passes = 4 * records.nbytes // context.storage.room(LEAST_ROOM) + 1
    if passes == 1:
        yield from _sorted_blocks(records, shift, work, context)
        return
    sample = np.sort(records[:: len(records) // (64 * passes) + 1, 0] >> shift)
    splitters = sample[np.arange(1, passes) * len(sample) // passes]

    def partition_in_place(part: slice) -> Longs:
        """Put some records in the order of their passes, and give where each pass's start."""
        own_passes = splitters.searchsorted(records[part, 0] >> shift, "right").astype(np.uint16)
        records[part] = records[part].take(own_passes.argsort(kind="stable"), axis=0)
        starts: Longs = part.start + offsets(np.bincount(own_passes, minlength=passes))
        return starts

    bounds = np.array(context.each(partition_in_place, slices(len(records), STEP)))
    for starts, stops in pairwise(bounds.T):
        pieces = [records[start:stop] for start, stop in zip(starts, stops, strict=True)]
        yield from _sorted_blocks(joined(pieces, context), shift, work, context)


def _sorted_blocks(
    records: Longs, shift: int, work: Callable[[Longs], Result], context: Context
) -> Iterator[Result]:
    keys = mapped(lambda first: first >> shift, records[:, 0], context=context)
    order, bounds = sorting_order(keys, context), [0]
    for part in context.parts(len(order), STEP):
        stop = part.stop
        while stop < len(order) and keys[order[stop]] == keys[order[stop - 1]]:
            stop += 1
        if stop > bounds[-1]:
            bounds.append(stop)
    del keys
    blocks = (order[start:stop] for start, stop in pairwise(bounds))
    return context.stream(lambda block: work(records.take(block, axis=0)), blocks)
