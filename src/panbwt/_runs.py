"""The BWT as runs, which is how it leaves the merge and how every format is read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Ints, Longs, slices
from panbwt._native.arrays import count_bytes

BLOCK_RUNS = 1 << 18
NO_LCP = 1 << 62
NOT_CARRIED: Longs = np.empty(0, np.int64)  # Any slice of this is empty too.


class Carried(NamedTuple):
    """Says what each run carries besides its symbol and its length."""

    samples: bool = False
    lcps: bool = False

    @property
    def anything(self) -> bool:
        """If so, positions have to be counted, and each terminator is a run of its own."""
        return self.samples or self.lcps


NOTHING = Carried()


class Extras(NamedTuple):
    """What some runs carry. A column has an entry for each run, or is empty if not `carried`."""

    carried: Carried = NOTHING
    first_samples: Longs = NOT_CARRIED  # This is the text position of the run's first row.
    last_samples: Longs = NOT_CARRIED  # This is that of its last row.
    lcps: Longs = NOT_CARRIED.reshape(0, 2)  # A row has its top LCP, and the least of the others.
    least_rows: Longs = NOT_CARRIED  # This is the row of that least LCP, counted within the run.


NO_EXTRAS = Extras()


@dataclass(frozen=True, eq=False)
class Runs:
    symbols: Ints  # These are codes, or token numbers in the BWT of a string of tokens.
    lengths: Longs
    extras: Extras = NO_EXTRAS

    @classmethod
    def of_columns(cls, carried: Carried, columns: Iterable[Ints]) -> "Runs":
        """Make runs from arrays in the order of `columns()`. The LCP values may be flat."""
        symbols, lengths, first_samples, last_samples, lcps, least_rows = columns
        extras = Extras(carried, first_samples, last_samples, lcps.reshape(-1, 2), least_rows)
        return cls(symbols, lengths, extras)

    def columns(self) -> tuple[Ints, ...]:
        return self.symbols, self.lengths, *self.extras[1:]

    @property
    def carried(self) -> Carried:
        return self.extras.carried

    def __len__(self) -> int:
        return len(self.symbols)

    def __getitem__(self, part: slice) -> "Runs":
        return Runs.of_columns(self.carried, [column[part] for column in self.columns()])

    def counts(self) -> Longs:
        """Count the rows that have each code."""
        return count_bytes(self.symbols, self.lengths)

    def blocks(self) -> Iterator["Runs"]:
        return (self[part] for part in slices(len(self), BLOCK_RUNS))

    def maximal(self) -> "Runs":
        """Drop what the runs carry, and join neighbours that have the same symbol."""
        fresh = np.ones(len(self), bool)
        np.not_equal(self.symbols[1:], self.symbols[:-1], out=fresh[1:])
        if fresh.all():
            return Runs(self.symbols, self.lengths)
        starts = np.flatnonzero(fresh)
        return Runs(self.symbols[starts], np.add.reduceat(self.lengths, starts))


def _goes_on(held: Runs, block: Runs) -> bool:
    """Tell whether the block's first run continues the last one of `held`."""
    stands_apart = block.carried.anything and block.symbols[0] == END
    return bool(held.symbols[-1] == block.symbols[0] and not stands_apart)


def _extend_last_run(held: Runs, block: Runs) -> None:
    """Add the rows of the block's first run to the last one of `held`."""
    own, other = held.extras, block.extras
    if held.carried.lcps:
        top, least = other.lcps[0]
        for lcp, row in (top, 0), (least, other.least_rows[0]):
            if lcp < own.lcps[-1, 1]:
                own.lcps[-1, 1], own.least_rows[-1] = lcp, held.lengths[-1] + row
    if held.carried.samples:
        own.last_samples[-1] = other.last_samples[0]
    held.lengths[-1] += block.lengths[0]


def mend_in_place(blocks: Iterable[Runs]) -> Iterator[Runs]:
    """Join each run that is split between one block and the next. Empty blocks are dropped."""
    held = None
    for block in blocks:
        if held and block and _goes_on(held, block):
            _extend_last_run(held, block)
            block = block[1:]
        if block:
            if held:
                yield held
            held = block
    if held:
        yield held
