"""Picks the loci among alignments that overlap.

The best alignment is a locus, then the best of those that overlap no locus, and so on. The index
gives only the best at each place. If that one loses to a neighbour, as in a tandem repeat, a worse
one may still fit beside the neighbour, and is looked for in the text.
"""

import heapq
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Records, slices
from panbwt._search.aligning import best_in
from panbwt._search.engine import Engine


class Place(NamedTuple):
    """An alignment with a forward sequence."""

    sequence: int
    start: int
    stop: int
    strand: int  # This is "+" or "-".
    edits: int
    string: int  # This is the number of the string that stands there, on the query's strand.


PLACE = np.dtype([(name, np.int64) for name in Place._fields])
# These say how many cells of dynamic programming take as long as each step.
_FETCH_WORK, _LETTER_WORK = 300_000, 100  # This is to fetch a cluster's text, and a letter of it.
_PLACE_WORK = 1500  # This is to see whether a place of a cluster is still free.
_WINDOW_WORK = 20_000  # This is to look in a window, besides its cells.
_AT_ONCE = 1 << 16


class Candidates:
    """The alignments of one query."""

    def __init__(
        self, engine: Engine, query: bytes, most: int, strings: list[bytes], work: int
    ) -> None:
        """`strings` grows by those that only the text shows. It gives up after so much `work`."""
        self._engine, self._query, self._most = engine, query, most
        self.strings, self.work_left = strings, work
        self._numbers = {string: number for number, string in enumerate(strings)}
        # An alignment that the index leaves out is at most this far beyond one that it gives.
        self._margin = 2 * most
        self._shortest = len(query) - most
        self._free_parts = re.compile(rb"\0{%d,}" % self._shortest).finditer
        self._bests: dict[bytes, Place | None] = {}  # The windows of a tandem repeat recur.

    def _rank_of(self, place: Place) -> tuple[int, ...]:
        """Give a key by which the better of two alignments comes first."""
        misfit = abs(place.stop - place.start - len(self._query))
        return place.edits, misfit, place.start, place.stop, place.strand

    def loci_among(self, places: Records) -> Records:
        """Give the loci by sequence and start. Most *clusters* of near places have just one."""
        bases = self._engine.offsets[places["sequence"] * self._engine.strands]
        bases += 2 * self._margin * places["sequence"]
        order = np.argsort(bases + places["start"], kind="stable")
        places, bases = places[order], bases[order]
        starts, stops = bases + places["start"], bases + places["stop"]
        is_first = np.append(
            True, starts[1:] >= np.maximum.accumulate(stops)[:-1] + 2 * self._margin
        )
        firsts, clusters = np.flatnonzero(is_first), np.cumsum(is_first) - 1

        misfits = np.abs(stops - starts - len(self._query))
        keys = places["strand"], stops, starts, misfits, places["edits"], clusters
        ranked = np.lexsort(keys)
        bests = ranked[firsts]
        beyond = np.maximum(
            starts[bests] - starts[firsts], np.maximum.reduceat(stops, firsts) - stops[bests]
        )
        has_room = beyond + self._margin >= self._shortest

        bounds, more = np.append(firsts, len(places)), list[Place]()
        for cluster in np.flatnonzero(has_room):
            more += self._loci_of_cluster(places[ranked[bounds[cluster] : bounds[cluster + 1]]])
        loci = np.append(places[bests[~has_room]], np.array(more, PLACE))
        return loci[np.lexsort((loci["start"], loci["sequence"]))] if more else loci

    def _loci_of_cluster(self, places: Records) -> list[Place]:
        """Take the best again and again. `places` go from the best to the worst.

        Each brings a *window* around it, in whose free parts others may hide.
        """
        engine, sequence, margin = self._engine, int(places["sequence"][0]), self._margin
        low = max(int(places["start"].min()) - margin, 0)
        high = min(int(places["stop"].max()) + margin, int(engine.lengths[sequence]))
        self.work_left -= _FETCH_WORK + _LETTER_WORK * (high - low) + _PLACE_WORK * len(places)
        if self.work_left < 0:
            return []
        # From here on, positions count from `low`.
        places["start"] -= low
        places["stop"] -= low
        text = np.concatenate([*engine.codes(sequence, low, high, backwards=False)]).tobytes()
        is_taken, loci, looked = bytearray(len(text)), list[Place](), set[tuple[int, int]]()
        hidden: list[tuple[tuple[int, ...], Place, tuple[int, int]]] = []

        def consider(place: Place, window: tuple[int, int]) -> None:
            if is_taken.find(1, place.start, place.stop) < 0:
                is_taken[place.start : place.stop] = b"\1" * (place.stop - place.start)
                loci.append(place._replace(start=low + place.start, stop=low + place.stop))
            for free in self._free_parts(is_taken, *window):
                if self.work_left >= 0 and free.span() not in looked:
                    looked.add(free.span())
                    if best := self._best_in(sequence, text, *free.span()):
                        heapq.heappush(hidden, (self._rank_of(best), best, free.span()))

        for part in slices(len(places), _AT_ONCE):
            for place in map(Place._make, places[part].tolist()):
                while hidden and hidden[0][0] < self._rank_of(place):
                    consider(*heapq.heappop(hidden)[1:])
                consider(place, (place.start - margin, place.stop + margin))
        while hidden:
            consider(*heapq.heappop(hidden)[1:])
        return loci

    def _best_in(self, sequence: int, text: bytes, start: int, stop: int) -> Place | None:
        """Find the best alignment in a part of a cluster's text."""
        self.work_left -= 4 * _PLACE_WORK
        if (window := text[start:stop]) not in self._bests:
            self._bests[window] = min(self._alignments(window), key=self._rank_of, default=None)
        if not (best := self._bests[window]):
            return None
        return best._replace(sequence=sequence, start=start + best.start, stop=start + best.stop)

    def _alignments(self, text: bytes) -> Iterator[Place]:
        """Yield those with the fewest edits on each strand of a text."""
        for strand in b"+-"[: self._engine.strands]:
            if strand == ord("-"):
                text = text[::-1].translate(self._engine.alphabet.complement)
            self.work_left -= _WINDOW_WORK + len(text) * len(self._query)
            for low, high, edits in best_in(self._query, text, self._most):
                self.work_left -= _WINDOW_WORK + len(self._query) ** 2
                if (string := text[low:high]) not in self._numbers:
                    self._numbers[string] = len(self.strings)
                    self.strings.append(string)
                part = (low, high) if strand == ord("+") else (len(text) - high, len(text) - low)
                yield Place(0, *part, strand, edits, self._numbers[string])
