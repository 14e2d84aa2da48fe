"""Sort the suffixes of a text of bytes or integers, or just some of them, on many threads."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from panbwt._arrays import NO_BYTES, Bytes, Ints, Longs, cuts, index_type, shares, slices
from panbwt._runtime.context import Context
from panbwt._runtime.passes import mapped, summed
from panbwt._sorting.packed import packed
from panbwt._sorting.packed_kernel import first_rows
from panbwt._sorting.suffixes_kernel import MAX_LCP, Bins
from panbwt._sorting.ties_kernel import COVER_PERIOD, COVER_SIZE, Doubling, settle, unsettled_ties

Result = TypeVar("Result")

TASK_SIZE = 1 << 19
BIN_SIZE = 1 << 12  # A bin of so many suffixes is sorted within the cache.
_MAX_BINS = 1 << 12  # So many bins are partitioned within the cache.
_ANY_DEPTH = MAX_LCP + 1  # No number of shared letters is enough to leave suffixes unsorted.
_ITEM_SIZE = 40  # A thread takes so many bytes for each suffix of a bin.
_MAX_BLOCKS = 8
_MOST_IN_CHUNK = 1 << 30  # A chunk has about so many suffixes at most, so its counts fit 32 bits.


class SortedSuffixes(NamedTuple):
    positions: Ints
    lcp: Bytes  # This is each row's LCP with the row above, up to MAX_LCP. It may be left empty.
    equal: Bytes  # This is 1 if the row's suffix equals the one above, up to its separator.
    # The last two are empty, but in the parts of a dense text.
    before: Bytes = NO_BYTES  # This has the letter before each row's suffix, or 0 if not known.
    keys: Ints = NO_BYTES  # This has each row's long key. See keys.pxd.


Columns: TypeAlias = Callable[[SortedSuffixes], tuple[Ints, ...]]


def _ranges(size: int, context: Context) -> Longs:
    parts = context.parts(size, TASK_SIZE // 4 + 1)
    return np.array([(part.start, part.stop) for part in parts], np.int64).reshape(-1, 2)


def _task_count(rows: int, context: Context) -> int:
    return len(context.parts(rows, TASK_SIZE // 2)) or 1


def _rows_before(ranges: Longs, context: Context) -> Longs:
    return summed(mapped(np.subtract, ranges[:, 1], ranges[:, 0], context=context), context)


class Histogram(NamedTuple):
    """The suffixes to sort, counted by their prefixes."""

    chunks: list[Longs]  # Each thread partitions one of these, which has ranges of positions.
    # This says whether only the suffixes at the sample positions of the cover count.
    in_cover: bool
    prefix_bits: int
    counts: Ints  # For each chunk, a row counts its suffixes by prefix.
    starts: Longs  # For each prefix, this has its first row.


def _blocks_of(histogram: Histogram, size: int) -> list[slice]:
    """Cut the prefixes into ranges that have about so many rows."""
    return shares(histogram.starts, max(-(-int(histogram.starts[-1]) // max(size, 1)), 1))


def _unsorted(positions: Ints, *, with_lcp: bool) -> SortedSuffixes:
    rows = len(positions)
    return SortedSuffixes(positions, np.empty(rows * with_lcp, np.uint8), np.empty(rows, np.uint8))


def _settle(part: SortedSuffixes, cover_ranks: Ints) -> None:
    """Sort, in place, the ties that are longer than MAX_LCP."""
    if len(part.before):  # These rows may move.
        unsettled = np.flatnonzero(part.equal > 1)
        part.before[unsettled] = part.before[unsettled - 1] = 0
    settle(part.positions, part.equal, cover_ranks)


class Sorter:
    """Sorts the suffixes of one text, which it packs. It does not keep a text of integers."""

    def __init__(self, text: Ints, context: Context, counts: Longs | None = None) -> None:
        """`text` ends in a separator. `counts` are those of its letters, if they are at hand."""
        self.text, self._size, self._context = packed(text, counts, context), len(text), context
        self._ranks: Ints | None = None

    def sorted_in(self, ranges: Ints) -> SortedSuffixes:
        """Sort the suffixes that start in these ranges, of which there are few."""
        histogram = self._histogram(ranges, in_cover=False)
        return next(self._blocks(histogram, int(histogram.starts[-1]), with_lcp=False))

    def parts_in(self, ranges: Ints, size: int, enough: int | None) -> Iterator[SortedSuffixes]:
        """Yield the order of the suffixes in these ranges, a range of prefixes at a time.

        One pass over the text lists about `size` suffixes, and the threads sort those just ahead
        of the caller. Suffixes that share `enough` letters, and the letter before them, may be left
        unsorted and called equal.
        """
        histogram, context = self._histogram(ranges, in_cover=False), self._context
        row_size = np.dtype(index_type(self._size)).itemsize
        whole = int(histogram.starts[-1]) * row_size
        least = max(whole // (2 * _MAX_BLOCKS), context.storage.least_room // 4)
        size = min(size, context.storage.room(least) // 2 // row_size)
        for prefixes in _blocks_of(histogram, size):
            positions, bin_starts = self._partitioned(histogram, prefixes, worth=0)
            parts = shares(bin_starts, len(context.parts(len(positions), TASK_SIZE // 4 + 1)))
            sort = partial(self._sorted_part, positions, enough or _ANY_DEPTH)
            del positions
            bounds = (bin_starts[part.start : part.stop + 1] for part in parts)
            for part, is_settled in context.stream(sort, bounds):
                if not is_settled:
                    _settle(part, self._cover_ranks)
                yield part
            del sort  # The next block needs its room.

    def _sorted_part(
        self, positions: Ints, enough: int, bounds: Longs
    ) -> tuple[SortedSuffixes, bool]:
        """Sort the bins between these rows. Long ties are left if the cover is not ranked yet."""
        own = positions[bounds[0] : bounds[-1]].copy()
        part = SortedSuffixes(own, NO_BYTES, np.empty(len(own), np.uint8))
        if self.text.is_dense:
            part = part._replace(
                before=np.empty_like(part.equal), keys=np.empty(len(own), np.uint64)
            )
        has_long_ties = Bins(self.text, part, enough).sort(bounds - bounds[0])
        if has_long_ties and self._ranks is not None:
            _settle(part, self._ranks)
            return part, True
        return part, not has_long_ties

    def sorted(self, columns: Columns, ranges: Ints | None = None) -> list[Ints]:
        """Sort the suffixes, and keep the `columns` of the result.

        `ranges` are rows of (start, stop). If they are given, only those positions are sorted. If
        there is no room for all the rows at once, they go into files a block at a time.
        """
        if ranges is None:
            ranges = _ranges(self._size, self._context)
        histogram = self._histogram(ranges, in_cover=False)
        storage, rows = self._context.storage, int(histogram.starts[-1])
        row_size = np.dtype(index_type(self._size)).itemsize + 2
        # A column that is a copy, such as packed positions, takes room beside the block.
        one_row = _unsorted(np.zeros(1, index_type(self._size)), with_lcp=True)
        copies = (new for new in columns(one_row) if not any(new is old for old in one_row))
        copied = sum(column.nbytes for column in copies)
        if storage.room(storage.least_room) >= rows * (row_size + copied) + self._size:
            return list(map(storage.keep, columns(next(self._blocks(histogram, rows)))))
        # Making these takes room too, so it comes before the room is measured.
        _ = self._cover_ranks
        scratch = self._context.threads * _ITEM_SIZE * int(np.diff(histogram.starts).max())
        least = max(rows * row_size // _MAX_BLOCKS, storage.least_room)
        spools = [storage.spool_on_disk(column.dtype) for column in columns(one_row)]

        size = max(storage.room(least) - scratch, least) // row_size
        for block in self._blocks(histogram, size):
            for part in slices(len(block.lcp), TASK_SIZE):
                some = SortedSuffixes(block.positions[part], block.lcp[part], block.equal[part])
                for spool, column in zip(spools, columns(some), strict=True):
                    spool.append(column)
                del some, column
            del block  # The next block needs its room.
        return [spool.finish() for spool in spools]

    def _blocks(
        self, histogram: Histogram, size: int, *, with_lcp: bool = True
    ) -> Iterator[SortedSuffixes]:
        """Yield the order in blocks of about so many rows. Each takes a pass over the text."""
        above = -1

        def block_of(prefixes: slice) -> SortedSuffixes:
            nonlocal above
            block, unsettled = self._sort(histogram, prefixes, above, with_lcp=with_lcp)
            above = int(block.positions[-1]) if len(block.positions) else above
            if unsettled:
                ranks = self._cover_ranks
                self._context.each(
                    lambda part: settle(block.positions[part], block.equal[part], ranks), unsettled
                )
            return block

        return map(block_of, _blocks_of(histogram, size))

    def _histogram(self, ranges: Longs, *, in_cover: bool) -> Histogram:
        context, before = self._context, _rows_before(ranges, self._context)
        rows = int(before[-1])
        count = max(min(context.threads, 4 * rows // TASK_SIZE + 1), rows // _MOST_IN_CHUNK + 1)
        chunks = [ranges[part] for part in shares(before, count)]
        rows = rows * COVER_SIZE // COVER_PERIOD if in_cover else rows
        # In a dense text every prefix occurs, so fewer bits make as many bins.
        most = (15 if self.text.is_dense else 18) + (3 if rows >= 1 << 27 else 0)
        bits = max(min(rows.bit_length() - 3, most), 1)
        counts = np.zeros((len(chunks), 1 << bits), np.uint32)
        context.each(
            lambda n: self.text.count(chunks[n], in_cover, bits, counts[n]), range(len(chunks))
        )
        totals = mapped(lambda some: some.T.sum(axis=0, dtype=np.int64), counts.T, context=context)
        return Histogram(chunks, in_cover, bits, counts, summed(totals, context))

    def _partitioned(self, histogram: Histogram, prefixes: slice, worth: int) -> tuple[Ints, Longs]:
        """List the suffixes that have these prefixes, by bin, and give where each bin starts."""
        starts = histogram.starts[prefixes.start : prefixes.stop + 1]
        positions = np.empty(starts[-1] - starts[0], index_type(self._size))
        bounds = cuts(starts, min(len(positions) // BIN_SIZE + 1, _MAX_BINS))
        bin_of = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint16), np.diff(bounds))
        bin_starts = starts[bounds] - starts[0]
        cursors = first_rows(histogram.counts, prefixes.start + bounds, bin_starts)

        def partition(i: int) -> None:
            self.text.partition(
                histogram.chunks[i], histogram, prefixes.start, bin_of, cursors[i], positions
            )

        self._context.each(partition, range(len(histogram.chunks)), worth)
        return positions, bin_starts

    def _sort(
        self, histogram: Histogram, prefixes: slice, above: int, *, with_lcp: bool
    ) -> tuple[SortedSuffixes, list[slice]]:
        """Sort a block by the first MAX_LCP letters. Also returns the parts that have longer ties.

        `above` is the position of the row above the block, or -1.
        """
        rows = int(histogram.starts[prefixes.stop] - histogram.starts[prefixes.start])
        worth = 0 if histogram.in_cover else rows
        positions, bin_starts = self._partitioned(histogram, prefixes, worth // 4)
        block = _unsorted(positions, with_lcp=with_lcp)
        bins = Bins(self.text, block, _ANY_DEPTH)
        parts = shares(bin_starts, _task_count(rows, self._context))
        have_long_ties = self._context.each(
            lambda part: bins.sort(bin_starts[part.start : part.stop + 1]), parts, worth * 3 // 4
        )
        if with_lcp:
            bins.join(bin_starts[bin_starts < rows], above)
        tied = compress(parts, have_long_ties)
        return block, [slice(bin_starts[part.start], bin_starts[part.stop]) for part in tied]

    @property
    def _cover_ranks(self) -> Ints:
        if self._ranks is None:
            self._ranks = self._rank_cover()
        return self._ranks

    def _rank_cover(self) -> Ints:
        """Rank the suffixes at the sample positions of the cover. Only long repeats need this."""

        def on_each(work: Callable[[Longs], Result], groups: Longs) -> list[Result]:
            before = _rows_before(groups, self._context)
            parts = shares(before, _task_count(2 * int(before[-1]), self._context))
            return self._context.each(work, [groups[part] for part in parts])

        histogram = self._histogram(_ranges(self._size, self._context), in_cover=True)
        sampled, _ = self._sort(histogram, slice(0, len(histogram.starts) - 1), -1, with_lcp=False)
        size = (self._size // COVER_PERIOD + 1) * COVER_SIZE
        ranks = np.empty(size, index_type(size))
        doubling, depth = Doubling(sampled.positions, sampled.equal, ranks), MAX_LCP
        parts = shares(histogram.starts, _task_count(len(sampled.equal), self._context))
        groups = histogram.starts[np.array([(part.start, part.stop) for part in parts], np.int64)]
        while len(groups):
            on_each(doubling.rank, groups)
            groups = np.concatenate(on_each(partial(unsettled_ties, sampled.equal), groups))
            step = depth // COVER_PERIOD * COVER_PERIOD
            on_each(partial(doubling.split, step=step), groups)
            depth += step
        return ranks
