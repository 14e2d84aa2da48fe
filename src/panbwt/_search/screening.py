"""Aligns many queries on all threads, and keeps all their hits or the best at each locus."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import ALIGNMENT_GAPS, END
from panbwt._arrays import string_at
from panbwt._errors import Error, warn
from panbwt._runtime.context import Listener
from panbwt._runtime.threads import Pool
from panbwt._search.engine import Engine
from panbwt._search.local import SURE_MATCH, Aligner, Alignments, Thresholds
from panbwt._search.queries import Batch
from panbwt._search.statuses import uncovered

_MANY_HITS = 1 << 21  # With so many more, those that have lost their locus are dropped.


class Aligned(NamedTuple):
    """A query with its hits."""

    name: bytes
    cell: bytes  # This is the name as a table has it.
    codes: bytes
    found: Alignments


def _all_hits(
    engine: Engine, batches: Iterable[Batch], thresholds: Thresholds, threads: int, tell: Listener
) -> Iterator[Aligned]:
    aligner, done = Aligner(engine, thresholds), 0
    queries = [
        (batch, number, codes)
        for batch in batches
        for number, codes in enumerate(batch.text.tobytes().split(bytes([END]))[1:])
    ]

    def align(query: tuple[Batch, int, bytes]) -> Aligned:
        batch, number, codes = query
        if not batch.causes.has_nucleotides:
            raise Error(f"{engine.path}: align needs nucleotides, and this index has other letters")
        names = string_at(batch.names, number), string_at(batch.cells, number)
        return Aligned(*names, codes, aligner.alignments_of(codes))

    total = sum(len(codes) for *_, codes in queries)
    tell("align", 0, total)
    for (batch, *_), own in zip(queries, Pool(threads).stream(align, queries), strict=True):
        query = f"the query {own.name.decode(errors='replace')[:80]!r}"
        if not own.found.is_whole:
            warn(f"{query} is too repetitive for the limit of work, so some hits are left out")
        if len(own.codes) < SURE_MATCH:
            batch.causes.say("short", f"{query} has under {SURE_MATCH} letters, and may be missed")
        if set(ALIGNMENT_GAPS) & set(engine.symbols):
            batch.causes.check_gaps_in_index()
        tell("align", done := done + len(own.codes), total)
        yield own


def _winners(queries: list[Aligned]) -> list[Aligned]:
    """Leave each locus to its best query, and drop the queries that have none."""
    if not queries:
        return []
    hits = np.concatenate([own.found.hits for own in queries])
    hits["query"] = np.repeat(np.arange(len(queries)), [len(own.found.hits) for own in queries])
    hits = hits[uncovered(hits, hits["merit"])]
    hits = hits[hits["query"].argsort(kind="stable")]
    shares = np.split(hits, hits["query"].searchsorted(np.arange(1, len(queries))))
    return [
        own._replace(found=own.found._replace(hits=share))
        for own, share in zip(queries, shares, strict=True)
        if len(share)
    ]


def screen(
    engine: Engine,
    batches: Iterable[Batch],
    thresholds: Thresholds,
    threads: int,
    listener: Listener | None = None,
    *,
    best: bool = False,
) -> Iterator[Aligned]:
    """Yield the queries in order. With `best`, only those that have won a locus."""
    engine.warn_of_lost_genomes()
    queries = _all_hits(engine, batches, thresholds, threads, listener or (lambda *_: None))
    if not best:
        yield from queries
        return
    kept, count = list[Aligned](), 0
    for query in queries:
        kept += [query] if len(query.found.hits) else []
        if (count := count + len(query.found.hits)) > _MANY_HITS:
            kept, count = _winners(kept), 0
    yield from _winners(kept)
