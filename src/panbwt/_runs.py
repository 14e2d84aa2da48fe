"""The BWT as runs, which is how it leaves the merge and how every format is read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Ints, Longs, slices
from panbwt._native.arrays import count_bytes
from panbwt._runtime.storage import Spool, Storage

BLOCK_RUNS = 1 << 18
NO_LCP = 1 << 62


@dataclass(frozen=True)
class Runs:
    symbols: Ints  # codes; or, in the BWT of a string of tokens, their numbers
    lengths: Longs
    firsts: Longs | None = None  # suffix-array values of each run's first row
    lasts: Longs | None = None  # and of its last; with these, each terminator is its own run
    lcps: Longs | None = None  # rows of (head, least), as in runlist.pxd; likewise
    lows: Longs | None = None

    def __len__(self) -> int:
        return len(self.symbols)

    def __getitem__(self, part: slice) -> "Runs":
        return Runs(**{name: column[part] for name, column in self.columns().items()})

    def columns(self) -> dict[str, Ints]:
        return {name: column for name, column in vars(self).items() if column is not None}

    @property
    def terminators_apart(self) -> bool:
        return self.firsts is not None or self.lcps is not None

    def counts(self) -> Longs:
        """How often each code occurs."""
        return count_bytes(self.symbols, self.lengths)

    def blocks(self) -> Iterator["Runs"]:
        return (self[part] for part in slices(len(self), BLOCK_RUNS))

    def maximal(self) -> "Runs":
        """Without samples or LCP values, and with equal neighbours joined."""
        fresh = np.ones(len(self), bool)
        np.not_equal(self.symbols[1:], self.symbols[:-1], out=fresh[1:])
        if fresh.all():
            return Runs(self.symbols, self.lengths)
        starts = np.flatnonzero(fresh)
        return Runs(self.symbols[starts], np.add.reduceat(self.lengths, starts))


def gathered(blocks: Iterable[Runs], storage: Storage | None = None) -> Runs:
    """Grows its arrays in place, so that the blocks and the result are not both in memory."""
    spools: dict[str, tuple[Spool, tuple[int, ...]]] = {}
    for block in blocks:
        for name, column in block.columns().items():
            if name not in spools:
                spools[name] = (storage or Storage()).spool(column.dtype), column.shape[1:]
            spools[name][0].append(column.ravel())
    if not spools:
        return Runs(np.empty(0, np.uint8), np.empty(0, np.int64))
    return Runs(
        **{name: spool.finish().reshape(-1, *shape) for name, (spool, shape) in spools.items()}
    )


def _join_lcps(held: Runs, block: Runs) -> None:
    assert held.lcps is not None and held.lows is not None
    assert block.lcps is not None and block.lows is not None
    for least, low in zip(block.lcps[0], (0, block.lows[0]), strict=True):
        if least < held.lcps[-1, 1]:
            held.lcps[-1, 1], held.lows[-1] = least, held.lengths[-1] + low


def mended(blocks: Iterable[Runs]) -> Iterator[Runs]:
    """Join, in place, the runs that are split between one block and the next."""
    held = None
    for block in blocks:
        apart = block and block.terminators_apart and block.symbols[0] == END
        if held and block and held.symbols[-1] == block.symbols[0] and not apart:
            if held.lcps is not None:
                _join_lcps(held, block)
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
