"""What `panbwt alleles` prints for one query, in each of its forms."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from panbwt._arrays import Longs, Strings, distinct, strings_of
from panbwt._formats.quoting import quoted
from panbwt._native.text import format_rows
from panbwt._search.aligning import Alignment, aligned
from panbwt._search.alleles import Alleles, Query
from panbwt._search.engine import Engine

Report: TypeAlias = Callable[[Query, Alleles], bytes]


class Reports:
    def __init__(self, engine: Engine) -> None:
        engine.warn_of_lost_genomes()
        self._engine = engine

    @cached_property
    def _genome_names(self) -> Strings:
        return quoted(self._engine.genome_table)

    @cached_property
    def _sequence_names(self) -> Strings:
        return quoted(self._engine.name_table)

    def letters(self, codes: bytes) -> bytes:
        return codes.translate(self._engine.alphabet.symbols)

    def alignment(self, query: bytes, allele: bytes, edits: int) -> Alignment:
        return aligned(self.letters(query), self.letters(allele), edits)

    def _genomes(self, found: Alleles) -> Longs:
        return np.array(self._engine.genome_numbers[found.loci["sequence"]], np.int64)

    def _figures(self, found: Alleles) -> list[tuple[int, int, int]]:
        """Give each allele's edits, loci and genomes."""
        count = self._engine.genome_count
        pairs = distinct(found.loci["string"] * count + self._genomes(found))
        genomes = np.bincount(pairs // count)
        return list(zip(found.edits.tolist(), found.counts(), genomes, strict=True))

    def table(self, query: Query, found: Alleles) -> bytes:
        rows = list(zip(found.codes, self._figures(found), strict=True))
        cs = quoted(strings_of([self.alignment(query.codes, c, own[0]).cs for c, own in rows]))
        figures = strings_of([b"\t%d\t%d\t%d\t" % own for _, own in rows])
        numbers = np.arange(len(rows))
        columns = [query.name, (figures, numbers), (cs, numbers), b"\n"]
        return format_rows(columns, len(rows))[0].tobytes()

    def fasta(self, query: Query, found: Alleles) -> bytes:
        name = query.name[1:-1].replace(b'""', b'"') if query.name[:1] == b'"' else query.name
        return b"".join(
            b">%s_%d edits=%d loci=%d genomes=%d\n%s\n" % (name, n, *own, self.letters(codes))
            for n, (codes, own) in enumerate(zip(found.codes, self._figures(found), strict=True), 1)
        )

    def _by_genome(self, found: Alleles) -> tuple[Longs, Longs, Longs]:
        """Give the genomes that have a locus, with their least edits and their loci."""
        order = np.argsort(found.loci["edits"], kind="stable")
        genomes, firsts, counts = np.unique(
            self._genomes(found)[order], return_index=True, return_counts=True
        )
        return genomes, found.loci["edits"][order[firsts]], counts

    def by_genome(self, query: Query, found: Alleles) -> bytes:
        genomes, edits, counts = self._by_genome(found)
        columns = [query.name + b"\t", (self._genome_names, genomes), b"\t", edits, b"\t", counts]
        return format_rows([*columns, b"\n"], len(genomes))[0].tobytes()

    def matrix(self, query: Query, found: Alleles) -> bytes:
        genomes, edits, _ = self._by_genome(found)
        cells = np.zeros(self._engine.genome_count, np.int64)
        cells[genomes] = edits + 1
        words = strings_of([b"\t", *(b"\t%d" % n for n in range(cells.max()))])
        return query.name + format_rows([(words, cells)], len(cells))[0].tobytes() + b"\n"

    def _paf_end(self, query: bytes, allele: bytes, edits: int, *, is_reverse: bool) -> bytes:
        """Give the columns from the tenth on. The tags go along the forward sequence."""
        if is_reverse:
            pairs = self._engine.alphabet.complement
            query, allele = query[::-1].translate(pairs), allele[::-1].translate(pairs)
        own = self.alignment(query, allele, edits)
        figures = own.matches, own.columns, edits, own.cigar, own.cs
        return b"\t%d\t%d\t255\tNM:i:%d\tcg:Z:%s\tcs:Z:%s\n" % figures

    def paf(self, query: Query, found: Alleles) -> bytes:
        loci = {name: found.loci[name].copy() for name in found.loci.dtype.names or ()}
        is_reverse, size = loci["strand"] == ord("-"), len(query.codes)
        kinds, numbers = np.unique(2 * loci["string"] + is_reverse, return_inverse=True)
        ends = [
            self._paf_end(query.codes, found.codes[n // 2], found.edits[n // 2], is_reverse=n % 2)
            for n in kinds.tolist()
        ]
        columns = [
            b"%s\t%d\t0\t%d\t" % (query.name, size, size),
            *(loci["strand"].astype(np.uint8), b"\t", (self._sequence_names, loci["sequence"])),
            *(b"\t", self._engine.lengths[loci["sequence"]], b"\t", loci["start"]),
            *(b"\t", loci["stop"], (strings_of(ends), numbers)),
        ]
        return format_rows(columns, len(numbers))[0].tobytes()
