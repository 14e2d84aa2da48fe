"""Threads for kernels that release the GIL.

They are daemons rather than a ThreadPoolExecutor's, which Python would join at exit: after Ctrl-C
nothing may wait for a long kernel, or for a read from a silent pipe.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from panbwt._errors import Error, whole
from panbwt._runtime.machine import usable_cpus

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 1024

_current = threading.local()


def thread_count(threads: int | None) -> int:
    """Give what the user asked for, or else the number of CPUs that this process may use."""
    if threads is None:
        return min(usable_cpus(), MAX_THREADS)
    return whole("threads", threads, 1, MAX_THREADS)


@dataclass
class _Outcome(Generic[Result]):
    done: bool = False
    value: Result | None = None
    error: BaseException | None = None
    weight: int = 0

    def result(self) -> Result:
        if self.error:
            raise self.error
        return self.value  # type: ignore[return-value]


def _start(target: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=target, name="panbwt", daemon=True)
    try:
        thread.start()
    except RuntimeError as error:
        raise Error("cannot start a thread: out of memory, or too many processes") from error
    return thread


def interruptible(work: Callable[[], Result]) -> Result:
    """Do the work on another thread, so that this one can answer Ctrl-C at once.

    Work that is given up stops at its next `ordered` item.
    """
    outcome: _Outcome[Result] = _Outcome()
    given_up = threading.Event()

    def run() -> None:
        _current.given_up = given_up
        try:
            outcome.value = work()
        except BaseException as error:
            outcome.error = error

    try:
        thread = _start(run)
        while thread.is_alive():
            thread.join(0.2)  # A signal that lands on another thread would not end a plain join.
    finally:
        given_up.set()
    return outcome.result()


def stop_if_given_up() -> None:
    if hasattr(_current, "given_up") and _current.given_up.is_set():
        raise KeyboardInterrupt


@dataclass(eq=False)
class _Feed(Generic[Item, Result]):
    """A stream, and the results of its items that the consumer has not had yet."""

    items: Iterator[Item]
    outcomes: deque[_Outcome[Result]] = field(default_factory=deque)
    busy: bool = False


class _Workers(Generic[Item, Result]):
    """The threads of one pass. Each draws an item from a feed, and works on it."""

    def __init__(
        self,
        work: Callable[[Item], Result],
        streams: Iterable[Iterable[Item]],
        threads: int,
        budget: int,
        weigh: Callable[[Result], int],
    ) -> None:
        self._work, self._threads, self._budget, self._weigh = work, threads, budget, weigh
        self._feeds = deque(_Feed[Item, Result](iter(stream)) for stream in streams)
        self._live = deque(self._feeds)  # These feeds may have more items.
        self._changed = threading.Condition()
        self._closed = False

    def _claim(self, outcome: _Outcome[Result]) -> _Feed[Item, Result] | None:
        """Wait for the earliest stream that no thread is drawing from."""
        with self._changed:
            while self._live and not self._closed:
                feed = next((feed for feed in self._live if not feed.busy), None)
                if feed and (self._budget > 0 or (feed is self._feeds[0] and not feed.outcomes)):
                    feed.busy = True
                    feed.outcomes.append(outcome)
                    return feed
                self._changed.wait()
            return None

    def _draw(self, feed: _Feed[Item, Result]) -> Item:
        spent = True
        try:
            item = next(feed.items)
            spent = False
            return item
        finally:
            with self._changed:
                feed.busy = False
                if spent:
                    self._live.remove(feed)
                self._changed.notify_all()

    def _serve(self) -> None:
        outcome: _Outcome[Result]
        while feed := self._claim(outcome := _Outcome()):
            try:
                outcome.value = self._work(self._draw(feed))
                outcome.weight = self._weigh(outcome.value)
            except BaseException as error:
                outcome.error = error
            with self._changed:
                outcome.done = True
                self._budget -= outcome.weight
                self._changed.notify_all()

    def results(self) -> Iterator[Result]:
        try:
            workers = [_start(self._serve) for _ in range(self._threads)]
            while self._feeds:
                waiting = self._feeds[0].outcomes
                with self._changed:
                    while not (waiting and waiting[0].done):
                        self._changed.wait(0.2)
                        stop_if_given_up()
                    outcome = waiting.popleft()
                    self._budget += outcome.weight
                    if ended := isinstance(outcome.error, StopIteration):
                        self._feeds.popleft()
                        outcome.error = None  # Its traceback would keep the work's arrays alive.
                    self._changed.notify_all()
                stop_if_given_up()
                if not ended:
                    yield outcome.result()
            for worker in workers:
                worker.join()
        finally:
            with self._changed:
                self._closed = True
                self._changed.notify_all()


def ordered(
    work: Callable[[Item], Result],
    *streams: Iterable[Item],
    threads: int,
    budget: int | None = None,
    weigh: Callable[[Result], int] = lambda _: 1,
) -> Iterator[Result]:
    """Yield work(item) for each item of each stream, in order.

    Drawing an item may be slow (it is where decompression happens), so several streams are drawn
    from at once. Threads pause while the waiting results weigh `budget` or more.
    """
    if threads > 1:
        yield from _Workers(work, streams, threads, budget or threads, weigh).results()
        return
    for stream in streams:
        for item in stream:
            stop_if_given_up()
            yield work(item)
