"""Parse on a dask.distributed cluster. Only the reference goes out, and only parses come back."""

import pkgutil
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from distributed import KilledWorker

from panbwt import __version__
from panbwt._alphabet import Alphabet
from panbwt._errors import Error, warn
from panbwt._parse.dask_lookup import Shared, received, require_same, share
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.lookup import Lookup
from panbwt._runtime.context import Context
from panbwt._runtime.machine import absolute
from panbwt._runtime.threads import stop_if_given_up
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection
from panbwt._sequences.files import File

SHARD_SIZE = 1 << 28
PATIENCE = 5  # The user is told after so many seconds without a worker.


@dataclass(frozen=True)
class _Shard:
    """Whole files, or the records that start in a range of one file."""

    files: list[File]
    part: range | None = None
    marker: bytes = b""

    @property
    def size(self) -> int:
        return len(self.part) if self.part else sum(file.size or 0 for file in self.files)


def _parse_shard(shard: _Shard, shared: Shared) -> tuple[tuple[Any, ...], list[str]]:
    """Parse a shard on a worker. Return what its parse is made of, and any warnings."""
    doubts = list[str]()
    for file in shard.files:
        require_same(file.path, file.size)
    files = [shard.files[0].records_in(shard.part, shard.marker)] if shard.part else shard.files
    collection = Collection(files, shared.lookup.reference.alphabet, warn=doubts.append)
    parse = parse_collection(collection, shared.lookup, Context(threads=1))
    return (parse.tables, parse.string, parse.headers, parse.origins), doubts


def _shards(files: list[File], alphabet: Alphabet, workers: int) -> Iterator[_Shard]:
    """Cut the files into a few shards for each worker. Only plain files can be split."""
    total = sum(file.size or 0 for file in files)
    goal = min(SHARD_SIZE, total // (4 * workers) + 1)
    batch: list[File] = []
    batch_size = 0
    for file in files:
        size = file.size or 0
        marker = file.record_marker(alphabet) if size > goal else None
        if batch and (marker or batch_size + size > goal):
            yield _Shard(batch)
            batch, batch_size = [], 0
        if marker:
            for start in range(0, size, goal):
                yield _Shard([file], range(start, min(start + goal, size)), marker)
        else:
            batch.append(file)
            batch_size += size
    if batch:
        yield _Shard(batch)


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


class _Watch:
    """Checks each worker as it appears, and says when there is none."""

    def __init__(self, client: Any) -> None:
        self._client, self._checked = client, set[str]()
        self._last_seen, self._told = time.monotonic(), False

    def threads(self) -> int:
        """Count the cluster's threads, and check the workers that are new."""
        stop_if_given_up()
        if self._client.status != "running":
            raise ConnectionError
        threads = self._client.nthreads()
        if new := list(threads.keys() - self._checked):
            self._check(new)
        if threads:
            self._last_seen = time.monotonic()
        elif time.monotonic() - self._last_seen >= PATIENCE and not self._told:
            self._told = True
            warn("the scheduler has no workers; waiting for one")
        return int(sum(threads.values()))

    def _check(self, workers: list[str]) -> None:
        # This calls a function of the standard library, since a worker may have none of ours.
        name = "panbwt:__version__"
        answers = self._client.run(pkgutil.resolve_name, name, workers=workers, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError | str) and answer != __version__:
                has = f"panbwt {answer}" if isinstance(answer, str) else "no panbwt"
                raise Error(f"worker {worker} has {has}; install panbwt {__version__} there")
        self._checked.update(workers)

    def result(self, future: Any) -> Any:
        # A timeout on result() would also cut short the transfer of a large parse, so this polls.
        for tick in count(1):
            if future.done():
                break
            time.sleep(0.01)
            if tick % 25 == 0:
                self.threads()
        if future.status == "error":
            self.threads()
        return future.result()


def parse_on_cluster(
    client: Any,
    sources: list[Source],
    local: Collection,
    lookup: Lookup,
    saved: str | None,
    context: Context,
) -> Iterator[Parse]:
    """Yield the parse of each shard in order.

    `local` is a collection of the same sources, in case only this process can read them. `saved` is
    the lookup's file, if it has one.
    """
    files = [s for s in sources if isinstance(s, File) and s.size]
    if not files:
        yield parse_collection(local, lookup, context)
        return
    if len(files) < len(sources):
        name = next(source.name for source in sources if source not in files)
        raise Error(f"{name}: workers cannot read this; parse it apart, and give the parse")

    files = [replace(file, path=absolute(file.path)) for file in files]
    watch, futures, warned = _Watch(client), deque[Any](), set[str]()
    try:
        with _asking(client):
            while not (threads := watch.threads()):
                time.sleep(0.2)
            shards = list(_shards(files, lookup.reference.alphabet, threads))
            shared = share(client, lookup, saved)
            futures += client.map(_parse_shard, shards, shared=shared, pure=False)
        for shard in shards:
            with _asking(client):
                found, doubts = watch.result(futures[0])
            futures.popleft()
            for doubt in sorted(set(doubts) - warned):
                warn(doubt)
            warned.update(doubts)
            context.advance(shard.size)
            tables, string, headers, origins = map(received, found)
            yield Parse.of(lookup.reference, tables, string, headers, origins, context)
    finally:
        shared = None  # A traceback would keep this, and with it the workers' copies.
        with suppress(Exception):
            if client.status == "running":
                client.cancel(list(futures))
