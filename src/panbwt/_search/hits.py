"""Goes through any number of hits, a bounded number at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Longs, Records, offsets, shares
from panbwt._search.engine import Engine, at_most

BATCH_HITS = 1 << 19


class Piece(NamedTuple):
    found: Records
    counts: Longs
    positions: Callable[[], Longs]  # Any thread may call this.


def parts_of(counts: Longs) -> list[slice]:
    """Cut matches with so many hits into batches. One that has very many stands alone."""
    starts = offsets(counts)
    large = np.flatnonzero(counts > BATCH_HITS).tolist()
    cuts = {part.stop for part in shares(starts, int(starts[-1]) // BATCH_HITS + 1)}
    stops = sorted((cuts | {*large, *(i + 1 for i in large)}) - {0})
    return list(map(slice, [0, *stops], stops))


def pieces(engine: Engine, found: Records, most: int | None = None) -> Iterator[Piece]:
    """Yield the matches in pieces of bounded size, with at most `most` hits for each."""
    counts = at_most(found, most)
    for part in parts_of(counts):
        if counts[part.start] <= BATCH_HITS:
            positions = partial(engine.take_positions, found[part], counts[part])
            yield Piece(found[part], counts[part], positions)
            continue
        for left in range(counts[part.start], 0, -BATCH_HITS):  # Each piece goes on from the last.
            some = np.array([min(left, BATCH_HITS)])
            yield Piece(found[part], some, engine.take_positions(found[part], some).view)


def by_genome(engine: Engine, found: Records) -> tuple[Longs, Longs, Longs]:
    """Give (queries, chosen genomes, their counts of hits). `found` is one of `parts_of`."""
    keys = counts = np.empty(0, np.int64)
    for some, sizes, positions in pieces(engine, found):
        genomes = engine.genome_numbers[
            engine.make_relative(positions(), some, sizes, smems=False).sequences
        ]
        new = np.repeat(some["query"] * engine.genome_count, sizes) + genomes
        new, more = np.unique(new[engine.is_chosen[genomes]], return_counts=True)
        keys, places = np.unique(np.concatenate([keys, new]), return_inverse=True)
        counts, old = np.zeros(len(keys), np.int64), np.concatenate([counts, more])
        np.add.at(counts, places, old)
    return keys // engine.genome_count, keys % engine.genome_count, counts
