"""Shares a sample's reads out among the genomes, by greedy set cover.

The genome that is among the best for most reads takes them all, and the others compete for what is
left. A vote for each tied genome would favour the group that has the most genomes.
"""

import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, Longs, slices
from panbwt._reads.scores import Choices

ROUND_BITS = 1 << 28  # Reads are shared out in rounds of so many, over the number of genomes.
_STEP_BITS = 1 << 22


class Shares:
    def __init__(self, group_of: Longs) -> None:
        self._group_of, self._count = group_of, len(group_of)
        width = (self._count + 63) // 64
        # Each read of this round has a row, with a bit for each of its best genomes.
        self._tied = np.empty((max(ROUND_BITS // (64 * width), 1), width), "<u8")
        self._filled = 0
        self.total = 0  # This counts the reads that have no match too.
        self.reads = np.zeros(self._count)
        self.unique = np.zeros(self._count, np.int64)  # No other genome has tied for these reads.

    def add(self, choices: Choices) -> None:
        self.total += len(choices.ties)
        np.add.at(self.unique, choices.genomes[choices.ties == 1], 1)
        rows = choices.tied[choices.ties > 0]
        while len(rows):
            room = self._tied[self._filled :][: len(rows)]
            room[:], rows = rows[: len(room)], rows[len(room) :]
            self._filled += len(room)
            if self._filled == len(self._tied):
                self.end_round()

    def _bits(self, reads: Longs) -> Bytes:
        rows = self._tied[reads].view(np.uint8)
        return np.unpackbits(rows, axis=1, count=self._count, bitorder="little")

    def _parts(self, reads: Longs) -> list[Longs]:
        step = min(_STEP_BITS // self._count + 1, 0xFFFF)  # A part's sums fit 16 bits.
        return [reads[part] for part in slices(len(reads), step)]

    def _have_any(self, reads: Longs, genomes: Longs) -> NDArray[np.bool_]:
        masks = np.zeros(self._tied.shape[1], np.uint64)
        np.bitwise_or.at(masks, genomes >> 6, np.uint64(1) << (genomes & 63).astype(np.uint64))
        found = np.zeros(len(reads), bool)
        for word in np.flatnonzero(masks):
            found |= self._tied[reads, word] & masks[word] != 0
        return found

    def _share(self, bits: Bytes, leaders: Longs) -> None:
        """Share each read equally among the groups of its leaders, and then within each."""
        leaders = leaders[self._group_of[leaders].argsort(kind="stable")]
        is_first = np.diff(self._group_of[leaders], prepend=-1) > 0
        own = bits[:, leaders]
        in_group = np.add.reduceat(own, np.flatnonzero(is_first), axis=1, dtype=np.int64)
        ways = in_group * np.count_nonzero(in_group, axis=1)[:, None]
        self.reads[leaders] += (own / np.maximum(ways, 1)[:, np.cumsum(is_first) - 1]).sum(axis=0)

    def end_round(self) -> None:
        left, counts = np.arange(self._filled), np.zeros(self._count, np.int64)
        for part in self._parts(left):
            counts += self._bits(part).sum(axis=0, dtype=np.uint16)
        while len(left):
            leaders = np.flatnonzero(counts == counts.max())
            is_taken = self._have_any(left, leaders)
            for part in self._parts(left[is_taken]):
                self._share(bits := self._bits(part), leaders)
                counts -= bits.sum(axis=0, dtype=np.uint16)
            left = left[~is_taken]
        self._filled = 0
