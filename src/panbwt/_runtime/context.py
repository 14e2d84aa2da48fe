"""What every stage is given besides its input: threads, room for large arrays, and a clock."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias, TypeVar

from numpy.typing import DTypeLike

from panbwt._arrays import slices
from panbwt._runtime.clock import Clock
from panbwt._runtime.machine import trim_heap
from panbwt._runtime.spool import Spool
from panbwt._runtime.storage import Storage
from panbwt._runtime.threads import Pool, interruptible, stop_if_given_up

Item = TypeVar("Item")
Result = TypeVar("Result")
Listener: TypeAlias = Callable[[str, int, int | None], None]
"""A listener is told the stage, the work done in it, and its total if that is known."""

STEP = 1 << 18  # A task of a plain pass over an array has so many items, if there are enough.
_FINEST = 8  # For many threads, a task may be so many times smaller than is usual.
_COARSEST = 4  # One of a stream may be so many times larger.
_FEW_THREADS = 4
_TRIM_SECONDS = 0.1  # Trimming the heap more often would cost more than a short pass does.


def _unheard(amount: int) -> None:
    pass


class Context:
    def __init__(
        self, threads: int, storage: Storage | None = None, listener: Listener | None = None
    ) -> None:
        self.threads, self.clock = threads, Clock()
        self.pool, self.storage = Pool(threads, self.clock), storage or Storage()
        self.advance: Callable[[int], None] = _unheard  # This reports work done in the open stage.
        self._total = 0  # This is the open stage's, if it has one.
        self._after_pass, self._trimmed = _nothing, 0.0
        self._listener = listener or (lambda stage, done, total: None)

    def run(self, work: Callable[[], Result]) -> Result:
        """Do the whole work of a command, within the memory limit and so that it can be stopped."""
        with self.storage.budget.enforced(self.threads):
            return interruptible(work)

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
        """Time a stage. Yields a function to call with each amount of work done."""
        done, listener, outer = 0, self._listener, (self.advance, self._total)

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            self.storage.budget.check(min(done / total, 1) if total and done else 1)
            listener(name, done if total is None else min(done, total), total)

        with self.clock.timing(name):
            self.storage.favour()
            self._trim()
            self.advance, self._total = advance, total or 0
            advance(0)
            yield advance
            if total is not None and done < total:
                advance(total - done)
            self.advance, self._total = outer

    @contextmanager
    def portion(self, share: float, *, work: int = 0, passes: int = 0) -> Iterator[None]:
        """Let some steps stand for a share of the open stage's progress.

        They are expected either to report about so much `work`, or to make so many `passes`.
        """
        worth, outer = int(share * self._total), (self.advance, self._after_pass)
        expected, done, told = max(work, passes, 1), 0, 0

        def advance(amount: int) -> None:
            nonlocal done, told
            done += amount
            # Past three quarters it slows down, so that it still moves if there is more to do.
            part = done / expected if done < 0.75 * expected else 1 - 0.1875 * expected / done
            outer[0](int(worth * part) - told)
            told = int(worth * part)

        self.advance = advance if work else _unheard
        self._after_pass = _nothing if work else partial(advance, 1)
        try:
            yield
        finally:
            self.advance, self._after_pass = outer
        self.advance(worth - told)

    def spool(self, dtype: DTypeLike) -> Spool:
        return self.storage.spool(dtype)

    def parts(self, size: int, step: int | None = None) -> list[slice]:
        """Cut range(size) into tasks of `step` items, or of fewer if threads would be left idle."""
        step = step or STEP
        return slices(size, max(min(-(-size // self.threads), step), step // _FINEST, min(step, 8)))

    def streamed_parts(self, size: int, step: int) -> list[slice]:
        """Cut a stream's work. One thread takes every result, so many threads get longer tasks."""
        longest = step * min(self.threads // 8 + 1, _COARSEST)
        return self.parts(size, max(min(size // (4 * self.threads), longest), step))

    def stream(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield work(item) for each item. The threads stay only a little ahead of the caller."""
        return self.pool.stream(work, items)

    def each(
        self, work: Callable[[Item], Result], items: Iterable[Item], worth: int = 0
    ) -> list[Result]:
        """List work(item) for each item, on all threads. The pass adds `worth` to the progress."""
        waiting = deque(enumerate(items))
        results: list[Any] = [None] * len(waiting)
        errors: dict[int, BaseException] = {}
        told = 0

        def serve(after_each: Callable[[], None]) -> None:
            """Take items until none is left. The caller is not woken for each of them."""
            while taken := _take_first(waiting):
                try:
                    results[taken[0]] = work(taken[1])
                    after_each()
                except BaseException as error:
                    errors[taken[0]] = error
                    waiting.clear()

        def tell() -> None:
            nonlocal told
            stop_if_given_up()
            if (done := worth - worth * len(waiting) // len(results)) > told:
                self.advance(done - told)
                told = done

        helpers = min(self.threads, len(results))
        try:
            if helpers > 1:
                for task in [self.pool.submit(partial(serve, _nothing)) for _ in range(helpers)]:
                    while not task.wait():
                        tell()
                tell()
            else:
                self.pool.call(partial(serve, tell))
        finally:
            waiting.clear()
        if errors:
            raise errors[min(errors)]
        self._after_pass()
        if time.monotonic() - self._trimmed > _TRIM_SECONDS:
            self._trim()
        return results

    def _trim(self) -> None:
        """Return freed memory to the system. Many threads do not all wait for that."""
        if self.threads > _FEW_THREADS:
            self.pool.submit(trim_heap)
        else:
            trim_heap()
        self._trimmed = time.monotonic()


def _nothing() -> None:
    pass


def _take_first(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
