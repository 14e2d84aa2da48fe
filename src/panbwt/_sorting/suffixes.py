"""Sort the suffixes of a text of bytes or integers, or just some of them, on many threads."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from panbwt._alphabet import SEPARATOR
from panbwt._arrays import SLACK, Bytes, Ints, Longs, cuts, index_type, offsets, shares, slices
from panbwt._native.arrays import count_bytes
from panbwt._runtime.context import Context
from panbwt._sorting.suffixes_kernel import (
    FULL_SHARE,
    MAX_LCP,
    PAGE,
    Bins,
    Packed,
    pack,
    pack_integers,
)
from panbwt._sorting.ties_kernel import COVER_MARKS, COVER_PERIOD, Doubling, settle, unsettled_ties

Result = TypeVar("Result")

TASK_SIZE = 1 << 19
BIN_SIZE = 1 << 12  # a bin this large is sorted within the cache
_MAX_BINS = 1 << 12  # and so many are dealt within it
_CHUNK_BITS = 12
_ITEM_SIZE = 40  # bytes of a thread's for each suffix of a bin
LEAST_ROOM = 1 << 25
_MAX_BLOCKS = 8


class SortedSuffixes(NamedTuple):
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


def _packed(text: Ints, counts: Longs | None, context: Context) -> Packed:
    if text.itemsize == 1:
        present = (letter_counts(text, context) if counts is None else counts) > 0
        present[SEPARATOR] = False
        digits = np.cumsum(present).astype(np.uint8)
        highest, pack_part = digits[-1], partial(pack, text, digits)
    else:
        highest, pack_part = text.max(), partial(pack_integers, text)
    bits = max(int(highest).bit_length(), 2)
    packed = np.zeros(len(text) * bits // 8 + SLACK * text.itemsize, np.uint8)
    ends = np.ones(len(text) // PAGE + 2, np.uint8)

    def fill(part: slice) -> None:
        pack_part(bits, part.start, part.stop, packed)
        pages = text[part][: (part.stop - part.start) // PAGE * PAGE].reshape(-1, PAGE)
        ends[part.start // PAGE :][: len(pages)] = pages.min(axis=1) == SEPARATOR

    context.each(fill, slices(len(text), PAGE * (8 * TASK_SIZE // text.itemsize**2 // PAGE + 1)))
    return Packed(packed, bits, ends)


class Census(NamedTuple):
    """The suffixes to sort, counted by their prefixes."""

    hands: list[Longs]  # the ranges of positions that each thread deals
    sampled: bool  # whether only those at the marks of the cover count
    prefix_bits: int
    counts: list[Longs]  # of each hand
    starts: Longs  # the first row of each prefix
    chunk_bits: int
    shares: Longs  # of the suffixes whose first chunk is below each value, out of FULL_SHARE


class Sorter:
    """`text` ends in a separator. It is packed, and not needed afterwards."""

    def __init__(self, text: Ints, context: Context, counts: Longs | None = None) -> None:
        """`counts` are those of its letters, if at hand."""
        self._text, self._size, self._context = _packed(text, counts, context), len(text), context

    def sort(
        self, columns: Callable[[SortedSuffixes], tuple[Ints, ...]], ranges: Ints | None = None
    ) -> list[Ints]:
        """The `columns` of the order. `ranges` are rows of (start, stop), to sort only those."""
        census = self._census(_ranges(self._size) if ranges is None else ranges, False)
        storage, rows = self._context.storage, int(census.starts[-1])
        row_size = np.dtype(index_type(self._size)).itemsize + 2
        if storage.room(LEAST_ROOM) >= rows * row_size + self._size:
            return list(map(storage.keep, columns(next(self._blocks(census, rows)))))
        _ = self._names  # making them takes room too
        scratch = self._context.threads * _ITEM_SIZE * int(np.diff(census.starts).max())
        least = max(rows * row_size // _MAX_BLOCKS, LEAST_ROOM)
        spools = [storage.spool(column.dtype, most=0) for column in columns(self._empty(0))]

        def append(block: SortedSuffixes) -> None:
            for part in slices(len(block.lcp), TASK_SIZE):
                some = SortedSuffixes(block.positions[part], block.lcp[part], block.equal[part])
                for spool, column in zip(spools, columns(some), strict=True):
                    spool.append(column)

        size = max(storage.room(least) - scratch, least) // row_size
        deque(map(append, self._blocks(census, size)), 0)  # a loop would hold two blocks at once
        return [spool.finish() for spool in spools]

    def _empty(self, rows: int) -> SortedSuffixes:
        positions = np.empty(rows, index_type(self._size))
        return SortedSuffixes(positions, np.empty(rows, np.uint8), np.empty(rows, np.uint8))

    def _blocks(self, census: Census, size: int) -> Iterator[SortedSuffixes]:
        """Of about so many rows. Each takes a pass over the text."""
        for prefixes in shares(census.starts, max(-(-int(census.starts[-1]) // max(size, 1)), 1)):
            yield self._settled(*self._sort(census, prefixes))

    def _settled(self, block: SortedSuffixes, parts: list[slice]) -> SortedSuffixes:
        if block.equal.max(initial=0) > 1:
            names = self._names
            self._context.each(lambda p: settle(block.positions[p], block.equal[p], names), parts)
        return block

    def _census(self, ranges: Longs, sampled: bool) -> Census:
        rows = int((ranges[:, 1] - ranges[:, 0]).sum())
        hands = _tasks(ranges, min(self._context.threads, 4 * rows // TASK_SIZE + 1))
        rows = rows * COVER_MARKS // COVER_PERIOD if sampled else rows
        # Whole letters, if they are small: what follows a prefix is then spread as it is.
        unit = self._text.bits if self._text.bits <= _CHUNK_BITS // 2 else 1
        bits = max(min(rows.bit_length() - 3, 18 if rows < 1 << 27 else 21) // unit, 1) * unit
        counts = self._context.each(lambda hand: self._text.count(hand, sampled, bits), hands)
        starts = offsets(sum(counts, np.zeros(1 << bits, np.int64)))
        chunk = min(_CHUNK_BITS // unit * unit, bits)
        below = starts[:: 1 << bits - chunk] if unit > 1 else np.arange((1 << chunk) + 1)
        return Census(
            hands, sampled, bits, counts, starts, chunk, below * FULL_SHARE // max(below[-1], 1)
        )

    def _sort(self, census: Census, prefixes: slice) -> tuple[SortedSuffixes, list[slice]]:
        """By the first MAX_LCP letters. Also returns parts of the rows that no tie crosses."""
        starts = census.starts[prefixes.start : prefixes.stop + 1]
        rows = int(starts[-1] - starts[0])
        block, worth = self._empty(rows), 0 if census.sampled else rows
        bounds = cuts(starts, min(rows // BIN_SIZE + 1, _MAX_BINS))
        bin_of = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint16), np.diff(bounds))
        bin_starts = starts[bounds] - starts[0]
        cursors = [bin_starts[:-1].copy()]
        for counts in census.counts[:-1]:
            cursors.append(cursors[-1] + np.add.reduceat(counts[prefixes], bounds[:-1]))

        def deal(i: int) -> None:
            self._text.deal(
                census.hands[i], census, prefixes.start, bin_of, cursors[i], block.positions
            )

        self._context.each(deal, range(len(census.hands)), worth // 4)
        bins, parts = (
            Bins(self._text, census, starts[0], block),
            shares(bin_starts, 4 * rows // TASK_SIZE + 1),
        )
        bounds += prefixes.start
        self._context.each(
            lambda part: bins.sort(bounds[part.start : part.stop + 1]), parts, worth * 3 // 4
        )
        return block, [slice(bin_starts[part.start], bin_starts[part.stop]) for part in parts]

    @cached_property
    def _names(self) -> Ints:
        """Of the suffixes at the marks of the cover. Only long repeats need them."""

        def on_each(work: Callable[[Longs], Result], groups: Longs) -> list[Result]:
            count = int((groups[:, 1] - groups[:, 0]).sum()) * 8 // TASK_SIZE + 1
            return self._context.each(work, _tasks(groups, count))

        census = self._census(_ranges(self._size), True)
        sample, parts = self._sort(census, slice(0, len(census.starts) - 1))
        size = (self._size // COVER_PERIOD + 1) * COVER_MARKS
        names = np.empty(size, index_type(size))
        doubling, depth = Doubling(sample.positions, sample.equal, names), MAX_LCP
        groups = np.array([(part.start, part.stop) for part in parts], np.int64)
        while len(groups):
            on_each(doubling.name, groups)
            groups = np.concatenate(on_each(partial(unsettled_ties, sample.equal), groups))
            step = depth // COVER_PERIOD * COVER_PERIOD
            on_each(partial(doubling.split, step=step), groups)
            depth += step
        return names
