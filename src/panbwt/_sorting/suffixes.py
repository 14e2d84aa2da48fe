"""Sort the suffixes of a text of bytes or integers, or just some of them, on many threads."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from panbwt._alphabet import SEPARATOR
from panbwt._arrays import SLACK, Bytes, Ints, Longs, cuts, index_type, shares, slices
from panbwt._native.arrays import count_bytes
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bound_of, mapped, summed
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
BIN_SIZE = 1 << 12  # A bin of so many suffixes is sorted within the cache.
_MAX_BINS = 1 << 12  # So many bins are dealt within the cache.
_CHUNK_BITS = 12
_ITEM_SIZE = 40  # A thread takes so many bytes for each suffix of a bin.
LEAST_ROOM = 1 << 25
_MAX_BLOCKS = 8
_MOST_IN_HAND = 1 << 30  # A hand has about so many suffixes at most, so its counts fit 32 bits.


class SortedSuffixes(NamedTuple):
    positions: Ints
    lcp: Bytes  # This is each row's LCP with the row above, up to MAX_LCP.
    equal: Bytes  # This is 1 if the row's suffix equals the one above, up to its separator.


Columns: TypeAlias = Callable[[SortedSuffixes], tuple[Ints, ...]]


def _ranges(size: int, context: Context) -> Longs:
    parts = context.parts(size, TASK_SIZE // 4 + 1)
    return np.array([(part.start, part.stop) for part in parts], np.int64).reshape(-1, 2)


def _task_count(rows: int, context: Context) -> int:
    return len(context.parts(rows, TASK_SIZE // 2)) or 1


def _rows_before(ranges: Longs, context: Context) -> Longs:
    return summed(mapped(np.subtract, ranges[:, 1], ranges[:, 0], context=context), context)


def letter_counts(text: Bytes, context: Context) -> Longs:
    parts = context.each(
        lambda part: count_bytes(text[part]), context.parts(len(text), 4 * TASK_SIZE)
    )
    return sum(parts, np.zeros(256, np.int64))


def _packed(text: Ints, counts: Longs | None, context: Context) -> Packed:
    """Pack the text into as few bits a letter as keep the letters' order."""
    if text.itemsize == 1:
        present = (letter_counts(text, context) if counts is None else counts) > 0
        present[SEPARATOR] = False
        digits = np.cumsum(present).astype(np.uint8)
        highest, pack_part = digits[-1], partial(pack, text, digits)
    else:
        highest, pack_part = bound_of(text, context) - 1, partial(pack_integers, text)
    bits = max(int(highest).bit_length(), 2)
    packed = np.zeros(len(text) * bits // 8 + SLACK * text.itemsize, np.uint8)
    has_separator = np.ones(len(text) // PAGE + 2, np.uint8)

    def fill(part: slice) -> None:
        pack_part(bits, part.start, part.stop, packed)
        pages = text[part][: (part.stop - part.start) // PAGE * PAGE].reshape(-1, PAGE)
        has_separator[part.start // PAGE :][: len(pages)] = pages.min(axis=1) == SEPARATOR

    pages = context.parts(-(-len(text) // PAGE), 4 * TASK_SIZE // text.itemsize**2 // PAGE + 1)
    context.each(fill, [slice(own.start * PAGE, min(own.stop * PAGE, len(text))) for own in pages])
    return Packed(packed, bits, has_separator)


class Census(NamedTuple):
    """The suffixes to sort, counted by their prefixes."""

    hands: list[Longs]  # Each thread deals one of these, which has ranges of positions.
    at_marks: bool  # This says whether only the suffixes at the marks of the cover count.
    prefix_bits: int
    counts: Ints  # For each hand, a row counts its suffixes by prefix.
    starts: Longs  # For each prefix, this has its first row.
    chunk_bits: int
    # For each value of a chunk, this has the share of suffixes that start below it, out of
    # FULL_SHARE.
    shares: Longs


class Sorter:
    """Sorts the suffixes of one text, which it packs, so that the caller can free the text."""

    def __init__(self, text: Ints, context: Context, counts: Longs | None = None) -> None:
        """`text` ends in a separator. `counts` are those of its letters, if they are at hand."""
        self._text, self._size, self._context = _packed(text, counts, context), len(text), context

    def into_sorted(self, columns: Columns, ranges: Ints | None = None) -> list[Ints]:
        """Sort the suffixes, and keep what `columns` picks of each block. This uses the sorter up.

        `ranges` are rows of (start, stop). If they are given, only those positions are sorted.
        """
        if ranges is None:
            ranges = _ranges(self._size, self._context)
        found = self._sorted(columns, ranges)
        vars(self).clear()
        return found

    def sorted_in(self, ranges: Ints) -> SortedSuffixes:
        """Sort the suffixes that start in these ranges, of which there are few."""
        census = self._census(ranges, at_marks=False)
        return next(self._blocks(census, int(census.starts[-1])))

    def blocks_in(self, ranges: Ints, size: int) -> Iterator[SortedSuffixes]:
        """Yield the order of the suffixes in these ranges, at most about so many rows at a time.

        Each block is sorted when it is asked for, and no tie crosses its end.
        """
        census = self._census(ranges, at_marks=False)
        row_size = np.dtype(index_type(self._size)).itemsize + 2
        least = max(int(census.starts[-1]) * row_size // (2 * _MAX_BLOCKS), LEAST_ROOM // 4)
        return self._blocks(census, min(size, self._context.storage.room(least) // 2 // row_size))

    def _sorted(self, columns: Columns, ranges: Ints) -> list[Ints]:
        """Sort all at once if there is room, or else a block of rows at a time into files."""
        census = self._census(ranges, at_marks=False)
        storage, rows = self._context.storage, int(census.starts[-1])
        row_size = np.dtype(index_type(self._size)).itemsize + 2
        if storage.room(LEAST_ROOM) >= rows * row_size + self._size:
            return list(map(storage.keep, columns(next(self._blocks(census, rows)))))
        # Making these takes room too, so it comes before the room is measured.
        _ = self._mark_ranks
        scratch = self._context.threads * _ITEM_SIZE * int(np.diff(census.starts).max())
        least = max(rows * row_size // _MAX_BLOCKS, LEAST_ROOM)
        spools = [storage.spool_on_disk(column.dtype) for column in columns(self._empty(0))]

        def append(block: SortedSuffixes) -> None:
            for part in slices(len(block.lcp), TASK_SIZE):
                some = SortedSuffixes(block.positions[part], block.lcp[part], block.equal[part])
                for spool, column in zip(spools, columns(some), strict=True):
                    spool.append(column)

        size = max(storage.room(least) - scratch, least) // row_size
        # A for loop would hold two blocks at once.
        deque(map(append, self._blocks(census, size)), 0)
        return [spool.finish() for spool in spools]

    def _empty(self, rows: int) -> SortedSuffixes:
        positions = np.empty(rows, index_type(self._size))
        return SortedSuffixes(positions, np.empty(rows, np.uint8), np.empty(rows, np.uint8))

    def _blocks(self, census: Census, size: int) -> Iterator[SortedSuffixes]:
        """Yield the order in blocks of about so many rows. Each takes a pass over the text."""
        for prefixes in shares(census.starts, max(-(-int(census.starts[-1]) // max(size, 1)), 1)):
            yield self._settled(*self._sort(census, prefixes))

    def _settled(self, block: SortedSuffixes, parts: list[slice]) -> SortedSuffixes:
        """Sort, in place, the block's ties that are longer than MAX_LCP."""
        if any(self._context.each(lambda part: block.equal[part].max(initial=0) > 1, parts)):
            ranks = self._mark_ranks
            self._context.each(lambda p: settle(block.positions[p], block.equal[p], ranks), parts)
        return block

    def _census(self, ranges: Longs, *, at_marks: bool) -> Census:
        context, before = self._context, _rows_before(ranges, self._context)
        rows = int(before[-1])
        count = max(min(context.threads, 4 * rows // TASK_SIZE + 1), rows // _MOST_IN_HAND + 1)
        hands = [ranges[part] for part in shares(before, count)]
        rows = rows * COVER_MARKS // COVER_PERIOD if at_marks else rows
        # A prefix is whole letters if those are small. What follows it is then spread as it is.
        unit = self._text.bits if self._text.bits <= _CHUNK_BITS // 2 else 1
        bits = max(min(rows.bit_length() - 3, 18 if rows < 1 << 27 else 21) // unit, 1) * unit
        counts = np.zeros((len(hands), 1 << bits), np.uint32)
        context.each(
            lambda n: self._text.count(hands[n], at_marks, bits, counts[n]), range(len(hands))
        )
        totals = mapped(lambda some: some.T.sum(axis=0, dtype=np.int64), counts.T, context=context)
        starts = summed(totals, context)
        chunk = min(_CHUNK_BITS // unit * unit, bits)
        below = starts[:: 1 << bits - chunk] if unit > 1 else np.arange((1 << chunk) + 1)
        return Census(
            hands, at_marks, bits, counts, starts, chunk, below * FULL_SHARE // max(below[-1], 1)
        )

    def _sort(self, census: Census, prefixes: slice) -> tuple[SortedSuffixes, list[slice]]:
        """Sort by the first MAX_LCP letters. Also returns parts of the rows that no tie crosses."""
        starts = census.starts[prefixes.start : prefixes.stop + 1]
        rows = int(starts[-1] - starts[0])
        block, worth = self._empty(rows), 0 if census.at_marks else rows
        bounds = cuts(starts, min(rows // BIN_SIZE + 1, _MAX_BINS))
        bin_of = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint16), np.diff(bounds))
        bin_starts = starts[bounds] - starts[0]
        sizes = self._context.each(
            lambda counts: np.add.reduceat(counts[prefixes], bounds[:-1], dtype=np.int64),
            census.counts[:-1],
        )
        cursors = np.cumsum([bin_starts[:-1], *sizes], axis=0)

        def deal(i: int) -> None:
            self._text.deal(
                census.hands[i], census, prefixes.start, bin_of, cursors[i], block.positions
            )

        self._context.each(deal, range(len(census.hands)), worth // 4)
        bins = Bins(self._text, census, starts[0], block)
        parts = shares(bin_starts, _task_count(rows, self._context))
        bounds += prefixes.start
        self._context.each(
            lambda part: bins.sort(bounds[part.start : part.stop + 1]), parts, worth * 3 // 4
        )
        return block, [slice(bin_starts[part.start], bin_starts[part.stop]) for part in parts]

    @cached_property
    def _mark_ranks(self) -> Ints:
        """Rank the suffixes at the marks of the cover. Only long repeats need this."""

        def on_each(work: Callable[[Longs], Result], groups: Longs) -> list[Result]:
            before = _rows_before(groups, self._context)
            parts = shares(before, _task_count(2 * int(before[-1]), self._context))
            return self._context.each(work, [groups[part] for part in parts])

        census = self._census(_ranges(self._size, self._context), at_marks=True)
        marked, parts = self._sort(census, slice(0, len(census.starts) - 1))
        size = (self._size // COVER_PERIOD + 1) * COVER_MARKS
        ranks = np.empty(size, index_type(size))
        doubling, depth = Doubling(marked.positions, marked.equal, ranks), MAX_LCP
        groups = np.array([(part.start, part.stop) for part in parts], np.int64)
        while len(groups):
            on_each(doubling.rank, groups)
            groups = np.concatenate(on_each(partial(unsettled_ties, marked.equal), groups))
            step = depth // COVER_PERIOD * COVER_PERIOD
            on_each(partial(doubling.split, step=step), groups)
            depth += step
        return ranks
