"""Thins the suffix-array samples as they come, much as the sr-index does.

    text          ....|....|....|....|....       in cells
    last rows      xxx xx             x          each cell's first is kept; LF leads the rest to it
    first rows     xxxx x            xx          each cell's last is kept
    phi                 └────────────┘           is known from there to the next cell's first

Samples crowd together in the text, so few cells have any. Where phi is not known, a sample is near.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Ints, Longs, offsets, slices
from panbwt._index.cells_kernel import OFFSET_BITS, absorb
from panbwt._index.tables import rows_of, width_for
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._runtime.threads import ordered

CELL_BITS = 5, 6  # for the samples of last rows, and of first rows; at most OFFSET_BITS
STEP = 1 << 18  # records
LEAST_ROOM = 1 << 25
_LOAD = 0.8
_GUIDE_RUNS = 32  # to an entry of the guide, at the least
_OFFSET = (1 << OFFSET_BITS) - 1


def _in_order(records: Longs, key: Callable[[Longs], Longs], context: Context) -> Iterator[Longs]:
    """In blocks that no key crosses. As many are sorted at once as there is room for."""
    passes = 4 * records.nbytes // context.storage.room(LEAST_ROOM) + 1
    sample = np.sort(key(records[:: len(records) // (64 * passes) + 1]))
    cuts = sample[np.arange(1, passes) * len(sample) // passes].tolist()
    for low, high in pairwise([0, *cuts, 2**62]):
        found = records
        if passes > 1:
            parts = (records[part] for part in context.in_turn(slices(len(records), STEP)))
            found = np.concatenate(
                [some[(low <= key(some)) & (key(some) < high)] for some in parts]
            )
        keys = key(found)
        order, start = keys.argsort(), 0
        while start < len(order):
            stop = min(start + STEP, len(order))
            while stop < len(order) and keys[order[stop]] == keys[order[stop - 1]]:
                stop += 1
            yield found.take(order[start:stop], axis=0)
            start = stop


def _cell_of(records: Longs) -> Longs:
    return records[:, 0] >> 2 * OFFSET_BITS


class _Cells:
    """For each cell, the values of its least position. A table that may not grow is set aside."""

    def __init__(self, bits: int, values: int, context: Context) -> None:
        self._bits, self._context = bits, context
        self._table, self._count = np.zeros((0, 1 + values), np.int64), 0
        self._aside = context.storage.spool(np.int64)

    def add(self, positions: Longs, *values: Longs) -> None:
        if (count := self._count + len(positions)) > _LOAD * len(self._table):
            old, size = self._table, int(count / _LOAD * 1.5) + 1
            if size * old.itemsize * old.shape[1] > self._context.storage.room(LEAST_ROOM) // 2:
                self._set_aside()
                size, old = max(len(old), 2 * len(positions)), old[:0].copy()
            self._table = np.zeros((size, old.shape[1]), np.int64)
            self._count = absorb(self._table, old)
        keys = (positions >> self._bits) + 1 << 2 * OFFSET_BITS
        keys |= (positions & (1 << self._bits) - 1) * (_OFFSET + 2)
        self._count += absorb(self._table, np.column_stack([keys, *values]))

    def _set_aside(self) -> None:
        for part in slices(len(self._table), STEP):
            self._aside.append(self._table[part].compress(self._table[part, 0] > 0, axis=0).ravel())
        self._table = self._table[:0].copy()

    def finish(self) -> Iterator[tuple[Longs, Longs, Longs]]:
        """Blocks of cells in order: their least and greatest positions, and rows of values."""
        self._set_aside()
        records = self._aside.finish().reshape(-1, self._table.shape[1])
        del self._aside
        for block in _in_order(records, _cell_of, self._context):
            cells, keys = _cell_of(block), block[:, 0]
            firsts = np.flatnonzero(np.diff(cells, prepend=0))
            least = np.repeat(np.minimum.reduceat(keys, firsts), np.diff(firsts, append=len(keys)))
            block, base = block[keys == least], cells[firsts] - 1 << self._bits
            greatest = np.maximum.reduceat(keys & _OFFSET, firsts)
            yield base + (block[:, 0] >> OFFSET_BITS & _OFFSET), base + greatest, block[:, 1:]


class Samples:
    """Takes runs in which each terminator stands apart."""

    def __init__(self, size: int, context: Context) -> None:
        self._size, self._width, self._context = size, width_for(size), context
        self._lasts, self._firsts = (
            _Cells(CELL_BITS[0], 1, context),
            _Cells(CELL_BITS[1], 2, context),
        )
        self._flip = (1 << CELL_BITS[1]) - 1  # makes a cell's last position its least
        self._kept = context.storage.spool(np.int64)  # (row, position)
        self._values = context.storage.spool(np.uint8)
        self._row = self._above = self._runs = 0

    def add(self, runs: Runs) -> None:
        assert runs.firsts is not None and runs.lasts is not None
        rows, starts = self._row + offsets(runs.lengths), runs.symbols == END
        # No walk goes past the start of a sequence, so those are all kept.
        self._kept.append(np.column_stack([rows[:-1][starts], runs.lasts[starts]]).ravel())
        above = np.concatenate([[self._above], runs.lasts[:-1]])
        jobs = [
            partial(self._lasts.add, runs.lasts, rows[1:] - 1),
            partial(self._firsts.add, runs.firsts ^ self._flip, above, rows[:-1]),
        ]
        list(ordered(lambda job: job(), jobs, threads=min(self._context.threads, 2)))
        self._row, self._above = int(rows[-1]), int(runs.lasts[-1])
        self._runs += len(runs)

    def phi(self) -> tuple[dict[str, Ints], int]:
        """Its tables, and the shift that takes a position to its entry of the guide."""
        storage, count, done = self._context.storage, 0, 0
        shift = (_GUIDE_RUNS * self._size // self._runs).bit_length()
        table, guide = storage.spool(np.uint8), storage.spool(np.uint8)
        for least, greatest, values in self._firsts.finish():
            lasts, firsts = least ^ self._flip, greatest ^ self._flip
            table.append(rows_of("phi", self._width, lasts, *values.T, lasts - firsts))
            positions = np.arange(done, done := (int(lasts[-1]) >> shift) + 1) << shift
            guide.append(rows_of("guide", self._width, count + np.searchsorted(lasts, positions)))
            count += len(lasts)
        guide.append(
            rows_of("guide", self._width, np.full((self._size >> shift) + 2 - done, count))
        )
        return {"phi": table.finish(), "guide": guide.finish()}, shift

    def kept_rows(self) -> Iterator[Longs]:
        """In blocks. Once they have all been taken, `values` has their positions."""
        for positions, _, rows in self._lasts.finish():
            self._kept.append(np.column_stack([rows, positions]).ravel())
        records = self._kept.finish().reshape(-1, 2)
        for block in _in_order(records, lambda some: some[:, 0], self._context):
            block = block[np.diff(block[:, 0], prepend=-1) > 0]
            self._values.append(rows_of("samples", self._width, block[:, 1]))
            yield block[:, 0]

    def values(self) -> Ints:
        return self._values.finish()
