"""Gathers one copy of each thing in some texts, with the letters that most copies have."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import Bytes, Ints, Longs
from panbwt._native.arrays import count_values
from panbwt._reference.sketch_kernel import SEED_LETTERS, Sketch, align, seeds_in
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import other_strand

LEAST = 5  # An excerpt needs this score to be worth its place, which is some 400 letters.
_RECORD_SIZE = 1 << 12  # Shorter records than this are judged together.


class Specimen(NamedTuple):
    """A probed text with its seeds. Making one is work that any thread can do."""

    text: Bytes
    positions: Longs  # Its seeds start here.
    hashes: Longs

    @classmethod
    def of(cls, text: Bytes) -> "Specimen":
        return cls(text, *seeds_in(text))


class _Excerpt(NamedTuple):
    part: slice
    seeds: Ints  # These are numbers, for each strand that the reference will have.


class Gatherer:
    def __init__(self, alphabet: Alphabet, both_strands: bool, context: Context) -> None:
        self._alphabet, self._both_strands, self._context = alphabet, both_strands, context
        self._sketch, self._text = Sketch(), bytearray()
        self._places = np.empty(0, np.int64)  # Each seed starts here in that text, or has -1.
        self._hits = np.empty(0, np.uint32)  # Each seed has been met so often.
        self._covered, self._differences = [np.empty((0, 2), np.int64)], [np.empty(0, np.int64)]
        self._excerpts: list[_Excerpt] = []

    def hashes_of(self, text: Bytes) -> Longs:
        """Give the hashes of the seeds that a reference gains with this text."""
        texts = [text, other_strand(text, self._alphabet)] if self._both_strands else [text]
        return np.concatenate([seeds_in(strand)[1] for strand in texts])

    def hold(self, hashes: Longs) -> Ints:
        """Note that the reference has the seeds with these hashes, and give their numbers."""
        return self._sketch.number(hashes, known=True)

    def _make_room(self, numbers: Ints) -> None:
        if (lacking := int(numbers.max(initial=0)) + 1 - len(self._hits)) > 0:
            more = 0, lacking + len(self._hits) // 2
            self._hits = np.pad(self._hits, more)
            self._places = np.pad(self._places, more, constant_values=-1)

    def take(self, specimens: list[Specimen]) -> list[int]:
        """Take what is new in the specimens, and let the remainder vote on what has been taken.

        Returns the letters gained from each.
        """
        gains, numbered = [], []
        for specimen in specimens:
            size, numbers = len(self._text), self._sketch.number(specimen.hashes)
            self._make_room(numbers)
            count_values(numbers, self._hits)
            if np.count_nonzero(self._places[numbers] < 0) >= LEAST:
                self._take_from(specimen, numbers)
            gains.append(len(self._text) - size)
            numbered.append((specimen, numbers))
        if self._text:
            for covered, differences in self._context.each(self._vote, numbered):
                self._covered.append(covered)
                self._differences.append(differences)
        return gains

    def _take_from(self, specimen: Specimen, numbers: Ints) -> None:
        """Take the new excerpts a record at a time, since the next may be its other strand."""
        text, positions, _ = specimen
        terminators = np.flatnonzero(text == END)
        bounds = [
            0,
            *terminators[np.diff(terminators // _RECORD_SIZE, prepend=0) > 0].tolist(),
            len(text),
        ]
        seed_bounds = pairwise(np.searchsorted(positions, bounds).tolist())
        for (start, stop), (a, b) in zip(pairwise(bounds), seed_bounds, strict=True):
            first_letter = start + 1 if stop > start and text[start] == END else start
            for first, last in (a + self._sketch.claim_excerpts(numbers[a:b], LEAST)).tolist():
                # The excerpt goes on to the known seed, or the record's end, on each side.
                low = positions[first - 1] if first > a else first_letter
                high = min(positions[last + 1] + SEED_LETTERS, stop) if last + 1 < b else stop
                own = slice(first, last + 1)
                self._append(text[low:high], positions[own] - low, numbers[own])

    def _append(self, excerpt: Bytes, positions: Longs, numbers: Ints) -> None:
        self._text.append(END)
        unplaced = (
            (self._places[numbers] < 0)
            & (positions >= 0)
            & (positions + SEED_LETTERS <= len(excerpt))
        )
        self._places[numbers[unplaced]] = positions[unplaced] + len(self._text)
        self._text += excerpt.data
        seeds = [numbers]
        if self._both_strands:
            seeds.append(self.hold(seeds_in(other_strand(excerpt, self._alphabet))[1]))
            self._make_room(seeds[1])
        part = slice(len(self._text) - len(excerpt) - 1, len(self._text))
        self._excerpts.append(_Excerpt(part, np.concatenate(seeds)))

    def _vote(self, numbered: tuple[Specimen, Ints]) -> tuple[Longs, Longs]:
        (text, positions, _), numbers = numbered
        return align(text, positions, self._places[numbers], np.frombuffer(self._text, np.uint8))

    def _recurs(self, excerpt: _Excerpt) -> bool:
        """Tell whether a third of the excerpt's seeds were met more than once."""
        own = len(excerpt.seeds) / (2 if self._both_strands else 1)
        return bool(self._hits[excerpt.seeds].clip(max=2).sum() > own * 4 / 3)

    def finish(self, only_recurring: bool) -> list[Bytes]:
        """Apply the votes and give the excerpts, a terminator before each.

        Each vote that is won spares most copies a token.
        """
        text = np.frombuffer(self._text, np.uint8)
        starts, stops = np.sort(np.concatenate(self._covered).T)
        differences, votes = np.unique(np.concatenate(self._differences), return_counts=True)
        places = differences >> 8
        voters = np.searchsorted(starts, places, "right") - np.searchsorted(stops, places, "right")
        text[places[2 * votes > voters]] = differences[2 * votes > voters] & 255
        return [text[s.part] for s in self._excerpts if not only_recurring or self._recurs(s)]
