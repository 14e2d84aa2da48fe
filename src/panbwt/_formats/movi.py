"""The files that `movi build` starts from, which docs/formats.md lists.

They are the BWT of Movi's text as heads and lengths, its thresholds, where each document ends, and
a few of the sequences, from which Movi makes its null model.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from panbwt._alphabet import MOVI
from panbwt._arrays import Bytes, Ints, Longs
from panbwt._errors import UsageError, hinted, option
from panbwt._formats import heads
from panbwt._formats.common import width_of
from panbwt._formats.writing import Destination
from panbwt._runs import Carried, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Outputs

Decoder: TypeAlias = Callable[[int, int, int], Iterable[bytes]]
"""Gives the letters of a sequence, from a start to a stop."""

CARRIED = Carried(lcps=True)
SAMPLE_SIZE = 100_000
_SHELL_SYNTAX = re.compile(r"""[\x00-\x20\x7f|&;<>()$`\\"'*?\[\]{}]|^[~#]""")
_READ_SIZE = 150  # Movi takes 1,000 reads: from its first 16 records, or one from each short one.


def check_folder(folder: str) -> None:
    if unsafe := _SHELL_SYNTAX.search(folder):
        raise UsageError(
            f"{folder}: Movi hands its folder's name to a shell without quotes, so it "
            f"may not have {unsafe[0]!r}"
        )


def check_size(size: int, width: int) -> None:
    if (needed := width_of(size - 1)) > width:
        raise hinted(
            f"Movi's text would have {size:,} symbols, and Movi misreads thresholds past "
            f"2^{8 * width}",
            f"give {option('width', needed)}, and compile Movi with THRBYTES set to {needed}",
        )


def _null_model_fasta(lengths: Longs, decode: Decoder) -> Iterator[bytes]:
    """Yield the middles of some sequences, spread over the collection."""
    filled = np.flatnonzero(lengths)
    count = min(16 if np.median(lengths) > _READ_SIZE else 1000, len(filled))
    for number in filled[np.arange(count) * len(filled) // max(count, 1)].tolist():
        start = max(int(lengths[number]) - SAMPLE_SIZE, 0) // 2
        yield b">sample_of_sequence_%d\n" % (number + 1)
        yield from decode(number, start, min(start + SAMPLE_SIZE, int(lengths[number])))
        yield b"\n"


def _as_lines(numbers: Ints) -> bytes:
    return "".join(f"{number}\n" for number in numbers.tolist()).encode()


class MoviFiles:
    def __init__(self, outputs: Outputs, folder: str, width: int) -> None:
        self.width = width  # A threshold has so many bytes.
        base = os.path.join(folder, "ref.fa")
        self._bwt = Destination(
            outputs, base + ".bwt", heads.FORMAT, CARRIED, basename=base, width=width
        )
        self._fasta, self._offsets, self._ids, self._names = (
            outputs.open(base + suffix) for suffix in ("", ".doc_offsets", ".doc_ids", ".doc_names")
        )

    def write_null_model(self, lengths: Longs, decode: Decoder) -> None:
        self._fasta.write(b"".join(_null_model_fasta(lengths, decode)))

    def write_documents(self, genome_names: Bytes, genomes: Ints, sizes: Longs) -> None:
        """A document is a genome's neighbouring records, and its id is that of the genome.

        `genomes` has each record's genome, and `sizes` the symbols that it takes in Movi's text.
        """
        last_records = np.flatnonzero(np.diff(genomes.astype(np.int64), append=-1))
        self._offsets.write(_as_lines(np.cumsum(sizes)[last_records]))
        self._ids.write(_as_lines(genomes[last_records] + 1))
        self._names.write(genome_names.tobytes())

    def write_runs(self, blocks: Iterable[Runs], size: int, context: Context) -> int:
        return self._bwt.write(blocks, size, MOVI, MOVI.terminator, context)
