"""Get the sequences back from a BWT, in memory proportional to its runs.

LF spells a sequence backwards. So a first walk only notes where it is every STRIDE letters, and
a second spells those stretches, many at a time, in whatever order they are wanted.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, offsets, shares, slices
from panbwt._index.lf import walk
from panbwt._index.lines import Lines
from panbwt._index.tables import Tables
from panbwt._runs import Runs
from panbwt._runtime.context import Context

STRIDE = 1 << 16
_STRETCHES_AT_ONCE = 32


@dataclass(frozen=True)
class Stretches:
    """Sequences in order, each in stretches from its start; an empty one has one too."""

    sequences: Longs
    rows: Longs  # of the suffix just after the stretch
    lengths: Longs

    def __getitem__(self, chosen: Longs | slice) -> "Stretches":
        return Stretches(self.sequences[chosen], self.rows[chosen], self.lengths[chosen])


class Inverter:
    def __init__(self, runs: Runs, threads: int) -> None:
        self._context, counts = Context(threads), runs.counts()
        lines = Lines(int(counts.sum()), self._context)
        for block in runs.blocks():
            lines.add(block)
        self._tables = Tables(lines.finish(), int(counts.sum()))
        self.stretches = self._survey(int(counts[END]))
        self.is_valid = self.stretches.lengths.sum() + counts[END] == counts.sum()
        """Whether the walks from the terminators pass every row, as in a BWT they must."""

    def _survey(self, count: int) -> Stretches:
        sequences, rows, found = np.arange(count), np.arange(count), []
        while len(sequences):
            starts, limits = rows.copy(), np.full(len(rows), STRIDE)
            parts = slices(len(rows), min(-(-len(rows) // self._context.threads), 1 << 10))
            walks = [(rows[part], limits[part]) for part in parts]
            steps = self._context.each(lambda args: walk(self._tables, *args), walks)
            found.append((sequences, starts, lengths := np.concatenate(steps)))
            sequences, rows = sequences[lengths == STRIDE], rows[lengths == STRIDE]
        every = Stretches(*map(np.concatenate, zip(*reversed(found), strict=True)))
        return every[np.argsort(every.sequences, kind="stable")]

    def spell(self, stretches: Stretches, reverse: bool = False) -> Iterator[Bytes]:
        """Their text, a terminator after each sequence. `reverse` turns each stretch round."""
        ends = np.diff(stretches.sequences, append=-1) != 0

        def spell_part(part: slice) -> Bytes:
            lengths = stretches.lengths[part]
            starts = offsets(lengths)
            text = np.empty(starts[-1], np.uint8)
            if reverse:
                walk(self._tables, stretches.rows[part][::-1].copy(), lengths[::-1].copy(), text)
            else:
                walk(self._tables, stretches.rows[part].copy(), lengths, text)
            return np.insert(text[::-1] if reverse else text, starts[1:][ends[part]], END)

        starts = offsets(stretches.lengths + 1)
        parts = shares(starts, int(starts[-1]) // (STRIDE * _STRETCHES_AT_ONCE) + 1)
        return self._context.stream(spell_part, parts)
