"""What `panbwt mem` prints: super-maximal exact matches, or what they cover and leave out."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, Records, Strings, as_list, offsets, strings_of
from panbwt._formats.quoting import as_text, name_cells, quoted, quoted_parts
from panbwt._native.text import format_rows
from panbwt._runtime.threads import Pool
from panbwt._search.engine import Engine, at_most
from panbwt._search.hits import by_genome, parts_of
from panbwt._search.queries import Batch
from panbwt._search.reports import Job, in_two_steps, interleaved


def _around_a_hit(engine: Engine, *, with_genome: bool) -> tuple[Strings, Strings]:
    """Give for each sequence what stands before a hit's strand and start, and what after."""
    names = as_text(engine.name_table)
    if not with_genome:
        return quoted_parts(names)
    genomes = as_list(engine.genome_table)
    cells = zip(as_list(names), engine.genome_numbers.tolist(), strict=True)
    # Each cell is quoted as a whole, and then cut where the strand and the start go.
    whole = quoted(strings_of([b"%s\0:%s" % (name, genomes[n]) for name, n in cells]))
    befores, _, afters = zip(*(cell.rpartition(b"\0") for cell in as_list(whole)), strict=True)
    return strings_of(list(befores)), strings_of(list(afters))


def mem_lines(
    engine: Engine,
    queries: Iterable[Batch],
    least: int,
    most: int,
    fewest: int,
    threads: int,
    *,
    with_genome: bool = False,
) -> Iterator[Bytes]:
    """List the SMEMs of `least` letters that occur `fewest` times, with `most` hits each."""
    name_parts = _around_a_hit(engine, with_genome=with_genome) if most else ()

    def lines(batch: Batch, found: Records, counts: Longs) -> Bytes:
        columns: list[object] = [(batch.cells, found["query"].copy())]
        for field in "start", "stop", "count":
            columns += [b"\t", found[field].copy()]
        if not most:
            return format_rows([*columns, b"\n"], len(found))[0]
        hits = engine.take_hits(found, counts, smems=True)
        name, closing = ((part, hits.sequences) for part in name_parts)
        rights, right_starts = format_rows(
            [b"\t", name, b":", hits.strands, b":", hits.starts, closing], len(hits.starts)
        )
        lefts, left_starts = format_rows([*columns, b"\t", counts], len(found))
        return interleaved(lefts, left_starts, rights, right_starts[offsets(counts)])

    def jobs(batch: Batch) -> list[Job]:
        found = engine.search(batch.text, least, fewest)
        counts = at_most(found, most)
        return [partial(lines, batch, found[part], counts[part]) for part in parts_of(counts)]

    engine.require_both_strands()
    return in_two_steps(jobs, queries, threads)


def mem_genome_lines(
    engine: Engine, queries: Iterable[Batch], least: int, fewest: int, threads: int
) -> Iterator[Bytes]:
    """List the genomes that have each SMEM, and how often."""
    genome_names = name_cells(engine.genome_table)

    def lines(batch: Batch, found: Records) -> Bytes:
        numbered = found.copy()
        numbered["query"] = np.arange(len(found))
        matches, genomes, counts = by_genome(engine, numbered)
        columns: list[object] = [(batch.cells, found["query"][matches])]
        columns += [b"\t", found["start"][matches], b"\t", found["stop"][matches]]
        columns += [b"\t", (genome_names, genomes), b"\t", counts, b"\n"]
        return format_rows(columns, len(counts))[0]

    def jobs(batch: Batch) -> list[Job]:
        found = engine.search(batch.text, least, fewest)
        return [partial(lines, batch, found[part]) for part in parts_of(found["count"])]

    engine.require_both_strands()
    return in_two_steps(jobs, queries, threads)


def cover_lines(
    engine: Engine, queries: Iterable[Batch], least: int, fewest: int, gap: int, threads: int
) -> Iterator[Bytes]:
    """List the parts of `gap` letters or more that no SMEM covers.

    If `gap` is 0, count the letters that are covered.
    """

    def lines(batch: Batch) -> Bytes:
        found, every = engine.search(batch.text, least, fewest), np.arange(batch.count)
        sizes = np.diff(np.flatnonzero(batch.text == END), append=len(batch.text)) - 1
        # Each query's end counts as an empty match after its others.
        query_stops = np.searchsorted(found["query"], every, "right")
        columns = ("query", every), ("start", sizes), ("stop", sizes)
        numbers, starts, stops = (
            np.insert(found[field], query_stops, last) for field, last in columns
        )
        is_first = np.diff(numbers, prepend=-1) > 0
        previous_stops = np.where(is_first, 0, np.roll(stops, 1))
        if gap:
            chosen = starts - previous_stops >= gap
            numbers, fields = (
                numbers[chosen],
                [previous_stops[chosen], starts[chosen], sizes[numbers[chosen]]],
            )
        else:
            covered = np.add.reduceat(
                stops - np.maximum(starts, previous_stops), np.flatnonzero(is_first)
            )
            numbers, fields = every[covered > 0], [sizes[covered > 0], covered[covered > 0]]
        cells = [cell for field in fields for cell in (b"\t", field)]
        return format_rows([(batch.cells, numbers), *cells, b"\n"], len(numbers))[0]

    engine.require_both_strands()
    return Pool(threads).stream(lines, queries)
