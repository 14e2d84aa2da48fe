"""Make an index from blocks of runs and their samples. Nothing here walks the text."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Any

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import Bytes, Ints, Longs, offsets
from panbwt._index.lines import Lines
from panbwt._index.phi import Phi
from panbwt._index.samples import Samples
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


def make_tables(
    blocks: Iterable[Runs], contents: Contents, context: Context
) -> tuple[dict[str, Any], dict[str, Ints]]:
    """Make the facts and the arrays of the index's file."""
    size, row, count, symbol = int(contents.offsets[-1]), 0, 0, -1
    lines, samples, phi = Lines(size, context), Samples(size, context), Phi(size, context)
    for runs in blocks:
        rows = row + offsets(runs.lengths)
        lines.add(runs)
        jobs = partial(samples.add, runs, rows), partial(phi.add, runs, rows)
        context.each(call, jobs)
        count += int(np.count_nonzero(np.diff(runs.symbols)))
        if runs.symbols[0] != symbol:
            count += 1
        row, symbol = int(rows[-1]), runs.symbols[-1]

    with context.stage("index", size):
        phi_tables, shift = phi.finish()
        arrays = lines.finish(samples.take_rows()) | phi_tables | {"samples": samples.positions()}
    genomes, numbers = genomes_of(contents.headers, contents.origins)
    arrays |= {"offsets": contents.offsets, "headers": contents.headers}
    facts = {"alphabet": contents.alphabet.name, "both_strands": contents.both_strands}
    facts |= {"size": size, "runs": count, "shift": shift}
    return facts, arrays | {"genomes": genomes, "genome_numbers": numbers}
