"""Search an r-index."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from panbwt._alphabet import Cleaning
from panbwt._api.lending import Lender
from panbwt._arrays import Array, Longs, Records, distinct
from panbwt._errors import Error, UsageError, checked_int, counted
from panbwt._runtime.context import Listener
from panbwt._runtime.machine import absolute
from panbwt._runtime.threads import Pool, interruptible, thread_count
from panbwt._search.count import count_plain, counts_of
from panbwt._search.engine import Engine, at_most
from panbwt._search.hits import by_genome, parts_of
from panbwt._search.local import Thresholds
from panbwt._search.local_reports import LocalAlignment, LocalReports
from panbwt._search.queries import Batch, batches, search_whole
from panbwt._search.screening import screen
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection, Path
from panbwt._sequences.memory import InMemory, OneSequence, Sequences

if TYPE_CHECKING:
    from panbwt._api.classifying import Classification

Pattern: TypeAlias = OneSequence | Sequences | os.PathLike[str]
"""This is one query. A `Sequences` or a file has to hold just one. A string is never a path."""
Patterns: TypeAlias = Iterable[OneSequence] | Sequences | os.PathLike[str]

# Fewer letters than this are done before Ctrl-C could matter, so they get no thread.
_BRIEF = 1 << 16

HIT = np.dtype(
    [("query", "i8"), ("sequence", "i8"), ("start", "i8"), ("end", "i8"), ("strand", "S1")]
)
MEM = np.dtype([("query", "i8"), ("start", "i8"), ("end", "i8"), ("count", "i8")])
GENOME_COUNT = np.dtype([("query", "i8"), ("genome", "i8"), ("count", "i8")])


class _HitFields(NamedTuple):
    name: str
    start: int
    end: int
    strand: str


class Hit(_HitFields):
    genome = ""  # This is no field, so that a hit unpacks as four.


class Mem(NamedTuple):
    start: int
    end: int
    occurrences: int


class _AlleleFields(NamedTuple):
    letters: bytes  # These are on the query's strand.
    edits: int
    cs: str
    loci: list[Hit]
    genomes: list[str]


class Allele(_AlleleFields):
    # A contig's end has cut these of its loci. This is no field, so that it unpacks as five.
    cut_loci: Sequence[Hit] = ()


class Index:
    """An r-index that `write_index` or `panbwt index` wrote. Threads may share one.

    Positions start at 0, and ends are excluded. Patterns are normalised as the collection was.
    """

    __module__ = "panbwt"

    _open: Engine | None
    _names: Lender | None = None
    _genomes: Lender | None = None
    _path: str

    def __init__(self) -> None:
        raise TypeError("an Index comes from Index.open(path)")

    @classmethod
    def open(cls, path: Path) -> "Index":
        """Map the file. Each part is read, and its checksum checked, when it is first needed."""
        index = cls.__new__(cls)
        index._open, index._path = Engine(os.fspath(path)), absolute(path)
        return index

    @property
    def _engine(self) -> Engine:
        if engine := self._open:
            return engine
        raise UsageError(f"{self._path}: this Index is closed")

    def close(self) -> None:
        """Let go of the file. Queries that other threads have begun still finish."""
        self._open = self._names = self._genomes = None

    def __repr__(self) -> str:
        if not (engine := self._open):
            return f"<Index {self._path!r}, closed>"
        genomes = counted(engine.genome_count, "genome", "genomes")
        sequences = counted(len(engine.lengths), "sequence", "sequences")
        strands = "both strands" if self.both_strands else "one strand"
        return f"<Index {self._path!r}: {genomes}, {sequences}, {strands}>"

    def __enter__(self) -> "Index":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[[str, int], "Index"], tuple[str, int]]:
        return _reopened, (self._path, self._engine.file.checksum)

    @property
    def names(self) -> list[str]:
        """The names of the sequences. Changing this list changes nothing else."""
        self._names = self._names or Lender(self._engine.names)
        return self._names.lend()

    @property
    def lengths(self) -> Longs:
        return self._engine.lengths.copy()

    @property
    def genomes(self) -> list[str]:
        """The names of the genomes, in input order."""
        self._genomes = self._genomes or Lender(self._engine.genome_names)
        return self._genomes.lend()

    @property
    def sequence_genomes(self) -> Longs:
        """For each sequence, its genome's place in `genomes`."""
        return self._engine.genome_numbers.astype(np.int64)

    @property
    def both_strands(self) -> bool:
        return self._engine.strands == 2

    def count(self, pattern: Pattern) -> int:
        """Count the pattern's occurrences, on both strands if the index has both."""
        count = count_plain(self._engine, pattern) if isinstance(pattern, str | bytes) else None
        if count is not None:
            return count
        return int(self.count_batch(self._alone(pattern), threads=1)[0])

    def locate(self, pattern: Pattern, max_hits: int | None = None) -> list[Hit]:
        """List where the pattern occurs, on the forward sequence, in no particular order."""
        hits = self.locate_batch(self._alone(pattern), max_hits, threads=1).tolist()
        return [self._hit(n, start, end, strand.decode()) for _, n, start, end, strand in hits]

    def _hit(self, sequence: int, start: int, end: int, strand: str) -> Hit:
        engine = self._engine
        hit = Hit(engine.names[sequence], start, end, strand)
        hit.genome = engine.genome_names[engine.genome_numbers[sequence]]
        return hit

    def mems(self, query: Pattern, min_length: int = 19, *, min_count: int = 1) -> list[Mem]:
        """Find the query's super-maximal exact matches. The index must have both strands."""
        found = self.mems_batch(self._alone(query), min_length, min_count=min_count, threads=1)
        return [Mem(*mem[1:]) for mem in found.tolist()]

    def alleles(
        self, query: Pattern, edits: int | None = None, *, identity: float | None = None
    ) -> list[Allele]:
        """List the forms in which the whole query occurs, best first, each with its loci.

        They have at most so many `edits`, or else at least this `identity`, which is 0.95 if None.
        """
        return self.alleles_batch(self._alone(query), edits, identity=identity, threads=1)[0]

    def alleles_batch(
        self,
        queries: Patterns,
        edits: int | None = None,
        *,
        identity: float | None = None,
        threads: int | None = None,
    ) -> list[list[Allele]]:
        """Give the `alleles` of each query.

        If some are past a limit, the others are still answered. The `Error` that names them then
        has the list as its `answers`, with None for those.
        """
        from panbwt._search.allele_reports import Reports
        from panbwt._search.alleles import Alleles, Query, Tolerance, answers_to

        engine, tolerance = self._engine, Tolerance.of(edits, identity)
        reports, genome_names = Reports(engine), engine.genome_names

        def report(query: Query, found: Alleles) -> list[Allele]:
            alleles = []
            for number, codes in enumerate(found.codes):
                is_own, edits = found.loci["string"] == number, int(found.edits[number])
                own = found.loci[is_own]
                loci = [self._hit(n, a, b, chr(s)) for n, a, b, s, _, _ in own.tolist()]
                genomes = [
                    genome_names[n] for n in distinct(engine.genome_numbers[own["sequence"]])
                ]
                cs = reports.alignment(query.codes, codes, edits).cs.decode(errors="replace")
                alleles.append(Allele(reports.letters(codes), edits, cs, loci, genomes))
                alleles[-1].cut_loci = list(compress(loci, found.is_cut[is_own]))
            return alleles

        found = batches(engine, self._sources(queries), Cleaning())
        answers: list[Any] = []
        try:
            results = answers_to(engine, found, tolerance, report, thread_count(threads))
            interruptible(lambda: answers.extend(results))
        except Error as error:
            error.answers = answers  # type: ignore[attr-defined]
            raise
        return answers

    def align(
        self, query: Pattern, *, identity: float = 0.8, coverage: float = 0
    ) -> list[LocalAlignment]:
        """List the query's local alignments in every genome, on both strands."""
        return self.align_batch(self._alone(query), identity=identity, coverage=coverage, threads=1)

    def align_batch(
        self,
        queries: Patterns,
        *,
        identity: float = 0.8,
        coverage: float = 0,
        best: bool = False,
        threads: int | None = None,
        progress: Listener | None = None,
    ) -> list[LocalAlignment]:
        """Give the rows that `panbwt align` prints. `best` keeps the best query for each locus."""
        engine, thresholds = self._engine, Thresholds(identity, coverage)
        found = batches(engine, self._sources(queries), Cleaning(), iupac=True)
        aligned = screen(engine, found, thresholds, thread_count(threads), progress, best=best)
        rows = LocalReports(engine).tuples
        return interruptible(lambda: [row for query in aligned for row in rows(query)])

    def classify(
        self,
        reads: Patterns | Iterable[Sequences | os.PathLike[str]],
        *,
        groups: Path | Mapping[str, str] | None = None,
        paired: bool = False,
        output: Path | None = None,
        report: Path | None = None,
        matched: Path | Sequence[Path] = (),
        unmatched: Path | Sequence[Path] = (),
        threads: int | None = None,
        progress: Listener | None = None,
    ) -> "Classification":
        """Say which genome and group each read comes from, and sum up the sample.

        `reads` may also be a list of files. With `paired`, those go two by two, or a single one
        has each mate after its read. With `output`, the rows go to that file and are not kept.
        """
        from panbwt._api.classifying import Classifying

        def paths(given: Path | Sequence[Path]) -> list[str]:
            if isinstance(given, str | os.PathLike):
                return [os.fspath(given)]
            return [os.fspath(path) for path in given]

        if isinstance(reads, str):
            raise TypeError("reads are a pathlib.Path, or a list of those or of sequences")
        items: list[Any] = [reads] if isinstance(reads, Sequences | os.PathLike) else list(reads)
        if not (items and isinstance(items[0], Sequences | os.PathLike)):
            items = [items]
        sources = [source for item in items for source in self._sources(item)]
        request = Classifying(
            os.fspath(groups) if isinstance(groups, os.PathLike) else groups,
            paired,
            None if output is None else os.fspath(output),
            None if report is None else os.fspath(report),
            paths(matched),
            paths(unmatched),
            Cleaning(),
            thread_count(threads),
            progress,
        )
        return interruptible(lambda: request.run(self._engine, sources))

    def extract(self, sequence: str | int, start: int = 0, end: int | None = None) -> bytes:
        """Decode a sequence, given by name or by number, or a slice of it."""
        engine = self._engine
        if isinstance(sequence, str):
            sequence = engine.number(sequence)
        number = range(len(engine.lengths))[sequence]
        part = range(engine.lengths[number])[start:end]
        pieces = engine.letters(number, part.start, part.stop)
        return b"".join(pieces) if len(part) < _BRIEF else interruptible(lambda: b"".join(pieces))

    def count_batch(self, patterns: Patterns, *, threads: int | None = None) -> Longs:
        """Give the `count` of each pattern."""
        engine, none = self._engine, np.empty(0, np.int64)
        return self._answer(lambda batch: counts_of(engine, batch), patterns, threads, none)

    def count_by_genome(self, patterns: Patterns, *, threads: int | None = None) -> Records:
        """Give a record for each genome that has a pattern: query, genome and count."""
        engine, none = self._engine, np.empty(0, GENOME_COUNT)

        def answer(batch: Batch) -> Records:
            found = search_whole(engine, batch, by_genome=True)
            found["query"] += batch.number
            parts = (by_genome(engine, found[part]) for part in parts_of(found["count"]))
            return np.concatenate(
                [none, *(np.column_stack(p).view(GENOME_COUNT)[:, 0] for p in parts)]
            )

        return self._answer(answer, patterns, threads, none)

    def count_matrix(self, patterns: Patterns, *, threads: int | None = None) -> Longs:
        """Give counts, in a row for each pattern and a column for each of `genomes`."""
        engine, none = self._engine, np.empty((0, self._engine.genome_count), np.int64)

        def answer(batch: Batch) -> Longs:
            table = np.zeros((batch.count, engine.genome_count), np.int64)
            found = search_whole(engine, batch, by_genome=True)
            for part in parts_of(found["count"]):
                queries, genomes, counts = by_genome(engine, found[part])
                table[queries, genomes] = counts
            return table

        return self._answer(answer, patterns, threads, none)

    def locate_batch(
        self,
        patterns: Patterns,
        max_hits: int | None = None,
        *,
        threads: int | None = None,
    ) -> Records:
        """Give a record for each hit, with fields query, sequence, start, end and strand."""
        engine, most = (
            self._engine,
            None if max_hits is None else checked_int("max_hits", max_hits, 1),
        )

        def answer(batch: Batch) -> Records:
            found = search_whole(engine, batch)
            counts = at_most(found, most)
            placed = engine.take_hits(found, counts, smems=False)
            hits = np.empty(counts.sum(), HIT)
            hits["query"] = np.repeat(batch.number + found["query"], counts)
            hits["sequence"], hits["start"] = placed.sequences, placed.starts
            hits["end"] = placed.starts + np.repeat(found["stop"], counts)
            hits["strand"] = placed.strands.view("S1")
            return hits

        return self._answer(answer, patterns, threads, np.empty(0, HIT))

    def mems_batch(
        self,
        queries: Patterns,
        min_length: int = 19,
        *,
        min_count: int = 1,
        threads: int | None = None,
    ) -> Records:
        """Give a record for each match, with fields query, start, end and count."""
        engine, least = self._engine, checked_int("the least length", min_length, 1)
        fewest = checked_int("the least count", min_count, 1)
        engine.require_both_strands()

        def answer(batch: Batch) -> Records:
            found = engine.search(batch.text, least, fewest)
            found["query"] += batch.number
            return found[["query", "start", "stop", "count"]].astype(MEM)

        return self._answer(answer, queries, threads, np.empty(0, MEM), reads=True)

    def _sources(self, patterns: Patterns) -> list[Source]:
        if isinstance(patterns, os.PathLike):
            from panbwt._api.searching import query_files

            return query_files(patterns, self._engine, None, 1)
        return [InMemory(patterns if isinstance(patterns, Sequences) else Sequences(patterns))]

    def _alone(self, pattern: Pattern) -> Patterns:
        """Make a batch of one query."""
        if not isinstance(pattern, Sequences | os.PathLike):
            return [pattern]
        blocks = Collection(
            self._sources(pattern), self._engine.alphabet, warn=lambda _: None
        ).blocks()
        if (count := sum(block.headers.count(b"\n") for block in blocks)) != 1:
            raise UsageError(
                f"this takes one query, not {count:,}; a batch method takes any number"
            )
        return pattern

    def _answer(
        self,
        answer: Callable[[Batch], Array],
        patterns: Patterns,
        threads: int | None,
        none: Array,
        *,
        reads: bool = False,
    ) -> Array:
        """Answer the patterns in batches and join the results. `none` is the empty result."""
        sources, count = self._sources(patterns), thread_count(threads)
        queries = batches(self._engine, sources, Cleaning(), reads=reads)

        def run() -> Array:
            return np.concatenate([none, *Pool(count).stream(answer, queries)])  # type: ignore[return-value]

        brief = count == 1 and all(
            isinstance(own, InMemory) and sum(map(len, own.sequences)) < _BRIEF for own in sources
        )
        return run() if brief else interruptible(run)


def _reopened(path: str, checksum: int) -> Index:
    index = Index.open(path)
    if index._engine.file.checksum != checksum:
        raise Error(f"{path}: it has been replaced since this Index was pickled")
    return index
