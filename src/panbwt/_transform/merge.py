"""Merge buckets and novel suffixes into runs, a block to a thread."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from operator import call
from typing import Any, NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Sliceable, aligned_bytes, offsets
from panbwt._native.arrays import gather_ranges
from panbwt._reference.suffix_array import SuffixArray
from panbwt._runs import Extras, Runs, mend_in_place
from panbwt._runtime.context import Context
from panbwt._sorting.phrases import Followers, groups_of
from panbwt._sorting.phrases_kernel import Groups
from panbwt._transform.merge_kernel import (
    TILE_POSITIONS,
    TILE_SIZE,
    Merger,
    fill_tiles,
)
from panbwt._transform.novel import NovelSuffixes
from panbwt._transform.sweep import Buckets

BLOCK_ROWS = 1 << 17
_LEAST_TASKS = 128  # A small BWT has shorter tasks, or their runs would be much of its memory.
_FIRST_LEAP = 1 << 10


class _Merged(NamedTuple):
    runs: Runs
    rows: int
    merger: Merger
    first: Any  # These two locate the suffixes of the outer rows, for the merger.
    last: Any


def _tiles(text: Bytes, events: Ints, context: Context) -> Bytes:
    """Make the tiles of tiles.pxd, aligned to cache lines."""
    count = len(text) // TILE_POSITIONS + 1
    tiles = aligned_bytes(count * TILE_SIZE)

    def fill(part: slice) -> None:
        first = int(np.searchsorted(events, events.dtype.type(part.start * TILE_POSITIONS)))
        fill_tiles(text, events, first, part.start, part.stop, tiles)

    context.each(fill, context.parts(count, BLOCK_ROWS // 4 + 1))
    return tiles


def merge(
    text: Bytes,
    suffix_array: SuffixArray,
    buckets: Buckets,
    dictionary: NovelSuffixes,
    followers: Followers,
    lcps: Sliceable,
    starts: Longs,
    context: Context,
) -> Iterator[Runs]:
    """Yield the BWT in blocks. `text`, `suffix_array` and `lcps` are the reference's.

    `starts` are the sequences' starts in the order of their rows, if samples are carried.
    """
    tiles, terminators = _tiles(text, buckets.events, context), _Terminators(starts)
    carried = followers.extras.carried
    task_rows = min(
        max((len(suffix_array) + dictionary.rows) // _LEAST_TASKS, BLOCK_ROWS // 4 + 1), BLOCK_ROWS
    )

    summed = groups_of(dictionary.phrases, followers, context)
    singles = dictionary.singles(followers.counts)

    def work(merger: Merger, novel_lcps: Sliceable, rows: slice, part: slice) -> _Merged:
        runs, first, last = merger.merge(
            suffix_array[rows], part.start, part.stop, lcps[rows], novel_lcps[part]
        )
        if carried.samples and not carried.lcps:  # With LCP values they are apart already.
            runs = terminators.set_apart(runs)
        return _Merged(runs, int(runs.lengths.sum()), merger, first, last)

    def tasks() -> Iterator[Callable[[], _Merged]]:
        """Merge each part of the novel rows with the reference's rows among them."""
        row, left, parts = 0, dictionary.rows, dictionary.parts()
        # Runs that carry anything take several times the memory, so their tasks stay short.
        cut = context.parts if carried.anything else context.streamed_parts
        step = cut(len(suffix_array) + dictionary.rows + 1, task_rows)[0].stop
        while row < len(suffix_array) or left:
            with context.clock.timing("dictionary"), context.portion(0):
                phrases = next(parts)._replace(singles=singles)
            novel, size = Groups(phrases, followers, summed), len(phrases.suffixes)
            merger, left = Merger(text, tiles, buckets, novel), left - size
            novel_before = partial(_novel_before, merger, suffix_array)
            rows = range(row, len(suffix_array))
            rows = _up_to(size, rows, novel_before) if left else rows
            for own_rows, part in _shares(rows, size, step, novel_before, novel.next_group):
                yield partial(work, merger, phrases.lcps, own_rows, part)
            row = rows.stop

    def blocks() -> Iterator[Runs]:
        above = None
        for runs, length, merger, first, last in context.stream(call, tasks()):
            context.advance(length)
            if runs:
                if carried.lcps and above:
                    runs.extras.lcps[0, 0] = merger.lcp_between(above, first)
                above = last
                yield runs

    return mend_in_place(blocks())


def _novel_before(merger: Merger, suffix_array: SuffixArray, row: int) -> int:
    return merger.novel_before(suffix_array[row : row + 1][0])


def _up_to(novel_rows: int, rows: range, novel_before: Callable[[int], int]) -> range:
    """Keep the rows that precede the last novel one. Galloping reads little of an array on disk."""
    count = _FIRST_LEAP
    while count < len(rows) and novel_before(rows[count]) < novel_rows:
        count *= 2
    return rows[: bisect_left(rows[:count], novel_rows, key=novel_before)]


def _shares(
    rows: range,
    novel_rows: int,
    step: int,
    novel_before: Callable[[int], int],
    next_group: Callable[[int], int],
) -> Iterator[tuple[slice, slice]]:
    """Yield about `step` of the reference's rows at a time, and the novel rows among them."""
    start, even_step = 0, len(rows) // (len(rows) // step + 1) + 1
    for row in rows[::even_step] or [rows.start]:
        stop_row = min(row + even_step, rows.stop)
        stop = novel_before(stop_row - 1) if stop_row < rows.stop else novel_rows
        while stop - start > 2 * step and (middle := next_group(start + step)) < stop:
            next_row = bisect_right(range(stop_row), middle, row, key=novel_before)
            yield slice(row, next_row), slice(start, middle)
            row, start = next_row, middle
        yield slice(row, stop_row), slice(start, stop)
        start = stop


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
