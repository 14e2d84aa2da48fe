"""Sequences that are known as edits of a reference."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import Bytes, Ints, Longs
from panbwt._native.arrays import gather_ranges
from panbwt._sequences.blocks import Job
from panbwt._sequences.memory import text_jobs


@dataclass(frozen=True, eq=False)
class Haplotypes:
    """Haplotypes, each with a sequence for some contigs. As a source, it gives their letters."""

    name: str
    text: Bytes  # This is the reference's.
    contigs: list[bytes]
    spans: Longs  # For each contig, a row has its start and stop in that text.
    edits: Longs  # For each edit, a row has (start, stop) in that text, and then in `alleles`.
    alleles: Bytes
    genomes: list[bytes]  # Each is a name such as SAMPLE#1.
    sequences: Longs  # For each sequence, a row has its genome, contig, first page and stop page.
    pages: Longs  # For each page, a row has its start and stop in `carried`.
    carried: Ints  # This has the numbers of the edits on each page.
    span_changes: Longs  # For each contig, this counts the letters that became A for Movi.
    edit_changes: Longs | None
    size = None

    def edits_of(self, sequence: int) -> Ints:
        first, stop = self.sequences[sequence, 2:]
        return gather_ranges(self.carried, *self.pages[first:stop].T)

    def headers(self) -> Iterator[bytes]:
        pairs = zip(*self.sequences[:, :2].T.tolist(), strict=True)
        return (b"%s#%s" % (self.genomes[genome], self.contigs[contig]) for genome, contig in pairs)

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        letters, headers = (
            np.concatenate([self.text, self.alleles, np.array([END], np.uint8)]),
            self.headers(),
        )
        for sequence, contig in enumerate(self.sequences[:, 1]):
            edits, (start, stop) = self.edits[self.edits_of(sequence)], self.spans[contig]
            edits[:, 2:] += len(self.text)
            bounds = [len(letters) - 1, len(letters), start], edits[:, [0, 2, 3, 1]].ravel(), [stop]
            yield from text_jobs(
                gather_ranges(letters, *np.concatenate(bounds).reshape(-1, 2).T), headers
            )

    def lines_before(self) -> int:
        return 0
