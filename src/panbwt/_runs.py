"""The BWT as runs, which is how it leaves the merge and how every format is read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, slices
from panbwt._native.arrays import count_bytes

BLOCK_RUNS = 1 << 18


@dataclass(frozen=True)
class Runs:
    symbols: Bytes  # codes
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


def gathered(blocks: Iterable[Runs]) -> Runs:
    """Grows its arrays in place, so that the blocks and the result are not both in memory."""
    columns = [bytearray() for _ in range(4)]
    for block in blocks:
        values = block.symbols, block.lengths, block.firsts, block.lasts
        for column, array in zip(columns, values, strict=True):
            column += b"" if array is None else array.data
    lengths, firsts, lasts = (np.frombuffer(column, np.int64) for column in columns[1:])
    samples = (firsts, lasts) if len(firsts) else ()
    return Runs(np.frombuffer(columns[0], np.uint8), lengths, *samples)


def mended(blocks: Iterable[Runs]) -> Iterator[Runs]:
    """Join, in place, the runs that are split between one block and the next."""
    held = None
    for block in blocks:
        if held and block and held.symbols[-1] == block.symbols[0]:
            if held.lasts is None or block.lasts is None:
                held.lengths[-1] += block.lengths[0]
                block = block[1:]
            elif block.symbols[0] != END:
                held.lengths[-1] += block.lengths[0]
                held.lasts[-1] = block.lasts[0]
                block = block[1:]
        if block:
            if held:
                yield held
            held = block
    if held:
        yield held
