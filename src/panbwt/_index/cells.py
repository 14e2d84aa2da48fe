"""Keeps one record for each *cell* of the text, which is a few dozen neighbouring positions.

Samples crowd together in the text, so few cells have any. samples.py and phi.py use this to thin
them as they come, much as the sr-index does.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from panbwt._arrays import Longs, slices
from panbwt._index.cells_kernel import OFFSET_BITS, absorb
from panbwt._runtime.context import Context

STEP = 1 << 18  # So many records are handled at once.
LEAST_ROOM = 1 << 25
_LOAD = 0.8
_OFFSET = (1 << OFFSET_BITS) - 1


def in_order(records: Longs, key: Callable[[Longs], Longs], context: Context) -> Iterator[Longs]:
    """Yield the records sorted by key, in blocks that no key crosses.

    As many are sorted at once as there is room for.
    """
    passes = 4 * records.nbytes // context.storage.room(LEAST_ROOM) + 1
    spread = np.sort(key(records[:: len(records) // (64 * passes) + 1]))
    cuts = spread[np.arange(1, passes) * len(spread) // passes].tolist()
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


class Cells:
    """Keeps for each cell the values of its least position.

    A table that may not grow is set aside in a spool.
    """

    def __init__(self, bits: int, values: int, context: Context) -> None:
        self._bits, self._context = bits, context
        self._table, self._count = np.zeros((0, 1 + values), np.int64), 0
        self._aside = context.spool(np.int64)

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
        """Yield blocks of cells in order: their least and greatest positions, and values."""
        self._set_aside()
        records = self._aside.finish().reshape(-1, self._table.shape[1])
        del self._aside
        for block in in_order(records, _cell_of, self._context):
            cells, keys = _cell_of(block), block[:, 0]
            cell_starts = np.flatnonzero(np.diff(cells, prepend=0))
            least = np.repeat(
                np.minimum.reduceat(keys, cell_starts), np.diff(cell_starts, append=len(keys))
            )
            block, base = block[keys == least], cells[cell_starts] - 1 << self._bits
            greatest = np.maximum.reduceat(keys & _OFFSET, cell_starts)
            yield base + (block[:, 0] >> OFFSET_BITS & _OFFSET), base + greatest, block[:, 1:]
