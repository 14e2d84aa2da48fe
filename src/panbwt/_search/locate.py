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
    engine: Engine, queries: Iterable[Batch], most: int | None, threads: int
) -> Iterator[Bytes]:
    def bed(batch: Batch, found: Records, counts: Longs, positions: Callable[[], Longs]) -> Bytes:
        hits = engine.make_relative(positions(), found, counts, smems=False)
        stops = hits.starts + np.repeat(found["stop"], counts)
        sequences = engine.name_table, hits.sequences
        names = batch.names, np.repeat(found["query"], counts)
        columns = [sequences, b"\t", hits.starts, b"\t", stops, b"\t", names, b"\t0\t"]
        return format_rows([*columns, hits.strands, b"\n"], len(stops))[0]

    def jobs(batch: Batch, found: Records) -> Iterator[Job]:
        return (partial(bed, batch, *piece) for piece in pieces(engine, found, most))

    return in_two_steps(lambda batch: jobs(batch, search_whole(engine, batch)), queries, threads)
