"""Make an index from blocks of runs and their samples. Nothing here walks the text."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import SEPARATOR, Alphabet
from panbwt._arrays import Bytes, Longs, offsets
from panbwt._index.cells import Partitioned
from panbwt._index.lines import Lines
from panbwt._index.phi import Phi
from panbwt._index.samples import Samples
from panbwt._index.tables import Made
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._sequences.genomes import Origin, genomes_of


@dataclass(frozen=True)
class Contents:
    """What an index says of its collection."""

    alphabet: Alphabet
    both_strands: bool
    offsets: Longs  # Each sequence, of either strand, starts here in the text.
    headers: Bytes
    origins: tuple[Origin, ...]


class _Prepared(NamedTuple):
    """What a thread has made of a block of runs."""

    lines: Bytes
    samples: tuple[Partitioned, Longs]
    phi: Partitioned
    maximal_runs: int


def make_tables(blocks: Iterable[Runs], contents: Contents, context: Context) -> Made:
    """Make the facts and the arrays of the index's file."""
    size, count = int(contents.offsets[-1]), 0
    lines, samples, phi = Lines(size, context), Samples(size, context), Phi(size, context)

    def prepare(
        runs: Runs, row: int, above: tuple[int, int], pack: Callable[[], Bytes]
    ) -> _Prepared:
        """`above` has the symbol and the sample of the row before this one."""
        rows = row + offsets(runs.lengths)
        maximal = np.count_nonzero(np.diff(runs.symbols, prepend=np.uint8(above[0])))
        own_samples = samples.partitioned(runs, rows[1:] - 1)
        return _Prepared(
            pack(), own_samples, phi.partitioned(runs, rows[:-1], above[1]), int(maximal)
        )

    def tasks() -> Iterator[Callable[[], _Prepared]]:
        above = SEPARATOR, 0
        for runs in blocks:
            row = lines.row
            yield partial(prepare, runs, row, above, lines.task_for(runs))
            above = runs.symbols[-1], runs.extras.last_samples[-1]

    for packed, own_samples, own_phi, maximal in context.stream(call, tasks()):
        lines.add(packed)
        samples.add(*own_samples)
        phi.add(own_phi)
        count += maximal

    with context.stage("index", size):
        with context.portion(0.25, passes=20):
            phi_tables, shift = phi.finish()
        with context.portion(0.35, passes=30):
            sampled_rows, sample_table = samples.finish()
        with context.portion(0.4, work=size):
            arrays = lines.finish(sampled_rows) | phi_tables | {"samples": sample_table}
    genomes, numbers = genomes_of(contents.headers, contents.origins)
    arrays |= {"offsets": contents.offsets, "headers": contents.headers}
    facts = contents.alphabet.facts | {"both_strands": contents.both_strands}
    facts |= {"size": size, "runs": count, "shift": shift}
    return facts, arrays | {"genomes": genomes, "genome_numbers": numbers}
