"""Make an index from blocks of runs and their samples. Nothing here walks the text."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import Bytes, Ints, Longs
from panbwt._index.lines import Lines
from panbwt._index.samples import Samples
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._sequences.genomes import Origin, genomes_of


@dataclass(frozen=True)
class Contents:
    """What an index says of its collection."""

    alphabet: Alphabet
    both_strands: bool
    offsets: Longs  # of each sequence, on either strand
    headers: Bytes
    origins: tuple[Origin, ...]


def make_tables(
    blocks: Iterable[Runs], contents: Contents, context: Context
) -> tuple[dict[str, Any], dict[str, Ints]]:
    """The facts and the arrays of its file."""
    size, count, symbol = int(contents.offsets[-1]), 0, -1
    lines, samples = Lines(size, context), Samples(size, context)
    for runs in blocks:
        lines.add(runs)
        samples.add(runs)
        count += int(runs.symbols[0] != symbol) + int(np.count_nonzero(np.diff(runs.symbols)))
        symbol = runs.symbols[-1]

    with context.stage("index", size):
        phi, shift = samples.phi()
        arrays = lines.finish(samples.kept_rows()) | phi | {"samples": samples.values()}
    genomes, numbers = genomes_of(contents.headers, contents.origins)
    arrays |= {"offsets": contents.offsets, "headers": contents.headers}
    facts = {"alphabet": contents.alphabet.name, "both_strands": contents.both_strands}
    facts |= {"size": size, "runs": count, "shift": shift}
    return facts, arrays | {"genomes": genomes, "genome_numbers": numbers}
