"""One source being read."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, with_slack
from panbwt._errors import Error, hinted
from panbwt._runtime.threads import Pool, throw
from panbwt._sequences.blocks import Block, Job, Remark, Revisitable, Source, ready
from panbwt._sequences.genomes import Origin


class Reading:
    """One source's blocks. It counts their lines, since a block does not know where it stands."""

    def __init__(
        self,
        source: Source,
        start: Callable[[], Iterator[Job]],
        warn: Callable[[str], None],
        file: Revisitable | None = None,
    ) -> None:
        """`file` is the source, if `start` may be called again."""
        self.source, self.file, self._start, self._warn = source, file, start, warn
        self._warned: set[str] = set()
        self._member, self._lines = "", 0
        self.rewind()

    def rewind(self) -> None:
        """Forget what `peek` has kept, and whatever it goes on to find."""
        self._jobs, self._kept = self._start(), deque[Job]()

    def read_ahead(self, pool: Pool) -> None:
        """Have another thread draw the next job, which for a small file is all of the reading."""
        jobs = self._jobs
        task = pool.submit(lambda: list(islice(jobs, 1)))

        def resumed() -> Iterator[Job]:
            yield from task.take_result()
            yield from jobs

        self._jobs = resumed()

    def peek(self) -> Iterator[Bytes]:
        """Yield the blocks' texts, and keep the blocks for `jobs`. Faults wait for their turn."""
        jobs = self._jobs
        try:
            for job in jobs:
                block = job()
                if jobs is self._jobs:
                    if not block.is_whole:  # A short text would hold on to a whole buffer.
                        block = replace(block, text=with_slack([block.text]))
                    self._kept.append(ready(block))
                yield block.text
                if block.fault:
                    return
        except Error as error:
            if jobs is self._jobs:
                self._kept.append(partial(throw, error))

    def jobs(self) -> Iterator[tuple["Reading", Job]]:
        while self._kept:
            yield self, self._kept.popleft()
        for job in self._jobs:
            yield self, job

    def blocks(self) -> Iterator[Block]:
        """Yield the blocks on this thread. A fault counts only if the caller reads on."""
        for job in self._jobs:
            block = job()
            self._check(block, None, block.warnings)
            yield block
            self.check(replace(block, warnings=()))

    def _message_for(self, remark: Remark) -> str:
        name = ": ".join(filter(None, [self.source.name, self._member]))
        if remark.line is None:
            return f"{name}: {remark.words}"
        line = self.source.lines_before() + self._lines + remark.line + 1
        return f"{name}, line {line}: {remark.words}"

    def check(self, block: Block) -> None:
        """Raise or warn for each block, in order. A source gets each kind of warning once."""
        self._check(block, block.fault, block.warnings)
        self._lines += block.lines

    def _check(self, block: Block, fault: Remark | None, warnings: Iterable[Remark]) -> None:
        if block.member is not None:
            self._member, self._lines = block.member, 0
        if fault:
            raise hinted(self._message_for(fault), fault.hint)
        for warning in warnings:
            if warning.words not in self._warned:
                self._warned.add(warning.words)
                self._warn(self._message_for(warning))


def _first_records(origins: Iterable[Origin], count: int) -> Iterator[Origin]:
    for origin in origins:
        if count > 0:
            yield origin._replace(records=min(origin.records, count))
        count -= origin.records


def jobs_of_prefix(readings: list[Reading], left: int, count_terminators: bool) -> Iterator[Job]:
    """Yield the blocks of just the first `left` letters."""
    for reading in readings:
        for block in reading.blocks():
            block = replace(block, fault=None, warnings=())
            size = len(block.text) - (0 if count_terminators else block.headers.count(b"\n"))
            if size < left:
                left -= size
                yield ready(block)
                continue
            if count_terminators:
                stop = (
                    left - 1 if block.text[left - 1] == END else left
                )  # No sequence starts at the cut.
            else:
                stop = int(np.flatnonzero(block.text != END)[left - 1]) + 1
            kept = block.headers.split(b"\n")[: np.count_nonzero(block.text[:stop] == END)]
            headers = b"".join(header + b"\n" for header in kept)
            origins = tuple(_first_records(block.origins, len(kept)))
            yield ready(replace(block, text=block.text[:stop], headers=headers, origins=origins))
            return
