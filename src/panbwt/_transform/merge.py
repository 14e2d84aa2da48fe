"""Merge buckets and novel suffixes into runs, a block to a thread."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, offsets, slices
from panbwt._reference.order import Order
from panbwt._runs import Runs, mended
from panbwt._runtime.context import Context
from panbwt._sorting.lcps import TextLcps
from panbwt._sorting.phrases import Followers, Phrases
from panbwt._sorting.phrases_kernel import Groups
from panbwt._transform.merge_kernel import (
    TILE_POSITIONS,
    TILE_SIZE,
    Merger,
    fill_tiles,
    lcp_between,
)
from panbwt._transform.sweep import Buckets

BLOCK_ROWS = 1 << 17


def _tiles(text: Bytes, events: Ints, context: Context) -> Bytes:
    count = len(text) // TILE_POSITIONS + 1
    room = np.empty((count + 1) * TILE_SIZE, np.uint8)
    tiles = room[-room.ctypes.data % TILE_SIZE :]

    def fill(part: slice) -> None:
        first = int(np.searchsorted(events, events.dtype.type(part.start * TILE_POSITIONS)))
        fill_tiles(text, events, first, part.start, part.stop, tiles)

    context.each(fill, slices(count, BLOCK_ROWS // 4 + 1))
    return tiles


def merge(
    text: Bytes,
    order: Order,
    buckets: Buckets,
    gaps: Phrases,
    followers: Followers,
    lcps: TextLcps | None,
    context: Context,
) -> Iterator[Runs]:
    """`text` and `lcps` are the reference's."""
    novel = Groups(gaps, followers)
    merger = Merger(text, _tiles(text, buckets.events, context), buckets, novel)

    def tasks() -> Iterator[tuple[Ints, int, slice]]:
        """Some rows of the reference, the first one's number, and the novel suffixes among them."""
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

    def work(task: tuple[Ints, int, slice]) -> tuple[tuple[Ints, ...], Any, Any]:
        rows, row, part = task
        own = (lcps[row : row + len(rows)], gaps.lcps[part]) if lcps and gaps.lcps else (None, None)
        return merger.merge(rows, part.start, part.stop, *own)

    def blocks() -> Iterator[Runs]:
        above = None
        for columns, first, last in context.stream(work, tasks()):
            if runs := Runs(*columns):
                if runs.lcps is not None and above:
                    runs.lcps[0, 0] = lcp_between(above, first)
                above = last
                yield runs

    return mended(blocks())


def with_terminators_apart(blocks: Iterable[Runs], starts: Longs) -> Iterator[Runs]:
    """Each as a run of its own. Its sample is a sequence's start.

    The terminators of one run are neighbours in `starts`, which is in the order of the tokens.
    """
    by_position = starts.argsort()
    ascending = starts[by_position]
    for runs in blocks:
        assert runs.firsts is not None and runs.lasts is not None
        if (ends := runs.symbols == END).any():
            copies = np.where(ends, runs.lengths, 1)
            columns = runs.symbols, runs.lengths, runs.firsts, runs.lasts
            symbols, lengths, firsts, lasts = (np.repeat(column, copies) for column in columns)
            rows = np.flatnonzero(symbols == END)
            lengths[rows] = 1
            places = by_position[np.searchsorted(ascending, runs.firsts[ends])]
            places = np.repeat(places - offsets(copies[ends])[:-1], copies[ends])
            firsts[rows] = lasts[rows] = starts[places + np.arange(len(rows))]
            runs = Runs(symbols, lengths, firsts, lasts)
        yield runs
