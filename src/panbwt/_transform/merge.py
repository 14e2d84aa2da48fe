"""Merge buckets and novel suffixes into runs, a block to a thread."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Sliceable, offsets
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
    context: Context,
) -> Iterator[Runs]:
    """Yield the BWT in blocks. `text`, `order` and `lcps` are the reference's."""
    novel = groups_of(gaps, followers, context)
    merger = Merger(text, _tiles(text, buckets.events, context), buckets, novel)

    def tasks() -> Iterator[tuple[Ints, int, slice]]:
        """Yield some rows of the reference, the first one's number, and the novel rows there."""
        row = start = 0
        for rows in chain(order.blocks(BLOCK_ROWS), [np.empty(0, np.int64)]):
            stop = merger.novel_before(rows[-1]) if len(rows) else len(gaps.rests)
            while stop - start > 2 * BLOCK_ROWS:
                middle = novel.next_group(start + BLOCK_ROWS)
                if middle == stop:
                    break
                count = merger.rows_before(rows, middle)
                yield rows[:count], row, slice(start, middle)
                rows, row, start = rows[count:], row + count, middle
            yield rows, row, slice(start, stop)
            row, start = row + len(rows), stop

    def work(task: tuple[Ints, int, slice]) -> tuple[Runs, Any, Any]:
        rows, row, part = task
        row_lcps = lcps[row : row + len(rows)]
        return merger.merge(rows, part.start, part.stop, row_lcps, gaps.lcps[part])

    def blocks() -> Iterator[Runs]:
        above = None
        for runs, first, last in context.stream(work, tasks()):
            if runs:
                if runs.carried.lcps and above:
                    runs.extras.lcps[0, 0] = merger.lcp_between(above, first)
                above = last
                yield runs

    return mend_in_place(blocks())


def with_terminators_apart(blocks: Iterable[Runs], starts: Longs) -> Iterator[Runs]:
    """Split runs of terminators into single rows. Each one's sample is a sequence's start.

    The terminators of one run are neighbours in `starts`, which is in the order of the tokens.
    """
    by_position = starts.argsort()
    ascending = starts[by_position]
    for runs in blocks:
        if (is_terminator := runs.symbols == END).any():
            copies = np.where(is_terminator, runs.lengths, 1)
            columns = [np.repeat(column, copies) for column in runs.columns()[:4]]
            symbols, lengths, first_samples, last_samples = columns
            new = np.flatnonzero(symbols == END)
            lengths[new] = 1
            # Find each run's first terminator in `starts`, and count on from there.
            own, counts = runs.extras.first_samples[is_terminator], copies[is_terminator]
            places = by_position[np.searchsorted(ascending, own)]
            places = np.repeat(places - offsets(counts)[:-1], counts) + np.arange(len(new))
            first_samples[new] = last_samples[new] = starts[places]
            runs = Runs(symbols, lengths, Extras(runs.carried, first_samples, last_samples))
        yield runs
