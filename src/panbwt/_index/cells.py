"""Keeps one record for each *cell* of the text, which is a few dozen neighbouring positions.

Samples crowd together in the text, so few cells have any. samples.py and phi.py use this to thin
them as they come, much as the sr-index does.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from panbwt._arrays import Longs
from panbwt._index.cells_kernel import OFFSET_BITS, absorb, deal_records
from panbwt._runtime.context import Context
from panbwt._sorting.records import in_order

Result = TypeVar("Result")

STEP = 1 << 17  # A task has so many records.
LEAST_ROOM = 1 << 25
_LOAD = 0.8
_OFFSET = (1 << OFFSET_BITS) - 1


class Dealt(NamedTuple):
    """Some records in the order of their shards."""

    records: Longs
    bounds: Longs


class _Shard:
    def __init__(self, width: int) -> None:
        self.table, self.count = np.zeros((0, width), np.int64), 0

    def size_for(self, more: int) -> int:
        """Give the spots that it needs, to take so many more records."""
        count = self.count + more
        return len(self.table) if count <= _LOAD * len(self.table) else int(count / _LOAD * 1.5) + 1

    def add(self, blocks: list[Longs]) -> None:
        if (size := self.size_for(sum(map(len, blocks)))) > len(self.table):
            blocks, self.count = [self.table, *blocks], 0
            self.table = np.zeros((size, self.table.shape[1]), np.int64)
        self.count += absorb(self.table, blocks)

    def take(self) -> Longs:
        """Hand over the records, and start again empty."""
        table, self.table, self.count = self.table, self.table[:0].copy(), 0
        return table.compress(table[:, 0] > 0, axis=0).ravel()


class Cells:
    """Keeps for each cell the values of its least position, or of its greatest if `flipped`.

    Any thread deals a block's records to the shards. When enough wait, each thread fills a shard.
    Tables that may not grow are set aside in a spool.
    """

    def __init__(self, bits: int, values: int, context: Context, *, flipped: bool = False) -> None:
        self._bits, self._width, self._context = bits, 1 + values, context
        self._flip = (1 << bits) - 1 if flipped else 0
        self._shards = [_Shard(self._width) for _ in range(4 << (context.threads - 1).bit_length())]
        self._waiting: list[Dealt] = []
        self._aside = context.spool(np.int64)

    def dealt(self, positions: Longs, *values: Longs) -> Dealt:
        return Dealt(*deal_records(positions, self._flip, self._bits, values, len(self._shards)))

    def add(self, dealt: Dealt) -> None:
        self._waiting.append(dealt)
        if sum(len(own.records) for own in self._waiting) >= self._context.threads * STEP // 2:
            self._absorb()

    def _absorb(self) -> None:
        waiting, self._waiting = [(own.records, own.bounds.tolist()) for own in self._waiting], []
        more = sum(len(records) for records, _ in waiting) // len(self._shards)
        if any(shard.size_for(more) > len(shard.table) for shard in self._shards):
            spots = sum(shard.size_for(more) for shard in self._shards)
            if 8 * spots * self._width > self._context.storage.room(LEAST_ROOM) // 2:
                self._set_aside()

        def fill(n: int) -> None:
            self._shards[n].add([records[bounds[n] : bounds[n + 1]] for records, bounds in waiting])

        self._context.each(fill, range(len(self._shards)))

    def _set_aside(self) -> None:
        for records in self._context.stream(_Shard.take, self._shards):
            self._aside.append(records)

    def finish(self, work: Callable[[Longs, Longs, Longs], Result]) -> Iterator[Result]:
        """Yield work(kept, farthest, values) for blocks of cells, in order.

        `farthest` has each cell's position at the other extreme from the kept one.
        """

        def merged(block: Longs) -> Result:
            keys = block[:, 0]
            cells = keys >> 2 * OFFSET_BITS
            starts = np.flatnonzero(np.diff(cells, prepend=0))
            least = np.repeat(np.minimum.reduceat(keys, starts), np.diff(starts, append=len(keys)))
            block, base = block[keys == least], cells[starts] - 1 << self._bits
            kept = base + (block[:, 0] >> OFFSET_BITS & _OFFSET)
            farthest = base + np.maximum.reduceat(keys & _OFFSET, starts)
            return work(kept ^ self._flip, farthest ^ self._flip, block[:, 1:])

        self._absorb()
        self._set_aside()
        records = self._aside.finish().reshape(-1, self._width)
        return in_order(records, 2 * OFFSET_BITS, merged, self._context)
