"""Get the sequences back from a BWT, in memory proportional to its runs.

LF decodes a sequence backwards. So a first walk only measures the *legs* between some rows, the
*checkpoints*, and a second decodes those legs in whatever order they are wanted. Both take many
legs at a time, so even one long sequence keeps all threads at work.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import call

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, offsets, shares, slices
from panbwt._index.invert_kernel import checkpoints, measure_legs
from panbwt._index.lf import walk_in_place
from panbwt._index.lines import Lines
from panbwt._index.tables import IndexTables
from panbwt._native.arrays import translate
from panbwt._runs import Runs
from panbwt._runtime.budget import Need
from panbwt._runtime.context import Context

STRIDE = 1 << 16  # Checkpoints are on average at most so far apart.
_LEGS_AT_ONCE = 256
_MOST_AT_ONCE = 1 << 21  # A task decodes about so many letters at most.
_RUNS_PER_LEG = 16  # Shorter legs share the work better, but must take little memory beside runs.


@dataclass(frozen=True)
class Legs:
    """The sequences in order, each cut into legs from its start. An empty one has one leg."""

    sequences: Longs
    rows: Longs  # This is the row of the suffix just after the leg.
    lengths: Longs

    def __getitem__(self, chosen: Longs | slice) -> "Legs":
        return Legs(self.sequences[chosen], self.rows[chosen], self.lengths[chosen])

    def of_strand(self, strand: int) -> "Legs":
        """Give those of every other sequence, from the first or from the second on."""
        return self[np.flatnonzero(self.sequences % 2 == strand)]

    def backwards(self) -> "Legs":
        """Give each sequence's legs from its last to its first."""
        turned = self[::-1]
        return turned[np.argsort(turned.sequences, kind="stable")]

    def sequence_lengths(self) -> Longs:
        return np.add.reduceat(self.lengths, np.flatnonzero(np.diff(self.sequences, prepend=-1)))


def _need(runs: int, counts: Longs) -> Need:
    """Estimate what it takes to invert so many runs, which have these counts of each code."""
    size = 5 * runs + int(counts.sum()) // 900 + 50 * int(counts[END])
    return Need(ample=2 * size, least=size, disk=size)


class Inverter:
    def __init__(self, runs: Runs, context: Context) -> None:
        self._context, counts = context, runs.counts()
        work = f"a BWT of {counts.sum():,} symbols and {counts[END]:,} sequences"
        context.storage.prepare_for(work, _need(len(runs), counts))
        lines = Lines(int(counts.sum()), self._context)
        for packed in self._context.stream(call, map(lines.task_for, runs.blocks())):
            lines.add(packed)
        self._tables = IndexTables(lines.finish(), int(counts.sum()))
        apart = _RUNS_PER_LEG * self._tables.size // len(runs)
        self._stride = 1 << min(max(apart, STRIDE // 16, 1), STRIDE).bit_length() - 1
        self.symbols = np.flatnonzero(counts).tolist()
        self.legs = self._survey(int(counts[END]))
        self.is_valid = self.legs.lengths.sum() + counts[END] == counts.sum()
        """This says whether the walks from the terminators pass every row, as they must."""

    def _survey(self, count: int) -> Legs:
        """Walk each of `count` sequences back from its terminator, and note its legs."""
        # The first rows are those of the terminators, and no walk leads to them.
        checkpoint_rows = checkpoints(self._tables, self._stride)
        starts = np.append(np.arange(count), checkpoint_rows[checkpoint_rows >= count])

        def measure(part: slice) -> Longs:
            return measure_legs(self._tables, starts[part], self._stride)

        stops, lengths = np.hstack(self._context.each(measure, slices(len(starts), _LEGS_AT_ONCE)))
        nexts = starts.searchsorted(stops).clip(max=len(starts) - 1)
        goes_on = (starts[nexts] == stops) & (lengths > 0)

        sequences, legs, found = np.arange(count), np.arange(count), []
        while len(legs):
            found.append((sequences, starts[legs], lengths[legs]))
            sequences, legs = sequences[goes_on[legs]], nexts[legs[goes_on[legs]]]
        return Legs(*map(np.concatenate, zip(*found, strict=True))).backwards()

    def letters_of(self, legs: Legs, *, reverse: bool = False) -> Bytes:
        """Decode some legs on this thread. `reverse` turns each round."""
        text, turn = np.empty(legs.lengths.sum(), np.uint8), -1 if reverse else 1
        walk_in_place(self._tables, legs.rows[::turn].copy(), legs.lengths[::turn].copy(), text)
        return text[::turn]

    def ending(self, sequence: int, size: int) -> Bytes:
        """Decode the last so many letters of a sequence. Its terminator's row is its number."""
        return self.letters_of(Legs(*np.array([[sequence], [sequence], [size]])))

    def decode(self, legs: Legs, *, reverse: bool = False) -> Iterator[Bytes]:
        """Yield the legs' text, a terminator after each sequence. `reverse` turns each round."""
        ends = np.diff(legs.sequences, append=-1) != 0

        def decode_part(part: slice) -> Bytes:
            stops = np.cumsum(legs.lengths[part])
            return np.insert(self.letters_of(legs[part], reverse=reverse), stops[ends[part]], END)

        starts = offsets(legs.lengths + 1)
        size = min(self._stride * _LEGS_AT_ONCE, _MOST_AT_ONCE)
        return self._context.stream(decode_part, shares(starts, int(starts[-1]) // size + 1))

    def has_both_strands(self, complement: bytes) -> bool:
        """Tell whether the reverse complement of each sequence follows it, by decoding both."""
        lengths = self.legs.sequence_lengths()
        if not lengths.any() or not np.array_equal(lengths[::2], lengths[1::2]):
            return False
        others = self.decode(self.legs.of_strand(1).backwards(), reverse=True)
        unread = np.empty(0, np.uint8)
        for text in self.decode(self.legs.of_strand(0)):
            while len(unread) < len(text):
                unread = np.append(unread, next(others))
            if not np.array_equal(translate(text, complement), unread[: len(text)]):
                return False
            unread = unread[len(text) :]
        return True
