"""Tells where the time of a build goes.

One step is open at a time. It is charged with the seconds that pass, with the CPU time of the
thread that runs the pipeline, and with that of the tasks that this thread hands out meanwhile.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

BETWEEN = "other"  # This step has whatever is done between the others.


class Clock:
    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}  # The step that was last open comes last.
        self._cpu_seconds = defaultdict[str, float](float)
        self._steps, self._lock = [BETWEEN], threading.Lock()
        self._started = self._since = time.perf_counter()
        self._cpu_since = {threading.get_ident(): time.thread_time()}

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def step(self) -> str:
        return self._steps[-1]

    def charge(self, step: str, cpu_seconds: float) -> None:
        with self._lock:
            self._cpu_seconds[step] += cpu_seconds

    def _settle(self) -> None:
        """Charge the open step with what this thread has used since it last did so."""
        now, cpu_now, thread = time.perf_counter(), time.thread_time(), threading.get_ident()
        self._seconds[self.step] = self._seconds.pop(self.step, 0) + now - self._since
        self.charge(self.step, cpu_now - self._cpu_since.get(thread, 0))
        self._since, self._cpu_since[thread] = now, cpu_now

    @contextmanager
    def timing(self, step: str) -> Iterator[None]:
        """Charge this step, and not the one that is open around it."""
        self._settle()
        self._steps.append(step)
        try:
            yield
        finally:
            self._settle()
            self._steps.pop()

    def paused(self) -> AbstractContextManager[None]:
        """Charge the step around the open one, as a stage does while its output is being used."""
        return self.timing(self._steps[-2])

    def readings(self) -> tuple[dict[str, float], dict[str, float]]:
        """Give each step's seconds and its CPU seconds, in the order in which the steps ended."""
        self._settle()
        return dict(self._seconds), {step: self._cpu_seconds[step] for step in self._seconds}
