"""Reads in batches, alone or with their mates."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END, Cleaning
from panbwt._arrays import Longs, Strings, joined_strings, offsets, string_at, with_slack
from panbwt._errors import Error, UsageError, option, warn
from panbwt._native.arrays import gather_ranges
from panbwt._search.engine import Engine
from panbwt._search.queries import batches
from panbwt._sequences.blocks import Source
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.verbatim import Verbatim

_BEFORE_MATE_NUMBER = np.frombuffer(b"/._-:", np.uint8)


def chosen(strings: Strings, numbers: Longs) -> Strings:
    text, starts = strings
    firsts, stops = starts[numbers], starts[numbers + 1]
    return with_slack([gather_ranges(text, firsts, stops)]), offsets(stops - firsts)


class Reads(NamedTuple):
    names: Strings
    letters: Strings  # A terminator leads each read's codes.
    records: Strings  # These are the reads as their file has them, or else empty.

    @property
    def size(self) -> int:
        return len(self.names[1]) - 1

    def part(self, start: int, stop: int, step: int = 1) -> "Reads":
        return Reads(*(chosen(column, np.arange(start, stop, step)) for column in self))

    def plus(self, other: "Reads") -> "Reads":
        return Reads(*map(joined_strings, zip(self, other, strict=True)))


class Fragments(NamedTuple):
    """A batch of reads, or of pairs."""

    names: Strings
    mates: tuple[Reads, ...]  # This has the reads, and for pairs then their mates.


def _take_records(kept: deque[Strings], count: int) -> Strings:
    parts = list[Strings]()
    while count:
        text, starts = kept.popleft()
        parts.append((text, starts[: count + 1]))
        if len(starts) > count + 1:
            kept.appendleft((text, starts[count:]))
        count -= len(parts[-1][1]) - 1
    return joined_strings(parts)


def _pair_names(first: Reads, second: Reads, place: str, done: int) -> Strings:
    """Check that mates have one name, but for a last 1 and 2. Give the names without that."""
    (text, starts), (other, other_starts) = first.names, second.names
    lasts = starts[1:] - 1
    wrong = np.flatnonzero(starts != other_starts) - 1
    if not len(wrong):
        is_numbered = (text[lasts] == ord("1")) & (other[lasts] == ord("2"))
        is_numbered &= (text[lasts - 1] < ord("0")) | (text[lasts - 1] > ord("9"))
        differs = text != other
        differs[lasts[is_numbered]] = False
        wrong = starts.searchsorted(np.flatnonzero(differs), "right") - 1
    if len(wrong):
        a, b = (string_at(own.names, wrong[0]).decode(errors="replace") for own in (first, second))
        number = done + wrong[0] + 1
        raise Error(f"{place}: the reads of pair {number:,} have other names: {a!r} and {b!r}")
    has_suffix = is_numbered & np.isin(text[lasts - 1], _BEFORE_MATE_NUMBER) & (np.diff(starts) > 2)
    stops = starts[1:] - 2 * has_suffix
    return with_slack([gather_ranges(text, starts[:-1], stops)]), offsets(stops - starts[:-1])


def _in_step(
    firsts: Iterator[Reads], seconds: Iterator[Reads], names: Sequence[str]
) -> Iterator[tuple[Reads, Reads]]:
    """Cut the batches of two files so that they have the same reads."""
    first, second, done = next(firsts, None), next(seconds, None), 0
    while first and second:
        count = min(first.size, second.size)
        yield first.part(0, count), second.part(0, count)
        first = first.part(count, first.size) if count < first.size else next(firsts, None)
        second = second.part(count, second.size) if count < second.size else next(seconds, None)
        done += count
    if first or second:
        longer, shorter = names if first else reversed(names)
        raise Error(f"{shorter}: it ends after {done:,} reads, and {longer} has more")


def _alternating(parts: Iterable[Reads], name: str) -> Iterator[tuple[Reads, Reads]]:
    odd = None
    for reads in parts:
        reads = odd.plus(reads) if odd else reads
        even = reads.size - reads.size % 2
        odd = reads.part(even, reads.size) if even < reads.size else None
        if even:
            yield reads.part(0, even, 2), reads.part(1, even, 2)
    if odd:
        raise Error(f"{name}: its last read has no mate")


def _look_like_a_pair(first: str, second: str) -> bool:
    differences = [pair for pair in zip(first, second, strict=False) if pair[0] != pair[1]]
    return len(first) == len(second) and differences == [("1", "2")]


class Reader:
    def __init__(self, engine: Engine, cleaning: Cleaning, *, keeps_records: bool) -> None:
        self._engine, self._cleaning, self._keeps_records = engine, cleaning, keeps_records
        self._syntaxes = set[Syntax]()

    def _reads(self, sources: Sequence[Source]) -> Iterator[Reads]:
        kept = deque[Strings]()
        if self._keeps_records:
            sources = [Verbatim(source, kept, self._syntaxes) for source in sources]
        for batch in batches(self._engine, sources, self._cleaning, reads=True):
            batch.causes.check_gaps_in_index()
            starts = np.append(np.flatnonzero(batch.text == END), len(batch.text))
            if self._keeps_records:
                records = _take_records(kept, batch.count)
            else:
                records = with_slack([]), np.zeros_like(starts)
            yield Reads(batch.names, (batch.text, starts), records)

    def _pairs(self, sources: Sequence[Source]) -> Iterator[Fragments]:
        """Read a pair of files, or one in which mates follow each other."""
        names, done = [source.name for source in sources], 0
        if len(sources) == 1:
            mates = _alternating(self._reads(sources), names[0])
        else:
            mates = _in_step(self._reads(sources[:1]), self._reads(sources[1:]), names)
        for first, second in mates:
            yield Fragments(_pair_names(first, second, " and ".join(names), done), (first, second))
            done += first.size

    def fragments(self, sources: Sequence[Source], *, paired: bool) -> Iterator[Fragments]:
        if not paired:
            if len(sources) == 2 and _look_like_a_pair(sources[0].name, sources[1].name):
                names = f"{sources[0].name} and {sources[1].name}"
                warn(
                    f"{names} are read one after the other; for pairs give {option('paired', True)}"
                )
            yield from (Fragments(reads.names, (reads,)) for reads in self._reads(sources))
        elif len(sources) > 1 and len(sources) % 2:
            raise UsageError(f"pairs come in one file or in files two by two, not {len(sources)}")
        else:
            for first in range(0, len(sources), 2):
                yield from self._pairs(sources[first : first + 2])
