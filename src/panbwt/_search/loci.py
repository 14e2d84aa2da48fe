"""Picks the loci among alignments that overlap.

The best alignment is a locus, then the best of those that overlap no locus, and so on. The index
gives only the best at each place. If that one loses to a neighbour, as in a tandem repeat, a worse
one may still fit beside the neighbour, and is looked for in the text.
"""

import heapq
from bisect import bisect, insort
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Records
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
_LOOK_WORK = 200_000  # Fetching some text takes as long as so many cells of dynamic programming.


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
        bests = np.lexsort(keys)[firsts]
        beyond = np.maximum(
            starts[bests] - starts[firsts], np.maximum.reduceat(stops, firsts) - stops[bests]
        )
        has_room = beyond + self._margin >= self._shortest

        bounds, more = np.append(firsts, len(places)), list[Place]()
        for cluster in np.flatnonzero(has_room):
            own = places[bounds[cluster] : bounds[cluster + 1]].tolist()
            more += self._loci_of_cluster([Place(*place) for place in own])
        loci = np.append(places[bests[~has_room]], np.array(more, PLACE))
        return loci[np.lexsort((loci["start"], loci["sequence"]))] if more else loci

    def _loci_of_cluster(self, places: list[Place]) -> list[Place]:
        """Take the best again and again. Each brings the *window* in which others may hide."""
        length, margin = int(self._engine.lengths[places[0].sequence]), self._margin
        waiting = [
            (self._rank_of(own), own, max(own.start - margin, 0), min(own.stop + margin, length))
            for own in places
        ]
        heapq.heapify(waiting)
        loci, taken, looked = [], [(-1, 0), (length, length + 1)], set[tuple[int, int]]()
        while waiting and self.work_left >= 0:
            _, place, *window = heapq.heappop(waiting)
            if (place.start, place.stop) in _free_parts(taken, place.start, place.stop):
                loci.append(place)
                insort(taken, (place.start, place.stop))
            for free in _free_parts(taken, *window):
                if free[1] - free[0] >= self._shortest and free not in looked:
                    looked.add(free)
                    for best in sorted(self._best_in(place.sequence, *free), key=self._rank_of)[:1]:
                        heapq.heappush(waiting, (self._rank_of(best), best, *free))
        return loci

    def _best_in(self, sequence: int, start: int, stop: int) -> Iterator[Place]:
        """Yield the alignments with the fewest edits in a part of a sequence, on each strand."""
        engine = self._engine
        text = np.concatenate([*engine.codes(sequence, start, stop, backwards=False)]).tobytes()
        for strand in b"+-"[: engine.strands]:
            if strand == ord("-"):
                text = text[::-1].translate(engine.alphabet.complement)
            self.work_left -= _LOOK_WORK + len(text) * len(self._query)
            for low, high, edits in best_in(self._query, text, self._most):
                if (string := text[low:high]) not in self._numbers:
                    self._numbers[string] = len(self.strings)
                    self.strings.append(string)
                part = (
                    (start + low, start + high) if strand == ord("+") else (stop - high, stop - low)
                )
                yield Place(sequence, *part, strand, edits, self._numbers[string])


def _free_parts(taken: list[tuple[int, int]], start: int, stop: int) -> list[tuple[int, int]]:
    """List the parts of a range that lie between the taken ones, which are in order."""
    near = taken[bisect(taken, (start,)) - 1 : bisect(taken, (stop,)) + 1]
    parts = ((max(left[1], start), min(right[0], stop)) for left, right in pairwise(near))
    return [(low, high) for low, high in parts if low < high]
