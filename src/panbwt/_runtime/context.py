"""What every stage is given besides its input: threads, room for large arrays, and a clock."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeAlias, TypeVar

from panbwt._runtime.machine import trim_heap
from panbwt._runtime.storage import Storage
from panbwt._runtime.threads import ordered

Item = TypeVar("Item")
Result = TypeVar("Result")
Listener: TypeAlias = Callable[[str, int, int | None], None]
"""A listener is told the stage, the work done in it, and its total if that is known."""


def _unheard(amount: int) -> None:
    pass


class Context:
    def __init__(
        self, threads: int, storage: Storage | None = None, listener: Listener | None = None
    ) -> None:
        self.threads = threads
        self.storage = storage or Storage()
        self.stage_seconds: dict[str, float] = {}
        self.advance: Callable[[int], None] = _unheard  # This reports work done in the open stage.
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
            self._listener(name, done if total is None else min(done, total), total)

        self.storage.budget.after_pass()
        trim_heap()
        self.advance = advance
        advance(0)
        yield advance
        if total is not None and done < total:
            advance(total - done)
        self.advance = _unheard
        self.stage_seconds[name] = self.stage_seconds.get(name, 0) + self.seconds - start

    def in_turn(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the items of a pass that the caller makes itself, and mind the memory."""
        self.storage.budget.after_pass()
        for item in items:
            yield item
            self.storage.budget.after_task()
        self.storage.budget.after_pass()

    def stream(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield work(item) for each item. The threads stay only a little ahead of the caller."""
        return self.in_turn(ordered(work, items, threads=self.threads))

    def each(
        self, work: Callable[[Item], Result], items: Iterable[Item], worth: int = 0
    ) -> list[Result]:
        """List work(item) for each item, on all threads. The pass adds `worth` to the progress."""
        items, results = list(items), list[Result]()
        threads, budget = min(self.threads, len(items)), len(items) + 1
        for result in self.in_turn(ordered(work, items, threads=threads, budget=budget)):
            results.append(result)
            self.advance(worth // len(items))
        return results
