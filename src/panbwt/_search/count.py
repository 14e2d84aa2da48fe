"""What `panbwt count` prints: totals, counts by genome, or a table of queries by genomes."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from panbwt._arrays import Bytes, Longs, Records, offsets, slices, with_slack
from panbwt._formats.quoting import name_cells
from panbwt._native.text import format_rows
from panbwt._runtime.threads import Pool
from panbwt._search import hits as batching
from panbwt._search.engine import Engine
from panbwt._search.hits import by_genome, parts_of
from panbwt._search.queries import Batch, search_whole
from panbwt._search.reports import Job, in_two_steps, interleaved

_SHORT = 1 << 16


def count_plain(engine: Engine, pattern: str | bytes) -> int | None:
    """Count one short pattern of bases, without the cost of a batch.

    Gives None if it is no such pattern, or if it is absent and that may need a warning.
    """
    text = pattern.encode(errors="replace") if isinstance(pattern, str) else pattern
    if not engine.has_plain_bases or len(text) > _SHORT or text.translate(None, b"ACGTacgt"):
        return None
    codes = text.upper()
    if count := engine.count_one(codes):
        return count
    may_be_on_other_strand = engine.strands == 1 and engine.count_one(
        codes[::-1].translate(engine.alphabet.complement)
    )
    return None if may_be_on_other_strand else 0


def counts_of(engine: Engine, batch: Batch) -> Longs:
    found = search_whole(engine, batch, by_genome=engine.has_choice)
    counts = np.zeros(batch.count, np.int64)
    if engine.has_choice:
        for part in parts_of(found["count"]):
            queries, _, own = by_genome(engine, found[part])
            np.add.at(counts, queries, own)
    else:
        counts[found["query"]] = found["count"]
    return counts


def count_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    def answer(batch: Batch) -> Bytes:
        names = batch.cells, np.arange(batch.count)
        return format_rows([names, b"\t", counts_of(engine, batch), b"\n"], batch.count)[0]

    return Pool(threads).stream(answer, queries)


def genome_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    genome_names = name_cells(engine.genome_table)

    def lines(batch: Batch, found: Records) -> Bytes:
        numbers, genomes, counts = by_genome(engine, found)
        names, owners = (batch.cells, numbers), (genome_names, genomes)
        return format_rows([names, b"\t", owners, b"\t", counts, b"\n"], len(counts))[0]

    def jobs(batch: Batch) -> list[Job]:
        found = search_whole(engine, batch, by_genome=True)
        return [partial(lines, batch, found[part]) for part in parts_of(found["count"])]

    return in_two_steps(jobs, queries, threads)


def matrix_titles(engine: Engine) -> Bytes:
    """Give the first line of a table of queries by genomes."""
    chosen = np.flatnonzero(engine.is_chosen)
    titles = format_rows([b"\t", (name_cells(engine.genome_table), chosen)], len(chosen))[0]
    return with_slack([b"query", titles, b"\n"])


def matrix_lines(engine: Engine, queries: Iterable[Batch], threads: int) -> Iterator[Bytes]:
    width, columns = int(engine.is_chosen.sum()), offsets(engine.is_chosen)

    def lines(batch: Batch, rows: slice, found: Records) -> Bytes:
        table = np.zeros((rows.stop - rows.start, width), np.int64)
        for part in parts_of(found["count"]):
            numbers, genomes, counts = by_genome(engine, found[part])
            table[numbers - rows.start, columns[genomes]] = counts
        cells, starts = format_rows([b"\t", table.ravel()], table.size)
        queries = np.arange(rows.start, rows.stop)
        names = format_rows([(batch.cells, queries)], len(queries))
        return interleaved(*names, cells, starts[::width])

    def jobs(batch: Batch) -> Iterator[Job]:
        found = search_whole(engine, batch, by_genome=True)
        parts = slices(batch.count, batching.BATCH_HITS // width + 1)
        owns = np.split(found, np.searchsorted(found["query"], [part.stop for part in parts]))
        return (partial(lines, batch, *job) for job in zip(parts, owns, strict=False))

    yield matrix_titles(engine)
    yield from in_two_steps(jobs, queries, threads)
