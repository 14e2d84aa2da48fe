"""The forms in which `align` prints a query's hits."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import compress
from math import exp, log
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import LETTERS
from panbwt._arrays import Longs, Strings, string_at, strings_of
from panbwt._formats.quoting import name_cells
from panbwt._native.text import format_rows
from panbwt._search.aligning import Alignment, worded
from panbwt._search.engine import Engine
from panbwt._search.local import LAMBDA, K
from panbwt._search.screening import Aligned
from panbwt._search.statuses import STATUSES, VARIANT

_STATUSES = strings_of([status.encode() for status in STATUSES])
_GAP = re.compile(rb"I+|D+")


class LocalAlignment(NamedTuple):
    """Positions start at 0, and ends are excluded. `cs` and `letters` are on the query's strand."""

    query: str
    genome: str
    sequence: str
    start: int
    end: int
    strand: str
    query_start: int
    query_end: int
    identity: float
    coverage: float
    score: int
    status: str
    cs: str
    letters: bytes


TITLES = "\t".join(LocalAlignment._fields[:-1]).encode() + b"\n"


def _share(part: int, whole: int) -> bytes:
    """Round down, so that only the whole is 1."""
    return b"%d.%04d" % divmod(10_000 * part // whole, 10_000)


class _Hits:
    """A query's hits, as columns of `format_rows`."""

    def __init__(self, engine: Engine, query: Aligned) -> None:
        self._engine, self._query, self.hits = engine, query, query.found.hits
        self.sequences, self.starts, self.stops, self.statuses = (
            self.hits[name].astype(np.int64) for name in ("sequence", "start", "stop", "status")
        )
        self.genomes = engine.genome_numbers[self.sequences].astype(np.int64)
        self.strands = np.where(self.hits["is_reverse"], ord("-"), ord("+")).astype(np.uint8)

    def by_leaf(
        self, words: Callable[["_Leaf"], bytes], *, by_strand: bool = False
    ) -> tuple[Strings, Longs]:
        """Make a column whose words are found once for each alignment, and if asked each strand."""
        keys = 2 * self.hits["leaf"] + (self.hits["is_reverse"] & by_strand)
        keys, numbers = np.unique(keys, return_inverse=True)
        leaves = (_Leaf(self._engine, self._query, *divmod(key, 2)) for key in keys.tolist())
        return strings_of(list(map(words, leaves))), numbers

    def lines(self, *columns: object) -> bytes:
        return format_rows(columns, len(self.hits))[0].tobytes()


class _Leaf:
    """One distinct alignment."""

    def __init__(self, engine: Engine, query: Aligned, number: int, is_turned: int = 0) -> None:
        own, self._is_turned = query.found.leaves[number], is_turned
        self.start, self.stop = int(own["query_start"]), int(own["query_stop"])
        self.score, self.matches, self.size = (
            int(own["score"]),
            int(own["matches"]),
            len(query.codes),
        )
        self.columns, self._query = (
            query.found.columns_of(number),
            query.codes[self.start : self.stop],
        )
        self.letters = query.found.letters_of(number).translate(engine.alphabet.symbols)
        self.identity = _share(self.matches, len(self.columns))
        self.coverage = _share(self.stop - self.start, self.size)

    def alignment(self, *, only_bases: bool = False) -> Alignment:
        columns, query, text = self.columns, self._query, self.letters
        if self._is_turned:
            query, text = (own[::-1].translate(LETTERS.complement) for own in (query, text))
            columns = columns[::-1]
        return worded(columns, query, text, only_bases=only_bases)


class LocalReports:
    def __init__(self, engine: Engine, *, with_genome: bool = False) -> None:
        self._engine, self._letters = engine, int(engine.lengths.sum())
        self._with_genome = with_genome

    def _line_end(self, hits: _Hits, before_genome: bytes) -> list[object]:
        """End a line of a format that names the genome only if that is asked for."""
        genome = before_genome, (self._engine.genome_table, hits.genomes)
        return [*genome, b"\n"] if self._with_genome else [b"\n"]

    @cached_property
    def _cells(self) -> tuple[Strings, Strings]:
        return name_cells(self._engine.genome_table), name_cells(self._engine.name_table)

    def table(self, query: Aligned) -> bytes:
        hits = _Hits(self._engine, query)

        def figures(own: _Leaf) -> bytes:
            return b"\t%d\t%d\t%s\t%s\t%d\t" % (
                own.start,
                own.stop,
                own.identity,
                own.coverage,
                own.score,
            )

        return hits.lines(
            *(query.cell + b"\t", (self._cells[0], hits.genomes), b"\t"),
            *((self._cells[1], hits.sequences), b"\t", hits.starts, b"\t", hits.stops, b"\t"),
            *(hits.strands, hits.by_leaf(figures), (_STATUSES, hits.statuses)),
            hits.by_leaf(lambda own: b"\t%s\n" % own.alignment().cs),
        )

    def paf(self, query: Aligned) -> bytes:
        engine, hits = self._engine, _Hits(self._engine, query)

        def tags(own: _Leaf) -> bytes:
            cs, cigar, matches, columns = own.alignment(only_bases=True)
            figures = matches, columns, columns - matches, own.score, cigar, cs
            return b"\t%d\t%d\t255\tNM:i:%d\tAS:i:%d\tcg:Z:%s\tcs:Z:%s\tst:Z:" % figures

        return hits.lines(
            hits.by_leaf(
                lambda own: b"%s\t%d\t%d\t%d\t" % (query.name, own.size, own.start, own.stop)
            ),
            *(hits.strands, b"\t", (engine.name_table, hits.sequences), b"\t"),
            *(engine.lengths[hits.sequences], b"\t", hits.starts, b"\t", hits.stops),
            *(hits.by_leaf(tags, by_strand=True), (_STATUSES, hits.statuses)),
            *self._line_end(hits, b"\tgn:Z:"),
        )

    def blast(self, query: Aligned) -> bytes:
        """These are the 12 columns of `blastn -outfmt 6`, which count from 1 and include ends."""
        hits = _Hits(self._engine, query)

        def figures(own: _Leaf) -> bytes:
            size, gaps = len(own.columns), len(_GAP.findall(own.columns))
            counts = size, own.columns.count(b"X"), gaps, own.start + 1, own.stop
            return b"\t%.3f\t%d\t%d\t%d\t%d\t%d\t" % (100 * own.matches / size, *counts)

        def significance(own: _Leaf) -> bytes:
            nats = LAMBDA * own.score - log(K)
            return b"\t%.3g\t%.1f" % (own.size * self._letters * exp(-nats), nats / log(2))

        ends = hits.starts + 1, hits.stops
        first, last = np.where(hits.hits["is_reverse"], ends[::-1], ends)
        return hits.lines(
            *(query.name + b"\t", (self._engine.name_table, hits.sequences), hits.by_leaf(figures)),
            *(first, b"\t", last, hits.by_leaf(significance)),
            *self._line_end(hits, b"\t"),
        )

    def fasta(self, query: Aligned) -> bytes:
        """A record has a hit's letters on the query's strand, under their region."""
        engine, hits = self._engine, _Hits(self._engine, query)
        return hits.lines(
            *(b">", (engine.name_table, hits.sequences), b":", hits.starts + 1, b"-", hits.stops),
            *(b" query=%s genome=" % query.name, (engine.genome_table, hits.genomes), b" strand="),
            *(hits.strands, b" status=", (_STATUSES, hits.statuses)),
            hits.by_leaf(lambda own: b" identity=%s\n%s\n" % (own.identity, own.letters)),
        )

    def matrix(self, query: Aligned) -> bytes:
        """A cell has the identity of a genome's best hit, and its status unless that is whole."""
        hits, cells = _Hits(self._engine, query), [b""] * self._engine.genome_count
        identities, numbers = hits.by_leaf(lambda own: own.identity)
        order = np.argsort(-hits.hits["merit"], kind="stable")
        for hit in order[np.unique(hits.genomes[order], return_index=True)[1]].tolist():
            status = int(hits.statuses[hit])
            mark = b" " + STATUSES[status].encode() if status > VARIANT else b""
            cells[hits.genomes[hit]] = string_at(identities, numbers[hit]) + mark
        return b"\t".join([query.cell, *compress(cells, self._engine.is_chosen)]) + b"\n"

    def tuples(self, query: Aligned) -> Iterator[LocalAlignment]:
        engine, name = self._engine, query.name.decode(errors="surrogateescape")
        numbers = set(query.found.hits["leaf"].tolist())
        leaves = {number: _Leaf(engine, query, number) for number in numbers}
        cs = {number: own.alignment().cs.decode() for number, own in leaves.items()}
        for _, leaf, sequence, start, stop, _, _, is_reverse, status in query.found.hits.tolist():
            own, genome = leaves[leaf], engine.genome_names[engine.genome_numbers[sequence]]
            yield LocalAlignment(
                query=name,
                genome=genome,
                sequence=engine.names[sequence],
                start=start,
                end=stop,
                strand="-" if is_reverse else "+",
                query_start=own.start,
                query_end=own.stop,
                identity=own.matches / len(own.columns),
                coverage=(own.stop - own.start) / own.size,
                score=own.score,
                status=STATUSES[status],
                cs=cs[leaf],
                letters=own.letters,
            )
