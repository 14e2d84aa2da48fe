"""Answers to a file of queries, as text, in query order and in bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, Records, offsets, slices, with_slack
from panbwt._formats.quoting import quoted, quoted_parts
from panbwt._native.arrays import gather_ranges
from panbwt._native.text import format_rows
from panbwt._runtime.threads import ordered
from panbwt._search import hits as batching
from panbwt._search.engine import Engine, at_most
from panbwt._search.hits import by_genome, parts_of, pieces
from panbwt._search.queries import Batch

_Job: TypeAlias = Callable[[], Bytes]


def count_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    def answer(batch: Batch) -> Bytes:
        counts = engine.counts(batch.text, batch.count)
        names = batch.names, batch.first + np.arange(batch.count)
        return format_rows([names, b"\t", counts, b"\n"], batch.count)[0]

    return ordered(answer, queries, threads=threads)


def _in_two_steps(
    search: Callable[[Batch], Iterable[_Job]], queries: Iterable[Batch], threads: int
) -> Iterator[Bytes]:
    """A batch may have any number of hits, so writing them is shared out anew after the search."""
    jobs = (job for found in ordered(search, queries, threads=threads) for job in found)
    return ordered(lambda job: job(), jobs, threads=threads)


def locate_lines(
    engine: Engine, queries: Iterable[Batch], most: int | None, threads: int
) -> Iterator[Bytes]:
    sequence_names = quoted(engine.name_table)

    def bed(batch: Batch, found: Records, counts: Longs, positions: Callable[[], Longs]) -> Bytes:
        hits = engine.place(positions(), found, counts, smems=False)
        stops = hits.starts + np.repeat(found["stop"], counts)
        sequences = sequence_names, hits.sequences
        names = batch.names, np.repeat(batch.first + found["query"], counts)
        columns = [sequences, b"\t", hits.starts, b"\t", stops, b"\t", names, b"\t0\t"]
        return format_rows([*columns, hits.strands, b"\n"], len(stops))[0]

    def jobs(batch: Batch, found: Records) -> Iterator[_Job]:
        return (partial(bed, batch, *piece) for piece in pieces(engine, found, most))

    return _in_two_steps(lambda batch: jobs(batch, engine.search(batch.text)), queries, threads)


def mem_lines(
    engine: Engine, queries: Iterable[Batch], least: int, most: int, fewest: int, threads: int
) -> Iterator[Bytes]:
    name_parts = quoted_parts(engine.name_table) if most else ()

    def lines(batch: Batch, found: Records, counts: Longs) -> Bytes:
        columns: list[object] = [(batch.names, batch.first + found["query"])]
        for field in "start", "stop", "count":
            columns += [b"\t", found[field].copy()]
        if not most:
            return format_rows([*columns, b"\n"], len(found))[0]
        hits = engine.hits(found, counts, smems=True)
        name, closing = ((part, hits.sequences) for part in name_parts)
        tails, tail_starts = format_rows(
            [b"\t", name, b":", hits.strands, b":", hits.starts, closing], len(hits.starts)
        )
        heads, head_starts = format_rows([*columns, b"\t", counts], len(found))
        return _interleaved(heads, head_starts, tails, tail_starts[offsets(counts)])

    def jobs(batch: Batch) -> list[_Job]:
        found = engine.search(batch.text, least, fewest)
        counts = at_most(found, most)
        return [partial(lines, batch, found[part], counts[part]) for part in parts_of(counts)]

    engine.mem_complement()
    return _in_two_steps(jobs, queries, threads)


def genome_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    genome_names = quoted(engine.genome_table)

    def lines(batch: Batch, found: Records) -> Bytes:
        numbers, genomes, counts = by_genome(engine, found)
        names, owners = (batch.names, batch.first + numbers), (genome_names, genomes)
        return format_rows([names, b"\t", owners, b"\t", counts, b"\n"], len(counts))[0]

    def jobs(batch: Batch) -> list[_Job]:
        found = engine.search(batch.text)
        return [partial(lines, batch, found[part]) for part in parts_of(found["count"])]

    return _in_two_steps(jobs, queries, threads)


def matrix_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    width = engine.genome_count

    def lines(batch: Batch, rows: slice, found: Records) -> Bytes:
        table = np.zeros((rows.stop - rows.start, width), np.int64)
        for part in parts_of(found["count"]):
            numbers, genomes, counts = by_genome(engine, found[part])
            table[numbers - rows.start, genomes] = counts
        cells, starts = format_rows([b"\t", table.ravel()], table.size)
        queries = batch.first + np.arange(rows.start, rows.stop)
        names = format_rows([(batch.names, queries)], len(queries))
        return _interleaved(*names, cells, starts[::width])

    def jobs(batch: Batch) -> Iterator[_Job]:
        found = engine.search(batch.text)
        parts = slices(batch.count, batching.BATCH_HITS // width + 1)
        owns = np.split(found, np.searchsorted(found["query"], [part.stop for part in parts]))
        return (partial(lines, batch, *job) for job in zip(parts, owns, strict=False))

    titles = quoted(engine.genome_table), np.arange(width)
    yield with_slack([b"query", format_rows([b"\t", titles], width)[0], b"\n"])
    yield from _in_two_steps(jobs, queries, threads)


def cover_lines(
    engine: Engine, queries: Iterable[Batch], least: int, fewest: int, gap: int, threads: int
) -> Iterator[Bytes]:
    """The stretches of `gap` letters or more that no SMEM covers; or if that is 0, what they do."""

    def lines(batch: Batch) -> Bytes:
        found, every = engine.search(batch.text, least, fewest), np.arange(batch.count)
        sizes = np.diff(np.flatnonzero(batch.text == END), append=len(batch.text)) - 1
        # Each query's end, as an empty match after its others
        ends = np.searchsorted(found["query"], every, "right")
        columns = ("query", every), ("start", sizes), ("stop", sizes)
        numbers, starts, stops = (np.insert(found[field], ends, last) for field, last in columns)
        firsts = np.diff(numbers, prepend=-1) > 0
        lows = np.where(firsts, 0, np.roll(stops, 1))
        if gap:
            chosen = starts - lows >= gap
            numbers, fields = (
                numbers[chosen],
                [lows[chosen], starts[chosen], sizes[numbers[chosen]]],
            )
        else:
            covered = np.add.reduceat(stops - np.maximum(starts, lows), np.flatnonzero(firsts))
            numbers, fields = every[covered > 0], [sizes[covered > 0], covered[covered > 0]]
        cells = [cell for field in fields for cell in (b"\t", field)]
        return format_rows([(batch.names, batch.first + numbers), *cells, b"\n"], len(numbers))[0]

    engine.mem_complement()
    return ordered(lines, queries, threads=threads)


def _interleaved(heads: Bytes, head_starts: Longs, tails: Bytes, tail_starts: Longs) -> Bytes:
    """Lines of a head and a tail each."""
    text = np.concatenate([np.frombuffer(b"\n", np.uint8), heads, tails])
    newlines = np.zeros(len(head_starts), np.int64)
    bounds = np.column_stack([head_starts + 1, tail_starts + 1 + len(heads), newlines])
    stops = bounds[1:] + np.array([0, 0, 1])
    return gather_ranges(text, bounds[:-1].ravel(), stops.ravel())
