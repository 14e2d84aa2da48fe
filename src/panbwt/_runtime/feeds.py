"""Works on the items of several streams, where drawing an item is itself slow.

Drawing is where a file is read and decompressed. One thread at a time draws from a stream, and then
works on its item while another draws the next. Earlier streams are served first.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, TypeVar

from panbwt._runtime.threads import Pool, Task

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(eq=False)
class _Feed(Generic[Item, Result]):
    """A stream, and the tasks whose results the consumer has not had yet.

    A task gives a result with its weight, or None at the stream's end.
    """

    items: Iterator[Item]
    tasks: deque[Task[tuple[Result, int] | None]] = field(default_factory=deque)
    is_being_drawn: bool = False


class _Feeds(Generic[Item, Result]):
    def __init__(
        self,
        work: Callable[[Item], Result],
        streams: Iterable[Iterable[Item]],
        pool: Pool,
        budget: int,
        weigh: Callable[[Result], int],
    ) -> None:
        self._work, self._pool, self._budget, self._weigh = work, pool, budget, weigh
        self._feeds = deque(_Feed[Item, Result](iter(stream)) for stream in streams)
        self._live = deque(self._feeds)  # These feeds may have more items.
        self._lock, self._running = threading.Lock(), 0

    def _start_task(self, feed: _Feed[Item, Result]) -> None:
        feed.is_being_drawn = True
        self._running += 1
        feed.tasks.append(self._pool.submit(partial(self._draw_and_work, feed)))

    def _start_tasks(self) -> None:
        """Start as many as the threads and the budget allow. The caller has the lock."""
        for feed in self._live:
            if self._running >= self._pool.threads or self._budget <= 0:
                break
            if not feed.is_being_drawn:
                self._start_task(feed)

    def _draw_and_work(self, feed: _Feed[Item, Result]) -> tuple[Result, int] | None:
        weight = 0
        try:
            for item in feed.items:
                with self._lock:
                    feed.is_being_drawn = False
                    self._start_tasks()
                result = self._work(item)
                return result, (weight := self._weigh(result))
            with self._lock:
                if self._live:
                    self._live.remove(feed)
            return None
        finally:
            with self._lock:
                self._running -= 1
                self._budget -= weight
                self._start_tasks()

    def results(self) -> Iterator[Result]:
        try:
            while self._feeds:
                feed = self._feeds[0]
                with self._lock:
                    if not feed.tasks:  # Later feeds may have used up the budget.
                        self._start_task(feed)
                    self._start_tasks()
                    task = feed.tasks.popleft()
                if not (outcome := task.take_result()):
                    self._feeds.popleft()
                    continue
                with self._lock:
                    self._budget += outcome[1]
                    self._start_tasks()
                yield outcome[0]
        finally:
            with self._lock:
                self._live.clear()


def ordered(
    work: Callable[[Item], Result],
    *streams: Iterable[Item],
    pool: Pool,
    budget: int | None = None,
    weigh: Callable[[Result], int] = lambda _: 1,
) -> Iterator[Result]:
    """Yield work(item) for each item of each stream, in order.

    Threads pause while the waiting results weigh `budget` or more.
    """
    if pool.threads == 1:
        return pool.stream(work, (item for stream in streams for item in stream))
    return _Feeds(work, streams, pool, budget or pool.threads, weigh).results()
