"""Threads for kernels that release the GIL.

They are daemons rather than a ThreadPoolExecutor's, which Python would join at exit: after Ctrl-C
nothing may wait for a long kernel, or for a read from a silent pipe.
"""

import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

from panbwt._errors import Error, checked_int
from panbwt._runtime.clock import Clock
from panbwt._runtime.machine import usable_cpus

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 1024
PATIENCE = 0.2  # A thread that waits looks up after so many seconds, to see if it should stop.


class _Current(threading.local):
    pool: "Pool | None" = None  # This thread is doing a task of that pool.
    given_up: threading.Event | None = None


_current = _Current()


def thread_count(threads: int | None) -> int:
    """Give what the user asked for, or else the number of CPUs that this process may use."""
    if threads is None:
        return min(usable_cpus(), MAX_THREADS)
    return checked_int("threads", threads, 1, MAX_THREADS)


def start_thread(target: Callable[[], None]) -> None:
    from panbwt._native.heap import serve_numpy  # This imports NumPy, which --help does without.

    def run() -> None:
        serve_numpy()
        target()

    try:
        threading.Thread(target=copy_context().run, args=[run], name="panbwt", daemon=True).start()
    except RuntimeError as error:
        raise Error("cannot start a thread: out of memory, or too many processes") from error


class PerThread(Generic[Item]):
    """Has one of a thing for each thread that asks. Unlike thread locals, all go when this does."""

    def __init__(self, make: Callable[[], Item]) -> None:
        self._make, self._made = make, dict[int, Item]()

    def own(self) -> Item:
        if (thread := threading.get_ident()) not in self._made:
            self._made[thread] = self._make()
        return self._made[thread]


class Task(Generic[Result]):
    """A call that one thread makes, and whose result another takes."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = [work]  # Whoever pops this makes the call.
        self._unfinished = threading.Lock()
        self._unfinished.acquire()
        self._value: Any = None
        self._error: BaseException | None = None

    def run(self) -> None:
        """Make the call, unless another thread has begun to."""
        try:
            work = self._work.pop()
        except IndexError:
            return
        try:
            self._value = work()
        except BaseException as error:
            self._error = error
        del work  # What it refers to must be gone before anyone learns that it is done.
        self._unfinished.release()

    def cancel(self) -> None:
        self._work.clear()

    @property
    def is_done(self) -> bool:
        return not self._unfinished.locked()

    def wait(self) -> bool:
        """Wait a little, and tell whether it is done."""
        if _current.pool:  # All the other threads of the pool may be waiting too.
            self.run()
        if is_done := self._unfinished.acquire(timeout=PATIENCE):
            self._unfinished.release()
        stop_if_given_up()
        return is_done

    def take_result(self) -> Result:
        while not self.wait():
            pass
        if self._error:
            raise self._error
        value: Result = self._value
        self._value = None
        return value


def interruptible(work: Callable[[], Result]) -> Result:
    """Do the work on another thread, so that this one can answer Ctrl-C at once.

    Work that is given up stops when it next waits for a task.
    """
    task, given_up = Task(work), threading.Event()

    def run() -> None:
        _current.given_up = given_up
        task.run()

    try:
        start_thread(run)
        return task.take_result()
    finally:
        given_up.set()


def stop_if_given_up() -> None:
    if _current.given_up and _current.given_up.is_set():
        raise KeyboardInterrupt


def _serve(queue: "SimpleQueue[Callable[[], None] | None]") -> None:
    while run := queue.get():
        run()
        del run
    queue.put(None)  # This tells the next thread to end.


class Pool:
    """Threads that take tasks in the order of their coming. They end when the pool is dropped."""

    def __init__(self, threads: int, clock: Clock | None = None) -> None:
        self.threads, self._clock = threads, clock or Clock()
        self._queue: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._lock = threading.Lock()
        self._started = 0  # So many threads have been needed at once.
        self._in_use = 0  # So many tasks have a thread, or wait for one.
        weakref.finalize(self, self._queue.put, None)

    @staticmethod
    def current() -> "Pool":
        """Give the pool whose task this thread is doing, or else one with no thread to spare."""
        return _current.pool or Pool(1)

    @property
    def has_idle_thread(self) -> bool:
        return self.threads > 1 and self._in_use < self.threads

    def call(self, work: Callable[[], Result]) -> Result:
        """Do the work on this thread, as one of the pool's."""
        outer, _current.pool = _current.pool, self
        try:
            return work()
        finally:
            _current.pool = outer

    def submit(self, work: Callable[[], Result]) -> Task[Result]:
        task, step = Task(work), self._clock.step

        def run() -> None:
            start = time.thread_time()
            self.call(task.run)
            self._clock.charge(step, time.thread_time() - start)
            with self._lock:
                self._in_use -= 1

        with self._lock:
            self._in_use += 1
            if lacks_thread := self._started < min(self._in_use, self.threads):
                self._started += 1
        self._queue.put(run)
        if lacks_thread:
            start_thread(partial(_serve, self._queue))
        return task

    def stream(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield work(item) for each item, in order. The threads stay a little ahead of the caller.

        The caller draws the items, so they may come from another stream. An error in drawing one
        is raised in its turn.
        """
        if self.threads == 1:
            for item in items:
                stop_if_given_up()
                yield work(item)
            return
        tasks = deque[Task[Result]]()
        try:
            for task in self._submitted(work, items):
                tasks.append(task)
                while tasks and (tasks[0].is_done or len(tasks) >= 2 * self.threads):
                    yield tasks.popleft().take_result()
            while tasks:
                yield tasks.popleft().take_result()
        finally:
            for task in tasks:
                task.cancel()

    def _submitted(
        self, work: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Task[Result]]:
        try:
            yield from (self.submit(partial(work, item)) for item in items)
        except Error as error:
            yield self.submit(partial(throw, error))


def throw(error: BaseException) -> Any:
    raise error
