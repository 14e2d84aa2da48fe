"""What `panbwt locate` prints: a BED line for each occurrence."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from panbwt._arrays import Bytes, Longs, Records
from panbwt._native.text import format_rows
from panbwt._search.engine import Engine
from panbwt._search.hits import pieces
from panbwt._search.queries import Batch, search_whole
from panbwt._search.reports import Job, in_two_steps


def locate_lines(
    engine: Engine,
    queries: Iterable[Batch],
    most: int | None,
    threads: int,
    *,
    with_genome: bool = False,
) -> Iterator[Bytes]:
    def bed(batch: Batch, found: Records, counts: Longs, positions: Callable[[], Longs]) -> Bytes:
        hits = engine.make_relative(positions(), found, counts, smems=False)
        kept = engine.are_chosen(hits.sequences) if engine.has_choice else slice(None)
        sequences, starts = hits.sequences[kept], hits.starts[kept]
        stops = starts + np.repeat(found["stop"], counts)[kept]
        names = batch.names, np.repeat(found["query"], counts)[kept]
        columns = [(engine.name_table, sequences), b"\t", starts, b"\t", stops, b"\t", names]
        columns += [b"\t0\t", hits.strands[kept]]
        if with_genome:
            columns += [b"\t", engine.genome_column(sequences)]
        return format_rows([*columns, b"\n"], len(stops))[0]

    def jobs(batch: Batch) -> Iterator[Job]:
        found = search_whole(engine, batch, by_genome=engine.has_choice)
        return (partial(bed, batch, *piece) for piece in pieces(engine, found, most))

    return in_two_steps(jobs, queries, threads)
