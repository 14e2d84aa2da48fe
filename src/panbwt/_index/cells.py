"""Keeps one record for each *cell* of the text, which is a few dozen neighbouring positions.

Samples crowd together in the text, so few cells have any. samples.py and phi.py use this to thin
them as they come, much as the sr-index does.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from panbwt._arrays import Longs, slices
from panbwt._index.cells_kernel import OFFSET_BITS, absorb, partition_records
from panbwt._runtime.context import Context
from panbwt._runtime.storage import Storage
from panbwt._sorting.records import in_order

Result = TypeVar("Result")

STEP = 1 << 17  # A task has so many records.
LEAST_ROOM = 1 << 25
PILE_GROWTH = 3  # A pile is thinned when it has grown so many times.
_HASHES = 256  # Records are partitioned by so many hashes. A shard has a range of them.
_PILES = 64
_LOAD = 0.8
_OFFSET = (1 << OFFSET_BITS) - 1


class Partitioned(NamedTuple):
    """Some records in the order of their cells' hashes."""

    records: Longs
    bounds: Longs


class _Table:
    """A shard of the cells, in memory."""

    def __init__(self, width: int) -> None:
        self.table, self.count = np.zeros((0, width), np.int64), 0

    def size_for(self, more: int) -> int:
        """Give the entries that it needs, to take so many more records."""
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


class _Pile:
    """A shard of the cells, in a file. Only while it is thinned does it need a table."""

    def __init__(self, width: int, storage: Storage) -> None:
        self._width, self._storage = width, storage
        self._spool, self._count = storage.spool_on_disk(np.int64), 0
        self._kept = 0  # So many records, at the start, are left from the last thinning.

    def add(self, blocks: list[Longs]) -> None:
        self._append(np.concatenate(blocks).ravel())
        if self._count > PILE_GROWTH * self._kept + STEP:
            self._append(self.take())
            self._kept = self._count

    def _append(self, records: Longs) -> None:
        self._spool.append(records)
        self._count += len(records) // self._width

    def take(self) -> Longs:
        """Hand over one record for each cell, and start again empty."""
        records, table = self._spool.finish().reshape(-1, self._width), _Table(self._width)
        # What was kept is in the order of its entries, so a part of it would crowd a smaller table.
        first = self._kept + min(self._kept // 2, len(records) - self._kept)
        self._spool, self._count, self._kept = self._storage.spool_on_disk(np.int64), 0, 0
        table.add([records[:first]])
        for part in slices(len(records) - first, STEP):
            table.add([records[first:][part]])
        return table.take()


class Cells:
    """Keeps for each cell the values of its least position, or of its greatest if `flipped`.

    Any thread partitions a block's records to the shards. When enough wait, each thread fills a
    shard. Once the tables may not grow, they are set aside in a spool, and piles take their place.
    """

    def __init__(self, bits: int, values: int, context: Context, *, flipped: bool = False) -> None:
        self._bits, self._width, self._context = bits, 1 + values, context
        self._flip = (1 << bits) - 1 if flipped else 0
        count = min(4 << (context.threads - 1).bit_length(), _HASHES)
        self._tables = [_Table(self._width) for _ in range(count)]
        self._piles: list[_Pile] = []
        self._waiting: list[Partitioned] = []
        self._aside = context.spool(np.int64)

    def partitioned(self, positions: Longs, *values: Longs) -> Partitioned:
        return Partitioned(*partition_records(positions, self._flip, self._bits, values, _HASHES))

    @property
    def _shards(self) -> Sequence[_Table | _Pile]:
        return self._piles or self._tables

    def add(self, partitioned: Partitioned) -> None:
        self._waiting.append(partitioned)
        enough = max(self._context.threads, len(self._piles) // 16) * STEP // 2
        if sum(len(own.records) for own in self._waiting) >= enough:
            self._absorb()

    def _absorb(self) -> None:
        if not self._piles and not self._tables_can_take(self._waiting):
            self._set_aside()
            self._piles = [_Pile(self._width, self._context.storage) for _ in range(_PILES)]
        step = _HASHES // len(self._shards)
        waiting = [(own.records, own.bounds[::step].tolist()) for own in self._waiting]
        self._waiting = []

        def fill(n: int) -> None:
            self._shards[n].add([records[bounds[n] : bounds[n + 1]] for records, bounds in waiting])

        if waiting:
            self._context.each(fill, range(len(self._shards)))

    def _tables_can_take(self, waiting: list[Partitioned]) -> bool:
        more = sum(len(own.records) for own in waiting) // len(self._tables)
        entries = sum(own.size_for(more) for own in self._tables)
        if entries == sum(len(own.table) for own in self._tables):
            return True
        return 8 * entries * self._width <= self._context.storage.room(LEAST_ROOM) // 2

    def _set_aside(self) -> None:
        for records in self._context.stream(lambda shard: shard.take(), self._shards):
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
        self._piles = []
        records = self._aside.finish().reshape(-1, self._width)
        return in_order(records, 2 * OFFSET_BITS, merged, self._context)
