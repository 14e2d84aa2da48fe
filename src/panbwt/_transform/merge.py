"""Merge buckets and novel suffixes into runs, a block to a thread."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Sliceable, offsets, slices
from panbwt._native.arrays import gather_ranges
from panbwt._reference.order import Order
from panbwt._runs import Extras, Runs, mend_in_place
from panbwt._runtime.context import Context
from panbwt._sorting.phrases import Followers, Phrases, groups_of
from panbwt._transform.merge_kernel import (
    TILE_POSITIONS,
    TILE_SIZE,
    Merger,
    fill_tiles,
)
from panbwt._transform.sweep import Buckets

BLOCK_ROWS = 1 << 17


def _tiles(text: Bytes, events: Ints, context: Context) -> Bytes:
    """Make the tiles of tiles.pxd, aligned to cache lines."""
    count = len(text) // TILE_POSITIONS + 1
    room = np.empty((count + 1) * TILE_SIZE, np.uint8)
    tiles = room[-room.ctypes.data % TILE_SIZE :]

    def fill(part: slice) -> None:
        first = int(np.searchsorted(events, events.dtype.type(part.start * TILE_POSITIONS)))
        fill_tiles(text, events, first, part.start, part.stop, tiles)

    context.each(fill, context.parts(count, BLOCK_ROWS // 4 + 1))
    return tiles


def merge(
    text: Bytes,
    order: Order,
    buckets: Buckets,
    gaps: Phrases,
    followers: Followers,
    lcps: Sliceable,
    starts: Longs,
    context: Context,
) -> Iterator[Runs]:
    """Yield the BWT in blocks. `text`, `order` and `lcps` are the reference's.

    `starts` are the sequences' starts in the order of their rows, if samples are carried.
    """
    novel = groups_of(gaps, followers, context)
    merger = Merger(text, _tiles(text, buckets.events, context), buckets, novel)

    carried, terminators = followers.extras.carried, _Terminators(starts)
    # Runs that carry anything take several times the memory, so their blocks stay short.
    cut = context.parts if carried.anything else context.streamed_parts
    block_rows = cut(len(order) + len(gaps.rests), BLOCK_ROWS)[0].stop

    def novel_before(row: int) -> int:
        return merger.novel_before(order[row : row + 1][0])

    def tasks() -> Iterator[tuple[slice, slice]]:
        """Yield some rows of the reference, and the novel rows among them."""
        start = 0
        for part in [*slices(len(order), block_rows), slice(len(order), len(order))]:
            row = part.start
            stop = novel_before(part.stop - 1) if row < part.stop else len(gaps.rests)
            while stop - start > 2 * block_rows:
                middle = novel.next_group(start + block_rows)
                if middle == stop:
                    break
                next_row = bisect_right(range(part.stop), middle, row, key=novel_before)
                yield slice(row, next_row), slice(start, middle)
                row, start = next_row, middle
            yield slice(row, part.stop), slice(start, stop)
            start = stop

    def work(task: tuple[slice, slice]) -> tuple[Runs, int, Any, Any]:
        rows, part = task
        runs, first, last = merger.merge(
            order[rows], part.start, part.stop, lcps[rows], gaps.lcps[part]
        )
        if carried.samples and not carried.lcps:  # With LCP values they are apart already.
            runs = terminators.set_apart(runs)
        return runs, int(runs.lengths.sum()), first, last

    def blocks() -> Iterator[Runs]:
        above = None
        for runs, size, first, last in context.stream(work, tasks()):
            context.advance(size)
            if runs:
                if carried.lcps and above:
                    runs.extras.lcps[0, 0] = merger.lcp_between(above, first)
                above = last
                yield runs

    return mend_in_place(blocks())


class _Terminators:
    """The terminators of one run are neighbours in `starts`."""

    def __init__(self, starts: Longs) -> None:
        self._starts, self._by_position = starts, starts.argsort()
        self._ascending = starts[self._by_position]

    def set_apart(self, runs: Runs) -> Runs:
        """Split runs of terminators into single rows. Each one's sample is a sequence's start."""
        split = np.flatnonzero(runs.symbols == END)
        if not len(split := split[runs.lengths[split] > 1]):
            return runs
        counts = runs.lengths[split]
        # Find each run's first terminator in `starts`, and count on from there.
        places = self._by_position[self._ascending.searchsorted(runs.extras.first_samples[split])]
        places = np.repeat(places - offsets(counts)[:-1], counts) + np.arange(counts.sum())
        # Each run that is split is repeated, by ranges that overlap in it.
        again = np.repeat(split, counts - 1)
        ranges = np.append(0, again), np.append(again + 1, len(runs))
        symbols, lengths, firsts, lasts = (
            gather_ranges(own, *ranges) for own in runs.columns()[:4]
        )
        new = np.repeat(split - np.arange(len(split)), counts) + np.arange(len(places))
        lengths[new] = 1
        firsts[new] = lasts[new] = self._starts[places]
        return Runs(symbols, lengths, Extras(runs.carried, firsts, lasts))
