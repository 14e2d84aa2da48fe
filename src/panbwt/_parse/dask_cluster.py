"""Runs tasks on a dask.distributed cluster, and words whatever goes wrong there."""

import pkgutil
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import count, islice
from typing import Any, TypeVar

from distributed import KilledWorker

from panbwt import __version__
from panbwt._errors import Error, warn
from panbwt._runtime.threads import stop_if_given_up

Result = TypeVar("Result")

PATIENCE = 5  # The user is told after so many seconds without a worker.
_AHEAD = 8  # So many tasks for each thread may be under way, or wait to be fetched.


@contextmanager
def _asking(client: Any) -> Iterator[None]:
    """Word whatever goes wrong on the cluster."""
    try:
        yield
    except (Error, Warning, MemoryError):
        raise
    except KilledWorker as error:
        raise Error("workers keep dying on one shard: do they have enough memory?") from error
    except (Exception, CancelledError) as error:
        if client.status != "running" or isinstance(error, OSError | CancelledError):
            raise Error("the connection to the scheduler was lost") from error
        raise Error(f"the cluster failed: {type(error).__name__}: {error}") from error


class Cluster:
    """Checks each worker as it appears, says when there is none, and hands out tasks."""

    def __init__(self, client: Any) -> None:
        self._client, self._checked = client, set[str]()
        self._last_seen, self._told = time.monotonic(), False
        self.threads = 0  # It had so many when it last had any.
        with _asking(client):
            self._count_threads()
            while not self.threads:
                time.sleep(0.2)
                self._count_threads()

    def _count_threads(self) -> None:
        """Count the cluster's threads, and check the workers that are new."""
        stop_if_given_up()
        if self._client.status != "running":
            raise ConnectionError
        threads = self._client.nthreads()
        if new := list(threads.keys() - self._checked):
            self._check(new)
        if threads:
            self._last_seen, self.threads = time.monotonic(), sum(threads.values())
        elif time.monotonic() - self._last_seen >= PATIENCE and not self._told:
            self._told = True
            warn("the scheduler has no workers; waiting for one")

    def _check(self, workers: list[str]) -> None:
        # This calls a function of the standard library, since a worker may have none of ours.
        name = "panbwt:__version__"
        answers = self._client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError | str) and answer != __version__:
                has = f"panbwt {answer}" if isinstance(answer, str) else "no panbwt"
                raise Error(f"worker {worker} has {has}; install panbwt {__version__} there")
        self._checked.update(workers)

    def _result(self, future: Any) -> Any:
        # A timeout on result() would also cut short the transfer of a large parse, so this polls.
        for tick in count(1):
            if future.done():
                break
            time.sleep(0.01)
            if tick % 25 == 0:
                self._count_threads()
        if future.status == "error":
            self._count_threads()
        return future.result()

    def results(
        self, work: Callable[..., Result], calls: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Yield work(*arguments) for each call, in order. Few results wait on the workers."""
        client, waiting, futures = self._client, iter(calls), deque[Any]()
        try:
            while True:
                with _asking(client):
                    for arguments in islice(waiting, max(_AHEAD * self.threads - len(futures), 0)):
                        futures.append(client.submit(work, *arguments, pure=False))
                    if not futures:
                        return
                    found = self._result(futures[0])
                futures.popleft()
                yield found
        finally:
            # A traceback would keep these, and with them the workers' copies of what they share.
            arguments = ()
            del calls, waiting
            with suppress(Exception):
                if client.status == "running":
                    client.cancel(list(futures))
