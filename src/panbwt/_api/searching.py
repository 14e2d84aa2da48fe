"""What the commands that read an index print, in pieces. Each opens it at the first piece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from panbwt._alphabet import Cleaning
from panbwt._api.bwt_inputs import with_bwts_opened
from panbwt._arrays import Bytes
from panbwt._parse.saved import load_parse
from panbwt._runtime.container import PARSE, kind_of
from panbwt._runtime.context import Context
from panbwt._runtime.threads import Pool, thread_count
from panbwt._search.count import count_lines, genome_lines, matrix_lines, matrix_titles
from panbwt._search.engine import Engine
from panbwt._search.extract import ParseArchive
from panbwt._search.locate import locate_lines
from panbwt._search.mem import cover_lines, mem_lines
from panbwt._search.queries import Batch, batches
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import sources_of
from panbwt._sequences.memory import InMemory, Sequences


@dataclass(frozen=True)
class Search:
    index: str
    patterns: Sequences
    paths: Sequence[str]
    threads: int | None
    members: tuple[str, ...] | None
    cleaning: Cleaning

    def opened(self, *, reads: bool = False) -> tuple[Engine, Iterator[Batch]]:
        engine, sources = Engine(self.index), list[Source]([InMemory(self.patterns, "-p")])
        if self.paths:
            files = sources_of(self.paths, engine.alphabet, self.members)
            sources += with_bwts_opened(files, engine.alphabet, thread_count(self.threads))
        return engine, batches(engine, sources, self.cleaning, reads=reads)

    def count(self) -> Iterator[Bytes]:
        yield from count_lines(*self.opened(), thread_count(self.threads))

    def locate(self, most: int | None) -> Iterator[Bytes]:
        yield from locate_lines(*self.opened(), most, thread_count(self.threads))

    def by_genome(self, as_matrix: bool) -> Iterator[Bytes]:
        report = matrix_lines if as_matrix else genome_lines
        engine, queries = self.opened()
        engine.warn_of_lost_genomes()
        yield from report(engine, queries, thread_count(self.threads))

    def mem(self, least: int, most: int, fewest: int) -> Iterator[Bytes]:
        threads = thread_count(self.threads)
        yield from mem_lines(*self.opened(reads=True), least, most, fewest, threads)

    def alleles(self, form: str, edits: int | None, identity: float | None) -> Iterator[bytes]:
        """`form` names a method of `Reports`."""
        from panbwt._search.allele_reports import Report, Reports
        from panbwt._search.alleles import Tolerance, alleles_of, queries_in

        tolerance, (engine, found) = Tolerance.of(edits, identity), self.opened()
        reports, pool = Reports(engine), Pool(thread_count(self.threads))
        report: Report = getattr(reports, form)
        if form == "matrix":
            yield matrix_titles(engine).tobytes()
        queries = queries_in(found, tolerance)
        yield from pool.stream(lambda query: report(query, alleles_of(engine, query)), queries)

    def cover(self, least: int, fewest: int, gap: int) -> Iterator[Bytes]:
        threads = thread_count(self.threads)
        yield from cover_lines(*self.opened(reads=True), least, fewest, gap, threads)


def extract(path: str, regions: Sequence[str], width: int, reverse: bool) -> Iterator[bytes]:
    is_parse = kind_of(path) == PARSE
    archive = ParseArchive(path, load_parse(path, Context(1))) if is_parse else Engine(path)
    yield from archive.fasta(regions, width, reverse)
