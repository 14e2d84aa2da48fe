"""Get the sequences back from a BWT, in memory proportional to its runs.

LF spells a sequence backwards. So a first walk only notes where it is every STRIDE letters, and
a second spells those legs, many at a time, in whatever order they are wanted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import call

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, offsets, shares, slices
from panbwt._index.lf import walk_in_place
from panbwt._index.lines import Lines
from panbwt._index.tables import IndexTables
from panbwt._runs import Runs
from panbwt._runtime.context import Context

STRIDE = 1 << 16
_LEGS_AT_ONCE = 32


@dataclass(frozen=True)
class Legs:
    """The sequences in order, each cut into legs from its start. An empty one has one leg."""

    sequences: Longs
    rows: Longs  # This is the row of the suffix just after the leg.
    lengths: Longs

    def __getitem__(self, chosen: Longs | slice) -> "Legs":
        return Legs(self.sequences[chosen], self.rows[chosen], self.lengths[chosen])


class Inverter:
    def __init__(self, runs: Runs, threads: int) -> None:
        self._context, counts = Context(threads), runs.counts()
        lines = Lines(int(counts.sum()), self._context)
        for packed in self._context.stream(call, map(lines.task_for, runs.blocks())):
            lines.add(packed)
        self._tables = IndexTables(lines.finish(), int(counts.sum()))
        self.legs = self._survey(int(counts[END]))
        self.is_valid = self.legs.lengths.sum() + counts[END] == counts.sum()
        """This says whether the walks from the terminators pass every row, as they must."""

    def _survey(self, count: int) -> Legs:
        """Walk each of `count` sequences back from its terminator, and note its legs."""
        sequences, rows, found = np.arange(count), np.arange(count), []
        while len(sequences):
            starts, limits = rows.copy(), np.full(len(rows), STRIDE)
            parts = slices(len(rows), min(-(-len(rows) // self._context.threads), 1 << 10))
            walks = [(rows[part], limits[part]) for part in parts]
            steps = self._context.each(lambda args: walk_in_place(self._tables, *args), walks)
            found.append((sequences, starts, lengths := np.concatenate(steps)))
            sequences, rows = sequences[lengths == STRIDE], rows[lengths == STRIDE]
        every = Legs(*map(np.concatenate, zip(*reversed(found), strict=True)))
        return every[np.argsort(every.sequences, kind="stable")]

    def spell(self, legs: Legs, *, reverse: bool = False) -> Iterator[Bytes]:
        """Yield the legs' text, a terminator after each sequence. `reverse` turns each round."""
        ends = np.diff(legs.sequences, append=-1) != 0

        def spell_part(part: slice) -> Bytes:
            lengths = legs.lengths[part]
            starts = offsets(lengths)
            text = np.empty(starts[-1], np.uint8)
            if reverse:
                walk_in_place(
                    self._tables, legs.rows[part][::-1].copy(), lengths[::-1].copy(), text
                )
            else:
                walk_in_place(self._tables, legs.rows[part].copy(), lengths, text)
            return np.insert(text[::-1] if reverse else text, starts[1:][ends[part]], END)

        starts = offsets(legs.lengths + 1)
        parts = shares(starts, int(starts[-1]) // (STRIDE * _LEGS_AT_ONCE) + 1)
        return self._context.stream(spell_part, parts)
