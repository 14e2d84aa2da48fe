"""Parse on a dask.distributed cluster. Only the reference goes out, and only parses come back."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar, cast

import numpy as np
from distributed import KilledWorker, WorkerPlugin, get_worker

from panbwt._alphabet import Alphabet
from panbwt._arrays import Bytes, Ints, with_slack
from panbwt._construct.parse import parse_collection
from panbwt._construct.reference import Reference
from panbwt._construct.search import SearchIndex
from panbwt._construct.tokens import Parse, Tables, join
from panbwt._errors import Error
from panbwt._progress import Context
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection
from panbwt._sequences.files import File
from panbwt._threads import stop_if_given_up

Value = TypeVar("Value")

SHARD_SIZE = 1 << 28
_JOIN_EVERY = 64  # shards share most of their tokens, which joining stores once


def _received(value: Value) -> Value:
    """Arrays arrive at any address, and texts without their slack; kernels need both right."""
    if isinstance(value, np.ndarray):
        kept = with_slack([value]) if value.dtype == np.uint8 else np.require(value, None, "A")
        return cast(Value, kept)
    if isinstance(value, SearchIndex | Reference | Tables):
        names = [field.name for field in fields(value) if field.init]
        return replace(value, **{name: _received(getattr(value, name)) for name in names})
    return value


class _SharedReference(WorkerPlugin):
    """The scheduler gives a plugin to each worker once, even one that starts late."""

    def __init__(self, index: SearchIndex) -> None:
        self.index = replace(index)  # without its cache

    def setup(self, worker: Any) -> None:
        self.index = _received(self.index)


@dataclass(frozen=True)
class _Shard:
    """Whole files, or the records that start in a range of one file."""

    files: list[File]
    part: range | None = None
    marker: bytes = b""

    @property
    def size(self) -> int:
        return len(self.part) if self.part else sum(file.size or 0 for file in self.files)


def _parse_shard(plugin: str, shard: _Shard) -> tuple[Tables, Ints, Bytes, Ints]:
    worker = get_worker()
    shared = worker.plugins[plugin]
    assert isinstance(shared, _SharedReference)
    for file in shard.files:
        if not os.access(file.path, os.R_OK) or os.path.getsize(file.path) != file.size:
            raise Error(
                f"{file.path}: worker {worker.address} cannot see this file, or sees another "
                "by its name; put it on a shared file system"
            )
    files = [shard.files[0].records_in(shard.part, shard.marker)] if shard.part else shard.files
    collection = Collection(files, shared.index.reference.alphabet)
    parse = parse_collection(collection, shared.index, Context(threads=1))
    return parse.tables, parse.string, parse.headers, parse.counts


def _shards(files: list[File], alphabet: Alphabet, workers: int) -> Iterator[_Shard]:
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


def _result(future: Any) -> Any:
    # Not result(timeout=...), which would also cut short the transfer of a large parse.
    while not future.done():
        stop_if_given_up()
        time.sleep(0.01)
    try:
        return future.result()
    except KilledWorker as error:
        raise Error("workers keep dying on one shard: do they have enough memory?") from error
    except Error:
        raise
    except Exception as error:
        raise Error(f"the cluster failed: {type(error).__name__}: {error}") from error


def parse_on_cluster(
    client: Any,
    sources: list[Source],
    local: Collection,
    index: SearchIndex,
    context: Context,
    advance: Callable[[int], None],
) -> list[Parse]:
    """`local` has the same sources, for those that only this process can read."""
    files = [s for s in sources if isinstance(s, File) and s.size]
    if not files:
        return [parse_collection(local, index, context, advance)]
    if len(files) < len(sources):
        name = next(source.name for source in sources if source not in files)
        raise Error(f"{name}: workers cannot read this; parse it apart, and give the parse")

    files = [replace(file, path=os.path.abspath(file.path)) for file in files]
    workers = max(sum(client.nthreads().values()), 1)
    shards = deque(_shards(files, index.reference.alphabet, workers))
    plugin = f"panbwt-{os.urandom(8).hex()}"
    futures: deque[Any] = deque()
    try:
        client.register_plugin(_SharedReference(index), name=plugin)
        futures += client.map(_parse_shard, [plugin] * len(shards), list(shards), pure=False)
        joined: list[Parse] = []
        fresh: list[Parse] = []
        while futures:
            fresh.append(Parse(index.reference, *map(_received, _result(futures[0]))))
            futures.popleft()
            advance(shards.popleft().size)
            if len(fresh) == _JOIN_EVERY:
                joined, fresh = [*joined, join(fresh, context.storage)], []
        return joined + fresh
    finally:
        if client.status == "running":
            client.cancel(list(futures))
            client.unregister_worker_plugin(plugin)
