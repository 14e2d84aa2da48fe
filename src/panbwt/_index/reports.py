"""Answers to a file of queries, as text, in query order and in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from panbwt._arrays import Bytes, Longs, Records, offsets, shares
from panbwt._index.engine import Engine, at_most
from panbwt._index.queries import Batch
from panbwt._native.arrays import gather_ranges
from panbwt._native.text import format_rows
from panbwt._threads import ordered

BATCH_HITS = 1 << 19

_Job: TypeAlias = Callable[[], Bytes]


def count_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    def answer(batch: Batch) -> Bytes:
        counts = engine.counts(batch.text, batch.count)
        names = batch.names, batch.first + np.arange(batch.count)
        return format_rows([names, b"\t", counts, b"\n"], batch.count)[0]

    return ordered(answer, queries, threads=threads)


def _parts(counts: Longs) -> list[slice]:
    starts = offsets(counts)
    large = np.flatnonzero(counts > BATCH_HITS).tolist()  # each of these stands alone
    cuts = {part.stop for part in shares(starts, int(starts[-1]) // BATCH_HITS + 1)}
    stops = sorted((cuts | {*large, *(i + 1 for i in large)}) - {0})
    return list(map(slice, [0, *stops], stops))


def _in_two_steps(
    search: Callable[[Batch], Iterable[_Job]], queries: Iterable[Batch], threads: int
) -> Iterator[Bytes]:
    """A batch may have any number of hits, so writing them is shared out anew after the search."""
    jobs = (job for found in ordered(search, queries, threads=threads) for job in found)
    return ordered(lambda job: job(), jobs, threads=threads)


def locate_lines(
    engine: Engine, queries: Iterable[Batch], most: int | None, threads: int
) -> Iterator[Bytes]:
    def bed(batch: Batch, found: Records, counts: Longs, positions: Longs | None = None) -> Bytes:
        if positions is None:
            hits = engine.hits(found, counts, smems=False)
        else:
            hits = engine.place(positions, found, counts, smems=False)
        stops = hits.starts + np.repeat(found["stop"], counts)
        sequences = engine.name_table, hits.sequences
        names = batch.names, np.repeat(batch.first + found["query"], counts)
        columns = [sequences, b"\t", hits.starts, b"\t", stops, b"\t", names, b"\t0\t"]
        return format_rows([*columns, hits.strands, b"\n"], len(stops))[0]

    def jobs(batch: Batch, found: Records) -> Iterator[_Job]:
        counts = at_most(found, most)
        for part in _parts(counts):
            if counts[part.start] <= BATCH_HITS:
                yield partial(bed, batch, found[part], counts[part])
                continue
            toehold = engine.toeholds(found[part])
            for left in range(counts[part.start], 0, -BATCH_HITS):
                some = np.array([min(left, BATCH_HITS)])
                yield partial(bed, batch, found[part], some, engine.positions(toehold, some))

    return _in_two_steps(lambda batch: jobs(batch, engine.search(batch.text)), queries, threads)


def mem_lines(
    engine: Engine, queries: Iterable[Batch], least: int, most: int, threads: int
) -> Iterator[Bytes]:
    def lines(batch: Batch, found: Records, counts: Longs) -> Bytes:
        columns: list[object] = [(batch.names, batch.first + found["query"])]
        for field in "start", "stop", "count":
            columns += [b"\t", found[field].copy()]
        if not most:
            return format_rows([*columns, b"\n"], len(found))[0]
        hits = engine.hits(found, counts, smems=True)
        names = engine.name_table, hits.sequences
        tails, tail_starts = format_rows(
            [b"\t", names, b":", hits.strands, b":", hits.starts], len(hits.starts)
        )
        heads, head_starts = format_rows([*columns, b"\t", counts], len(found))
        return _interleaved(heads, head_starts, tails, tail_starts[offsets(counts)])

    def jobs(batch: Batch) -> list[_Job]:
        found = engine.search(batch.text, least)
        counts = at_most(found, most)
        return [partial(lines, batch, found[part], counts[part]) for part in _parts(counts)]

    engine.mem_complement()
    return _in_two_steps(jobs, queries, threads)


def _interleaved(heads: Bytes, head_starts: Longs, tails: Bytes, tail_starts: Longs) -> Bytes:
    """Lines of a head and a tail each."""
    text = np.concatenate([np.frombuffer(b"\n", np.uint8), heads, tails])
    newlines = np.zeros(len(head_starts), np.int64)
    bounds = np.column_stack([head_starts + 1, tail_starts + 1 + len(heads), newlines])
    stops = bounds[1:] + np.array([0, 0, 1])
    return gather_ranges(text, bounds[:-1].ravel(), stops.ravel())
