"""What the commands that read an index print, in pieces. Each opens it at the first piece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from panbwt._alphabet import TEXT, Cleaning
from panbwt._api.bwt_inputs import with_bwts_opened
from panbwt._api.chosen import ALL, Chosen
from panbwt._api.inputs import classified
from panbwt._arrays import Bytes
from panbwt._runtime.context import Context, Listener
from panbwt._runtime.threads import interruptible, thread_count
from panbwt._search.count import count_lines, genome_lines, matrix_lines, matrix_titles
from panbwt._search.engine import Engine
from panbwt._search.locate import locate_lines
from panbwt._search.mem import cover_lines, mem_genome_lines, mem_lines
from panbwt._search.queries import Batch, batches
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Inputs, sources_of
from panbwt._sequences.members import MemberOptions
from panbwt._sequences.memory import InMemory, Sequences


def query_files(
    paths: Inputs, engine: Engine, globs: tuple[str, ...] | None, threads: int
) -> list[Source]:
    files = sources_of(paths, engine.alphabet, MemberOptions(globs, are_queries=True))
    files = [classified(file, as_text=engine.alphabet == TEXT) for file in files]
    return with_bwts_opened(files, engine.alphabet, Context(threads))


@dataclass(frozen=True)
class Search:
    index: str
    patterns: Sequences
    paths: Sequence[str]
    threads: int | None
    members: tuple[str, ...] | None
    cleaning: Cleaning
    chosen: Chosen = ALL
    listener: Listener | None = None
    name_by_file: bool = False
    with_genome: bool = False

    def sources(self, engine: Engine) -> list[Source]:
        given = list[Source]([InMemory(self.patterns, "-p")] if len(self.patterns) else [])
        if not self.paths:
            return given
        return given + query_files(self.paths, engine, self.members, thread_count(self.threads))

    def opened(self, *, reads: bool = False, iupac: bool = False) -> tuple[Engine, Iterator[Batch]]:
        engine, asked = Engine(self.index), {"reads": reads, "iupac": iupac}
        if self.with_genome or not self.chosen.is_all:
            engine.warn_of_lost_genomes()
            engine.choose(self.chosen.among(engine.genome_table))
        sources = self.sources(engine)
        found = batches(engine, sources, self.cleaning, name_by_file=self.name_by_file, **asked)
        return engine, found

    def _told(self, *, reads: bool = False) -> tuple[Engine, Iterator[Batch]]:
        """Do as `opened`, and tell the listener how many queries have been taken."""
        self._tell(0)
        engine, queries = self.opened(reads=reads)

        def telling() -> Iterator[Batch]:
            for batch in queries:
                self._tell(batch.number)
                yield batch

        return engine, telling()

    def _tell(self, done: int) -> None:
        if self.listener:
            self.listener("queries", done, None)

    def count(self) -> Iterator[Bytes]:
        yield from count_lines(*self._told(), thread_count(self.threads))

    def locate(self, most: int | None) -> Iterator[Bytes]:
        threads = thread_count(self.threads)
        yield from locate_lines(*self._told(), most, threads, with_genome=self.with_genome)

    def by_genome(self, as_matrix: bool) -> Iterator[Bytes]:
        report = matrix_lines if as_matrix else genome_lines
        engine, queries = self._told()
        engine.warn_of_lost_genomes()
        yield from report(engine, queries, thread_count(self.threads))

    def mem(self, least: int, most: int, fewest: int) -> Iterator[Bytes]:
        threads = thread_count(self.threads)
        yield from mem_lines(
            *self._told(reads=True), least, most, fewest, threads, with_genome=self.with_genome
        )

    def mem_by_genome(self, least: int, fewest: int) -> Iterator[Bytes]:
        engine, queries = self._told(reads=True)
        engine.warn_of_lost_genomes()
        yield from mem_genome_lines(engine, queries, least, fewest, thread_count(self.threads))

    def classify(self, **asked: Any) -> None:
        from panbwt._api.classifying import Classifying

        engine, threads = Engine(self.index), thread_count(self.threads)
        request = Classifying(
            **asked, cleaning=self.cleaning, threads=threads, listener=self.listener
        )
        interruptible(lambda: request.run(engine, self.sources(engine)))

    def alleles(
        self, form: str, edits: int | None, identity: float | None, *, mark_cut: bool
    ) -> Iterator[bytes]:
        """`form` names a method of `Reports`."""
        from panbwt._search.allele_reports import Report, Reports
        from panbwt._search.alleles import Tolerance, answers_to

        self._tell(0)
        tolerance, (engine, queries) = Tolerance.of(edits, identity), self.opened()
        report: Report = getattr(
            Reports(engine, marks_cuts=mark_cut, with_genome=self.with_genome), form
        )
        if form == "matrix":
            yield matrix_titles(engine).tobytes()
        threads, marks = thread_count(self.threads), mark_cut or form in ("fasta", "paf")
        answers = answers_to(engine, queries, tolerance, report, threads, marks_cuts=marks)
        for done, answer in enumerate(answers, 1):
            self._tell(done)
            yield answer or b""

    def align(self, form: str, identity: float, coverage: float, *, best: bool) -> Iterator[bytes]:
        """`form` names a method of `LocalReports`."""
        from panbwt._search.local import Thresholds
        from panbwt._search.local_reports import TITLES, LocalReports
        from panbwt._search.screening import screen

        thresholds, (engine, queries) = Thresholds(identity, coverage), self.opened(iupac=True)
        report, threads = (
            getattr(LocalReports(engine, with_genome=self.with_genome), form),
            thread_count(self.threads),
        )
        titles = TITLES if form == "table" else b""
        if form == "matrix":
            titles = matrix_titles(engine).tobytes()
        for query in screen(engine, queries, thresholds, threads, self.listener, best=best):
            if len(query.found.hits) or form == "matrix":
                yield titles + report(query)
                titles = b""
        yield titles

    def cover(self, least: int, fewest: int, gap: int) -> Iterator[Bytes]:
        threads = thread_count(self.threads)
        yield from cover_lines(*self._told(reads=True), least, fewest, gap, threads)
