"""The named records of a reference, which a VCF refers to."""

from dataclasses import dataclass, field

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, offsets
from panbwt._sequences.blocks import Block
from panbwt._sequences.scanner import keep_bases


@dataclass(frozen=True, eq=False)
class Contigs:
    headers: Bytes
    starts: Longs  # in the reference's text; one more entry follows the last one's separator
    edges: Longs = field(default_factory=lambda: np.empty(0, np.int64))  # of what became A

    def changed_before(self, positions: Longs) -> Longs:
        """How many letters before each became A, for Movi."""
        passed = np.searchsorted(self.edges, positions, "right")
        whole = offsets(self.edges[1::2] - self.edges[::2])[passed // 2]
        counts: Longs = whole + (positions - np.append(0, self.edges)[passed]) * (passed % 2)
        return counts


class ContigNotes:
    """Takes the blocks of a reference. For Movi it also turns their other letters into A."""

    def __init__(self, only_bases: bool) -> None:
        self._only_bases, self.size = only_bases, 0
        self._headers, self._starts, self._edges = (
            bytearray(),
            list[Longs](),
            [np.empty(0, np.int64)],
        )

    def add(self, block: Block) -> None:
        if block.headers:
            self._headers += block.headers
            self._starts.append(self.size + np.flatnonzero(block.text == END))
        if self._only_bases:
            old = block.text.copy()
            keep_bases(block.text)
            changed = np.diff(old != block.text, prepend=False, append=False)
            self._edges.append(self.size - 1 + np.flatnonzero(changed))
        self.size += len(block.text)

    def finish(self) -> Contigs | None:
        if not self._headers:
            return None
        starts = np.concatenate([*self._starts, [self.size]])
        return Contigs(np.frombuffer(self._headers, np.uint8), starts, np.concatenate(self._edges))
