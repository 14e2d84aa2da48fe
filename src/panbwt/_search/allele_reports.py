"""What `panbwt alleles` prints for one query, in each of its forms."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from panbwt._arrays import Longs, Strings, distinct, string_at, strings_of
from panbwt._formats.quoting import name_cells, quoted
from panbwt._native.text import format_rows
from panbwt._search.aligning import Alignment, aligned
from panbwt._search.alleles import Alleles, Query
from panbwt._search.engine import Engine

Report: TypeAlias = Callable[[Query, Alleles], bytes]


class Reports:
    def __init__(
        self, engine: Engine, *, marks_cuts: bool = False, with_genome: bool = False
    ) -> None:
        """FASTA and PAF have room to mark the cut loci. Tables do so only if `marks_cuts`."""
        engine.warn_of_lost_genomes()
        self._engine, self._marks_cuts, self._with_genome = engine, marks_cuts, with_genome

    @cached_property
    def _genome_names(self) -> Strings:
        return name_cells(self._engine.genome_table)

    def _cut_column(self, cut_counts: Longs) -> list[object]:
        return [b"\t", cut_counts] if self._marks_cuts else []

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

    def _carriers(self, found: Alleles) -> list[bytes]:
        """Name the genomes of each allele, with commas between."""
        count, carriers = self._engine.genome_count, [list[bytes]() for _ in found.codes]
        for pair in distinct(found.loci["string"] * count + self._genomes(found)).tolist():
            carriers[pair // count].append(string_at(self._engine.genome_table, pair % count))
        return list(map(b",".join, carriers))

    def table(self, query: Query, found: Alleles) -> bytes:
        rows = list(zip(found.codes, self._figures(found), strict=True))
        cs = quoted(strings_of([self.alignment(query.codes, c, own[0]).cs for c, own in rows]))
        figures = strings_of([b"\t%d\t%d\t%d\t" % own for _, own in rows])
        numbers = np.arange(len(rows))
        columns: list[object] = [query.cell, (figures, numbers), (cs, numbers)]
        columns += self._cut_column(found.cut_counts())
        if self._with_genome:
            columns += [b"\t", (name_cells(strings_of(self._carriers(found))), numbers)]
        return format_rows([*columns, b"\n"], len(rows))[0].tobytes()

    def fasta(self, query: Query, found: Alleles) -> bytes:
        records, carriers = [], self._carriers(found) if self._with_genome else None
        rows = zip(found.codes, self._figures(found), found.cut_counts(), strict=True)
        for number, (codes, figures, cut) in enumerate(rows, 1):
            header = b">%s_%d edits=%d loci=%d genomes=%d" % (query.name, number, *figures)
            header += b" cut=%d" % cut if cut else b""
            header += b" in=" + carriers[number - 1] if carriers else b""
            records += [header, b"\n", self.letters(codes), b"\n"]
        return b"".join(records)

    def _by_genome(self, found: Alleles) -> tuple[Longs, Longs, Longs]:
        """Give the genomes that have a locus, with the number of the best one and their count."""
        order = np.lexsort((found.is_cut, found.loci["edits"]))
        genomes, firsts, counts = np.unique(
            self._genomes(found)[order], return_index=True, return_counts=True
        )
        return genomes, order[firsts], counts

    def by_genome(self, query: Query, found: Alleles) -> bytes:
        genomes, bests, counts = self._by_genome(found)
        cut = np.bincount(self._genomes(found)[found.is_cut], minlength=self._engine.genome_count)
        columns: list[object] = [query.cell + b"\t", (self._genome_names, genomes), b"\t"]
        columns += [found.loci["edits"][bests], b"\t", counts, *self._cut_column(cut[genomes])]
        return format_rows([*columns, b"\n"], len(genomes))[0].tobytes()

    def matrix(self, query: Query, found: Alleles) -> bytes:
        genomes, bests, _ = self._by_genome(found)
        edits, marks = found.loci["edits"][bests], (b"", b"*" if self._marks_cuts else b"")
        words = [b"\t%d%s" % (n, mark) for n in range(edits.max(initial=0) + 1) for mark in marks]
        cells = np.zeros(self._engine.genome_count, np.int64)
        cells[genomes] = 1 + 2 * edits + found.is_cut[bests]
        cells = cells[self._engine.is_chosen]
        row = format_rows([(strings_of([b"\t", *words]), cells)], len(cells))[0]
        return query.cell + row.tobytes() + b"\n"

    def _paf_end(self, query: bytes, allele: bytes, edits: int, *, is_reverse: bool) -> bytes:
        """Give the columns from the tenth on. The tags go along the forward sequence."""
        if is_reverse:
            pairs = self._engine.alphabet.complement
            query, allele = query[::-1].translate(pairs), allele[::-1].translate(pairs)
        own = aligned(self.letters(query), self.letters(allele), edits, only_bases=True)
        figures = own.matches, own.columns, edits, own.cigar, own.cs
        return b"\t%d\t%d\t255\tNM:i:%d\tcg:Z:%s\tcs:Z:%s" % figures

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
            *(loci["strand"].astype(np.uint8), b"\t", (self._engine.name_table, loci["sequence"])),
            *(b"\t", self._engine.lengths[loci["sequence"]], b"\t", loci["start"]),
            *(b"\t", loci["stop"], (strings_of(ends), numbers)),
            (strings_of([b"", b"\tce:i:1"]), found.is_cut.astype(np.int64)),
        ]
        if self._with_genome:
            columns += [b"\tgn:Z:", self._engine.genome_column(loci["sequence"])]
        return format_rows([*columns, b"\n"], len(numbers))[0].tobytes()
