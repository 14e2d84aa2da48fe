"""The BWT as runs, which is how it leaves the merge and how every format is read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Ints, Longs, slices
from panbwt._native.arrays import count_bytes
from panbwt._storage import Spool, Storage

BLOCK_RUNS = 1 << 18


@dataclass(frozen=True)
class Runs:
    symbols: Ints  # codes; or, in the BWT of a string of tokens, their numbers
    lengths: Longs
    firsts: Longs | None = None  # suffix-array values of each run's first row
    lasts: Longs | None = None  # and of its last; with these, each terminator is its own run

    def __len__(self) -> int:
        return len(self.symbols)

    def __getitem__(self, part: slice) -> "Runs":
        if self.firsts is None or self.lasts is None:
            return Runs(self.symbols[part], self.lengths[part])
        return Runs(self.symbols[part], self.lengths[part], self.firsts[part], self.lasts[part])

    def counts(self) -> Longs:
        """How often each code occurs."""
        return count_bytes(self.symbols, self.lengths)

    def blocks(self) -> Iterator["Runs"]:
        return (self[part] for part in slices(len(self), BLOCK_RUNS))

    def maximal(self) -> "Runs":
        """Without samples, and with equal neighbours joined."""
        fresh = np.ones(len(self), bool)
        np.not_equal(self.symbols[1:], self.symbols[:-1], out=fresh[1:])
        if fresh.all():
            return Runs(self.symbols, self.lengths)
        starts = np.flatnonzero(fresh)
        return Runs(self.symbols[starts], np.add.reduceat(self.lengths, starts))


def gathered(blocks: Iterable[Runs], storage: Storage | None = None) -> Runs:
    """Grows its arrays in place, so that the blocks and the result are not both in memory."""
    spools: list[Spool] = []
    for block in blocks:
        columns = [column for column in vars(block).values() if column is not None]
        spools = spools or [(storage or Storage()).spool(column.dtype) for column in columns]
        for spool, column in zip(spools, columns, strict=True):
            spool.append(column)
    if not spools:
        return Runs(np.empty(0, np.uint8), np.empty(0, np.int64))
    return Runs(*(spool.finish() for spool in spools))


def mended(blocks: Iterable[Runs]) -> Iterator[Runs]:
    """Join, in place, the runs that are split between one block and the next."""
    held = None
    for block in blocks:
        apart = block and block.lasts is not None and block.symbols[0] == END
        if held and block and held.symbols[-1] == block.symbols[0] and not apart:
            held.lengths[-1] += block.lengths[0]
            if held.lasts is not None and block.lasts is not None:
                held.lasts[-1] = block.lasts[0]
            block = block[1:]
        if block:
            if held:
                yield held
            held = block
    if held:
        yield held
