"""Parse files on a dask.distributed cluster. The reference goes out, and parses come back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from panbwt._alphabet import Alphabet
from panbwt._errors import Error, warn
from panbwt._parse.dask_cluster import Cluster
from panbwt._parse.dask_sending import Shared, on_worker, received, require_same, share
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.lookup import Lookup
from panbwt._runtime.context import Context
from panbwt._runtime.machine import absolute
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection
from panbwt._sequences.files import File

SHARD_SIZE = 1 << 28


@dataclass(frozen=True)
class _Shard:
    """Whole files, or the records that start in a range of one file."""

    files: list[File]
    alphabet: Alphabet
    part: range | None = None
    marker: bytes = b""

    @property
    def size(self) -> int:
        return len(self.part) if self.part else sum(file.size or 0 for file in self.files)


def _parse_shard(shard: _Shard, shared: Shared) -> tuple[tuple[Any, ...], list[str]]:
    """Parse a shard on a worker. Return what its parse is made of, and any warnings."""
    warnings = list[str]()
    for file in shard.files:
        require_same(file.path, file.size)
    files = [shard.files[0].records_in(shard.part, shard.marker)] if shard.part else shard.files
    collection = Collection(files, shard.alphabet, warn=warnings.append)
    parse = on_worker(partial(parse_collection, collection, shared.value))
    return (parse.tables, parse.string, parse.headers, parse.origins), warnings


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
            yield _Shard(batch, alphabet)
            batch, batch_size = [], 0
        if marker:
            for start in range(0, size, goal):
                yield _Shard([file], alphabet, range(start, min(start + goal, size)), marker)
        else:
            batch.append(file)
            batch_size += size
    if batch:
        yield _Shard(batch, alphabet)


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
    cluster, warned = Cluster(client), set[str]()
    shards = list(_shards(files, lookup.reference.alphabet, cluster.threads))

    def calls() -> Iterator[tuple[_Shard, Shared]]:
        shared = share(client, lookup, saved)
        yield from ((shard, shared) for shard in shards)

    results = cluster.results(_parse_shard, calls())
    for shard, (found, warnings) in zip(shards, results, strict=True):
        for warning in sorted(set(warnings) - warned):
            warn(warning)
        warned.update(warnings)
        context.advance(shard.size)
        tables, string, headers, origins = map(received, found)
        yield Parse.of(lookup.reference, tables, string, headers, origins, context)
