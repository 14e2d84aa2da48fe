"""Gathers one copy of each thing in some texts, with the letters that most copies have."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import Bytes, Ints, Longs
from panbwt._native.arrays import count_values
from panbwt._reference.sketch_kernel import ANCHOR_LETTERS, Sketch, align, anchors_in
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import other_strand

LEAST = 5  # the score of the shortest stretch that is worth its place: some 400 letters
_RECORD_SIZE = 1 << 12  # shorter ones are judged together


class Sample(NamedTuple):
    """Making one is the part of the work that any thread can do."""

    text: Bytes
    positions: Longs  # of its anchors
    hashes: Longs

    @classmethod
    def of(cls, text: Bytes) -> "Sample":
        return cls(text, *anchors_in(text))


class _Stretch(NamedTuple):
    part: slice
    anchors: Ints  # on each strand that the reference will have


class Gatherer:
    def __init__(self, alphabet: Alphabet, both_strands: bool, context: Context) -> None:
        self._alphabet, self._both_strands, self._context = alphabet, both_strands, context
        self._sketch, self._text = Sketch(), bytearray()
        self._places = np.empty(0, np.int64)  # of each anchor in that text, or -1
        self._hits = np.empty(0, np.uint32)  # how often each has been sampled
        self._covered, self._differences = [np.empty((0, 2), np.int64)], [np.empty(0, np.int64)]
        self._stretches: list[_Stretch] = []

    def hashes_of(self, text: Bytes) -> Longs:
        """Those of the anchors that a reference gains with this text."""
        texts = [text, other_strand(text, self._alphabet)] if self._both_strands else [text]
        return np.concatenate([anchors_in(strand)[1] for strand in texts])

    def hold(self, hashes: Longs) -> Ints:
        return self._sketch.number(hashes, known=True)

    def _make_room(self, numbers: Ints) -> None:
        if (lacking := int(numbers.max(initial=0)) + 1 - len(self._hits)) > 0:
            more = 0, lacking + len(self._hits) // 2
            self._hits = np.pad(self._hits, more)
            self._places = np.pad(self._places, more, constant_values=-1)

    def take(self, samples: list[Sample]) -> list[int]:
        """What is new in them; the rest votes on what has been taken. Returns each one's gain."""
        gains, numbered = [], []
        for sample in samples:
            size, numbers = len(self._text), self._sketch.number(sample.hashes)
            self._make_room(numbers)
            count_values(numbers, self._hits)
            if np.count_nonzero(self._places[numbers] < 0) >= LEAST:
                self._take_from(sample, numbers)
            gains.append(len(self._text) - size)
            numbered.append((sample, numbers))
        if self._text:
            for covered, differences in self._context.each(self._vote, numbered):
                self._covered.append(covered)
                self._differences.append(differences)
        return gains

    def _take_from(self, sample: Sample, numbers: Ints) -> None:
        """A record at a time, since the next may be the other strand of this one."""
        text, positions, _ = sample
        ends = np.flatnonzero(text == END)
        bounds = [0, *ends[np.diff(ends // _RECORD_SIZE, prepend=0) > 0].tolist(), len(text)]
        firsts = pairwise(np.searchsorted(positions, bounds).tolist())
        for (start, stop), (a, b) in zip(pairwise(bounds), firsts, strict=True):
            for first, last in (a + self._sketch.new_stretches(numbers[a:b], LEAST)).tolist():
                # On to the known anchor, or the record's end, on each side.
                low = positions[first - 1] if first > a else start + int(text[start] == END)
                high = min(positions[last + 1] + ANCHOR_LETTERS, stop) if last + 1 < b else stop
                own = slice(first, last + 1)
                self._append(text[low:high], positions[own] - low, numbers[own])

    def _append(self, stretch: Bytes, positions: Longs, numbers: Ints) -> None:
        self._text.append(END)
        unplaced = (
            (self._places[numbers] < 0)
            & (positions >= 0)
            & (positions + ANCHOR_LETTERS <= len(stretch))
        )
        self._places[numbers[unplaced]] = positions[unplaced] + len(self._text)
        self._text += stretch.data
        anchors = [numbers]
        if self._both_strands:
            anchors.append(self.hold(anchors_in(other_strand(stretch, self._alphabet))[1]))
            self._make_room(anchors[1])
        part = slice(len(self._text) - len(stretch) - 1, len(self._text))
        self._stretches.append(_Stretch(part, np.concatenate(anchors)))

    def _vote(self, numbered: tuple[Sample, Ints]) -> tuple[Longs, Longs]:
        (text, positions, _), numbers = numbered
        return align(text, positions, self._places[numbers], np.frombuffer(self._text, np.uint8))

    def _recurs(self, stretch: _Stretch) -> bool:
        own = len(stretch.anchors) / (1 + self._both_strands)
        return bool(self._hits[stretch.anchors].clip(max=2).sum() > own * 4 / 3)

    def finish(self, only_recurring: bool) -> list[Bytes]:
        """The stretches, a terminator before each. Each vote won spares most copies a token."""
        text = np.frombuffer(self._text, np.uint8)
        starts, stops = np.sort(np.concatenate(self._covered).T)
        differences, votes = np.unique(np.concatenate(self._differences), return_counts=True)
        places = differences >> 8
        voters = np.searchsorted(starts, places, "right") - np.searchsorted(stops, places, "right")
        text[places[2 * votes > voters]] = differences[2 * votes > voters] & 255
        return [text[s.part] for s in self._stretches if not only_recurring or self._recurs(s)]
