"""An open index file, and its queries in batches of codes."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END, alphabet_named
from panbwt._arrays import Bytes, Longs, Records, offsets, slices
from panbwt._container import INDEX, Container
from panbwt._errors import Error, UsageError
from panbwt._index import invert, regions
from panbwt._index._locate import Locator, place_hits
from panbwt._index._move import walk
from panbwt._index._query import Searcher
from panbwt._index.regions import Archive
from panbwt._index.tables import guide_to

_HUGE = 2**62  # stands for any larger number, which would not fit 64 bits


def at_most(found: Records, most: int | None) -> Longs:
    """How many hits of each match to give."""
    counts: Longs = np.minimum(found["count"], _HUGE if most is None else min(most, _HUGE))
    return counts


class Placed(NamedTuple):
    """Hits, on forward sequences."""

    sequences: Longs
    starts: Longs
    strands: Bytes  # "+" or "-"


class Engine(Archive):
    def __init__(self, path: str) -> None:
        self.file = Container(path, INDEX)
        facts = self.file.facts
        super().__init__(path, alphabet_named(facts["alphabet"]), facts["both_strands"])
        self._symbols = self.file.array("symbols")
        self._searcher, self._locator = Searcher(self.file, self._symbols), Locator(self.file)

    @cached_property
    def headers(self) -> Bytes:
        return self.file.array("headers")

    @cached_property
    def offsets(self) -> Longs:
        return self.file.array("offsets")

    @cached_property
    def _guide(self) -> tuple[Longs, int]:
        return guide_to(self.offsets[:-1], int(self.offsets[-1]), 2 * len(self.offsets))

    def mem_complement(self, least: int) -> bytes:
        """Check that SMEMs can be found here, and return the table that it takes."""
        if least < 1:
            raise UsageError(f"the least length must be at least 1, not {least}")
        if self.strands == 1 or not self.alphabet.complement:
            raise Error(f"{self.path}: mem needs both strands: index again with --both-strands")
        if ord("U") in self._symbols:
            raise Error(f"{self.path}: mem cannot pair U: index again with --alphabet dna")
        pairs = self.alphabet.complement
        return pairs[: ord("U")] + b"U" + pairs[ord("U") + 1 :]

    def search(self, text: Bytes, least: int | None = None) -> Records:
        """The whole queries that occur, or given `least` their SMEMs. A terminator leads each."""
        ends = np.append(np.flatnonzero(text == END), len(text))
        if least is None:
            return self._searcher.search(text, ends)
        return self._searcher.search(text, ends, min(least, _HUGE), self.mem_complement(least))

    def counts(self, text: Bytes, queries: int) -> Longs:
        found, counts = self.search(text), np.zeros(queries, np.int64)
        counts[found["query"]] = found["count"]
        return counts

    def toeholds(self, found: Records) -> Longs:
        return self._locator.toeholds(found["run"], found["steps"])

    def positions(self, toeholds: Longs, counts: Longs) -> Longs:
        """So many positions of each match. The toeholds move on to the next ones."""
        return self._locator.positions(toeholds, offsets(counts))

    def place(self, positions: Longs, found: Records, counts: Longs, smems: bool) -> Placed:
        lengths, paired = found["stop"] - found["start"], self.strands == 2
        sequences, strands = place_hits(
            positions, offsets(counts), lengths, self.offsets, *self._guide, paired, smems
        )
        return Placed(sequences, positions, strands)

    def hits(self, found: Records, counts: Longs, smems: bool) -> Placed:
        return self.place(self.positions(self.toeholds(found), counts), found, counts, smems)

    def codes(self, sequence: int, start: int, stop: int) -> Iterator[Bytes]:
        table = self.file.array("lf", check=False)
        start += int(self.offsets[sequence * self.strands])
        stop += int(self.offsets[sequence * self.strands])
        for low in range(start, stop, regions.PIECE_SIZE):
            parts = slices(min(regions.PIECE_SIZE, stop - low), invert.STRIDE)
            routes = np.array([self._locator.route(low + part.stop) for part in parts])
            samples, rows, steps, downs = routes.T.copy()
            terminators = np.searchsorted(self.offsets, samples, "right") - 1
            rows = np.where(rows < 0, terminators, rows)
            walk(table, self.file, rows, steps)
            text = np.zeros(parts[-1].stop, np.uint8)
            walk(table, self.file, rows + downs, np.array([p.stop - p.start for p in parts]), text)
            yield text
