"""Gathers one copy of each thing in some texts, with the letters that most copies have.

Any thread finds a text's seeds, and any votes. Only the choice of what is new goes in order, since
it depends on what was taken before; that looks at seeds alone, which are one position in 85.
"""

from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import Bytes, Ints, Longs
from panbwt._native.arrays import gather_ranges
from panbwt._reference.sketch_kernel import Sketch
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import other_strand

LEAST = 5  # A stretch needs this score to be worth its place, which is some 400 letters.
_RECORD_SIZE = 1 << 12  # Shorter records than this are judged together.
TASK_VOTES = 1 << 17  # A task counts about so many votes.


class SampledText(NamedTuple):
    """A sampled text with its seeds."""

    text: Bytes
    bounds: Longs  # What lies between two of these is judged as one record.
    positions: Longs  # Its seeds start here.
    numbers: Ints  # The sketch has given them these numbers.


class Stretches(NamedTuple):
    text: Bytes  # A terminator leads each stretch.
    number: int


class Gatherer:
    def __init__(self, alphabet: Alphabet, both_strands: bool, context: Context) -> None:
        self._alphabet, self._both_strands, self._context = alphabet, both_strands, context
        self._sketch, self._has_text = Sketch(alphabet.complement if both_strands else None), False
        self._covered = [np.empty((0, 2), np.int64)]
        # A vote is 256 * place + letter. Those of each round are sorted.
        self._votes, self._round_sizes = context.spool(np.int64), list[int]()

    def hold(self, text: Bytes) -> None:
        """Note that the reference has this text. Any thread may do so."""
        self._sketch.add(text, held=True)
        if self._both_strands:
            self._sketch.add(other_strand(text, self._alphabet), held=True)

    def meet(self, text: Bytes) -> SampledText:
        """Find and count a sampled text's seeds. Any thread may do so."""
        terminators = np.flatnonzero(text == END)
        apart = terminators[np.diff(terminators // _RECORD_SIZE, prepend=0) > 0]
        bounds = np.concatenate([[0], apart, [len(text)]])
        return SampledText(text, bounds, *self._sketch.add(text, held=False))

    def take(self, sampled_texts: list[SampledText]) -> list[int]:
        """Take what is new in the sampled texts, and let the remainder vote on what has been taken.

        Returns the letters gained from each.
        """
        gains = [self._sketch.take(sampled_text, LEAST) for sampled_text in sampled_texts]
        self._has_text |= any(gains)
        if self._has_text and sampled_texts:
            covered, votes = zip(*self._context.each(self._sketch.vote, sampled_texts), strict=True)
            self._covered += covered
            self._votes.append(np.sort(np.concatenate(votes)))
            self._round_sizes.append(sum(map(len, votes)))
        return gains

    @property
    def distinct_seeds(self) -> int:
        """Count those that have been met or held, to within a few hundred for each thread."""
        return len(self._sketch)

    def _apply_votes_in_place(self, text: Bytes) -> None:
        """Make each change that most of the sampled texts which cover its place have voted for."""
        starts, stops = self._context.each(np.sort, np.concatenate(self._covered).T)
        rounds = np.split(self._votes.finish(), np.cumsum(self._round_sizes))

        def apply(part: slice) -> None:
            bounds = [part.start << 8, part.stop << 8]
            some = [own[slice(*own.searchsorted(bounds))] for own in rounds]
            votes, counts = np.unique(np.concatenate(some), return_counts=True)
            places = votes >> 8
            voters = starts.searchsorted(places, "right") - stops.searchsorted(places, "right")
            winners = votes[2 * counts > voters]
            text[winners >> 8] = winners & 255

        step = len(text) * TASK_VOTES // (sum(self._round_sizes) + TASK_VOTES) + 1
        self._context.each(apply, self._context.parts(len(text), step))

    def finish(self, only_recurring: bool) -> Stretches:
        """Apply the votes and give the stretches. Each one won spares most copies a token."""
        text, stops, recurs = self._sketch.take_stretches()
        self._apply_votes_in_place(text)
        if only_recurring:
            starts = np.append(0, stops)[:-1]
            return Stretches(gather_ranges(text, starts[recurs], stops[recurs]), int(recurs.sum()))
        return Stretches(text, len(stops))
