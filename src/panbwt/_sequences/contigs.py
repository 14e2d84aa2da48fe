"""The named records of a reference, which a VCF refers to."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, as_strings, offsets, with_slack
from panbwt._errors import Error
from panbwt._native.text import names_of
from panbwt._sequences.blocks import Block
from panbwt._sequences.scanner import keep_bases
from panbwt._sequences.vcf import region_of


@dataclass(frozen=True, eq=False)
class Contigs:
    headers: Bytes
    starts: Longs  # in the reference's text; one more entry follows the last one's separator
    edges: Longs = field(default_factory=lambda: np.empty(0, np.int64))  # of what became A

    def bounds(self) -> dict[str, list[int]]:
        """Each name's start and stop."""
        names = as_strings(names_of(self.headers, 1))
        spans = np.column_stack([self.starts[:-1], self.starts[1:] - 1]).tolist()
        if len(found := dict(zip(names, spans, strict=True))) < len(names):
            name = Counter(names).most_common(1)[0][0]
            raise Error(f"the reference has two records named {name!r}, so variants have no place")
        return found

    def cropped(self, texts: Iterable[Bytes], region: str) -> tuple[Bytes, "Contigs"]:
        """Just the region, as a block. Its contig then starts before that text does."""
        name, start, stop = region_of(region, bounds := self.bounds())
        parts, done = [np.array([END], np.uint8)], -1
        for text in texts:
            parts.append(text[max(start - done, 0) : max(stop - done, 0)])
            done += len(text)
        header, (first, end) = os.fsencode(name) + b"\n", bounds[name]
        starts = np.array([first, end + 1]) - start
        return with_slack(parts), Contigs(
            np.frombuffer(header, np.uint8), starts, self.edges - start
        )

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
