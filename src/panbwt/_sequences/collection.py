"""Several sources read as one text, by several threads, with faults reported in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import with_slack
from panbwt._errors import UsageError, hinted, warn
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, Remark, Source, ready
from panbwt._sequences.files import File, check_readable
from panbwt._sequences.memory import InMemory, Sequences
from panbwt._threads import ordered

Result = TypeVar("Result")
Path: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = Path | Sequences
Inputs: TypeAlias = Input | Iterable[Input]

_NOTHING = with_slack([])


def _source_of(item: Input, listable: bool) -> Source:
    if isinstance(item, Sequences):
        return InMemory(item)
    if not isinstance(item, str | os.PathLike):
        kind = type(item).__name__
        raise TypeError(f"an input is a path or panbwt.Sequences([...]), not {kind}")
    path = os.fspath(item)
    if len(path) > 3 and not path.strip("ACGTN") and not os.path.exists(path):
        raise hinted(f"{path[:40]}: no such file", "sequences in memory go in panbwt.Sequences")
    hint = "name the files in it, or use --list" if listable else ""
    return File(path, check_readable(path, hint), listable)


def sources_of(inputs: Inputs, listable: bool = True) -> list[Source]:
    """Check every path before any is read."""
    items = [inputs] if isinstance(inputs, str | bytes | os.PathLike | Sequences) else inputs
    sources = [_source_of(item, listable) for item in items]
    if not sources:
        raise UsageError("no input was given")
    return sources


def paths_of(sources: Iterable[Source | None]) -> list[str]:
    paths = [source.path for source in sources if isinstance(source, File)]
    if paths.count("-") > 1:
        raise UsageError("standard input can be read only once")
    return paths


class _Reading:
    """A source being read. It counts lines, since a block does not know where it stands."""

    def __init__(self, source: Source, jobs: Iterator[Job], warn: Callable[[str], None]) -> None:
        self._source, self._jobs, self._warn = source, jobs, warn
        self._warned: set[str] = set()
        self._kept: deque[Block] = deque()

    def jobs(self) -> Iterator[tuple["_Reading", Job]]:
        while self._kept:
            yield self, ready(self._kept.popleft())
        for job in self._jobs:
            yield self, job

    def blocks(self, keep: bool) -> Iterator[Block]:
        lines = 0
        for job in self._jobs:
            block = job()
            self.check(lines, None, block.doubts)
            if keep:  # a small file's text would hold on to a whole buffer
                block = replace(block, text=with_slack([block.text]))
                self._kept.append(block)
            yield block
            self.check(lines, block.fault, ())
            lines += block.lines

    def _worded(self, remark: Remark, lines: int) -> str:
        if remark.line is None:
            return f"{self._source.name}: {remark.words}"
        line = self._source.lines_before() + lines + remark.line + 1
        return f"{self._source.name}, line {line}: {remark.words}"

    def check(self, lines: int, fault: Remark | None, doubts: Iterable[Remark]) -> None:
        """Of a block that so many lines precede. A source gets each kind of warning once."""
        if fault:
            raise hinted(self._worded(fault, lines), fault.hint)
        for doubt in doubts:
            if doubt.words not in self._warned:
                self._warned.add(doubt.words)
                self._warn(self._worded(doubt, lines))


def _prefix(readings: list[_Reading], left: int, count_terminators: bool) -> Iterator[Job]:
    for reading in readings:
        for block in reading.blocks(keep=False):
            block = replace(block, fault=None, doubts=())  # a fault counts only if we read on
            size = len(block.text) - (0 if count_terminators else block.headers.count(b"\n"))
            if size < left:
                left -= size
                yield ready(block)
                continue
            if count_terminators:
                stop = left - int(block.text[left - 1] == END)  # no sequence starts at the cut
            else:
                stop = int(np.flatnonzero(block.text != END)[left - 1]) + 1
            kept = block.headers.split(b"\n")[: np.count_nonzero(block.text[:stop] == END)]
            headers = b"".join(header + b"\n" for header in kept)
            yield ready(replace(block, text=block.text[:stop], headers=headers))
            return


class Collection:
    """Read once, by `blocks` or `map`; before that, `peek` may look at its start."""

    def __init__(
        self,
        sources: Sequence[Source],
        alphabet: Alphabet,
        concatenate: bool = False,
        prefix: int | None = None,
        count_terminators: bool = False,
        warn: Callable[[str], None] = warn,
    ) -> None:
        self._readings = [_Reading(s, s.jobs(alphabet, concatenate), warn) for s in sources]
        if concatenate:  # its records bring no terminators, so one empty record leads them
            lead = InMemory(Sequences([b""]))
            self._readings.insert(0, _Reading(lead, lead.jobs(alphabet, False), warn))
        if prefix is not None:
            jobs = _prefix(self._readings, prefix, count_terminators)
            self._readings = [_Reading(sources[0], jobs, warn)]

    def peek(self) -> Iterator[Block]:
        for reading in self._readings:
            yield from reading.blocks(keep=True)

    def blocks(self) -> Iterator[Block]:
        return self.map(lambda block: block, threads=1)

    def map(
        self,
        work: Callable[[Block], Result],
        threads: int,
        weigh: Callable[[Result], int] = lambda _: blocks.BLOCK_SIZE,
    ) -> Iterator[Result]:
        """work(block) for each block. `weigh` gives the bytes of text that a result holds on to."""

        def run(item: tuple[_Reading, Job]) -> tuple[_Reading, Block, Result]:
            block = item[1]()
            return item[0], replace(block, text=_NOTHING), work(block)

        lines = dict.fromkeys(self._readings, 0)
        for reading, block, result in ordered(
            run,
            *(reading.jobs() for reading in self._readings),
            threads=threads,
            budget=2 * threads * blocks.BLOCK_SIZE,
            weigh=lambda outcome: weigh(outcome[2]),
        ):
            reading.check(lines[reading], block.fault, block.doubts)
            lines[reading] += block.lines
            yield result
