"""What a build reports while it runs, and when it is done."""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeAlias

from panbwt._storage import Storage

Listener: TypeAlias = Callable[[str, int, int | None], None]
"""Is told the stage, the work done in it, and its total if that is known."""


@dataclass(frozen=True)
class Summary:
    """The figures of one build. Both strands count, if both were built."""

    __module__ = "panbwt"

    sequences: int
    letters: int
    runs: int | None  # maximal runs; None if the work stopped at the parse
    covered: float  # the share of letters whose k-mer is in the reference
    k: int
    threads: int
    reference_size: int  # with its separators and padding
    tokens: int
    distinct_tokens: int
    gaps: int
    distinct_gaps: int
    dictionary_size: int
    seconds: float
    stage_seconds: dict[str, float]
    peak_memory: int  # bytes, of the whole process
    both_strands: bool = False  # as asked for, or as a parse among the inputs was made


def peak_memory() -> int:
    # On Linux, ru_maxrss starts from the size of whichever process started this one.
    with suppress(OSError, StopIteration), open("/proc/self/status", "rb") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(b"VmHWM")) * 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024


class Context:
    """What every stage is given besides its input: threads, storage and a clock."""

    def __init__(
        self, threads: int, storage: Storage | None = None, listener: Listener | None = None
    ) -> None:
        self.threads = threads
        self.storage = storage or Storage()
        self.stage_seconds: dict[str, float] = {}
        self._listener = listener or (lambda stage, done, total: None)
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
        """Time a stage. Yields a function to call with each amount of work done."""
        start, done = self.seconds, 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            self._listener(name, done, total)

        self.storage.tidy()
        advance(0)
        yield advance
        self.stage_seconds[name] = self.stage_seconds.get(name, 0) + self.seconds - start
