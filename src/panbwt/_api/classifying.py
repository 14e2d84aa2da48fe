"""Classify reads: the rows, the report and the files of reads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import Cleaning
from panbwt._arrays import Bytes, Strings, as_list, as_strings, joined_strings, strings_of
from panbwt._errors import Error, option, warn
from panbwt._formats.quoting import name_cells
from panbwt._native.text import format_rows
from panbwt._reads.groups import groups_of
from panbwt._reads.pairs import Fragments, Reader
from panbwt._reads.scores import Choices, Classifier
from panbwt._reads.shares import Shares
from panbwt._reads.writing import ReadFiles
from panbwt._runtime.context import Listener
from panbwt._runtime.outputs import Outputs
from panbwt._runtime.threads import Pool
from panbwt._search.causes import Causes
from panbwt._search.engine import Engine
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import paths_of


class ClassifiedRead(NamedTuple):
    read: str
    group: str | None  # This is None unless all the best genomes are of one group.
    genome: str | None  # This is None unless one genome is best.
    score: int
    ties: int


class GenomeShare(NamedTuple):
    genome: str
    group: str
    reads: float
    share: float  # This is of all reads, also those with no match.
    unique: int


class Classification(NamedTuple):
    reads: list[ClassifiedRead]  # This is empty if the rows have gone to a file.
    genomes: list[GenomeShare]


def _titles(row: type[ClassifiedRead] | type[GenomeShare]) -> bytes:
    return "\t".join(row._fields).encode() + b"\n"


def _cells(names: Sequence[str]) -> Strings:
    return name_cells(strings_of([name.encode(errors="surrogateescape") for name in names]))


def _report(rows: list[GenomeShare]) -> Iterator[bytes]:
    yield _titles(GenomeShare)
    genomes = as_list(_cells([row.genome for row in rows]))
    groups = as_list(_cells([row.group for row in rows]))
    for genome, group, row in zip(genomes, groups, rows, strict=True):
        reads = f"{row.reads:.2f}".rstrip("0").rstrip(".").encode()
        yield b"%s\t%s\t%s\t%.6f\t%d\n" % (genome, group, reads, row.share, row.unique)


class _Names:
    """Names the genomes and groups that are chosen. Number -1 stands for none."""

    def __init__(self, engine: Engine, table: str | Mapping[str, str] | None) -> None:
        self.genomes = engine.genome_names
        self.groups, self.group_of = groups_of(self.genomes, table)
        self._cells = [
            joined_strings([strings_of([b""]), _cells(own)]) for own in (self.groups, self.genomes)
        ]

    def lines(self, reads: Strings, choices: Choices) -> Bytes:
        names = name_cells(reads), np.arange(len(choices.ties))
        groups, genomes = (
            (self._cells[0], choices.groups + 1),
            (self._cells[1], choices.genomes + 1),
        )
        columns = [names, b"\t", groups, b"\t", genomes, b"\t", choices.scores, b"\t", choices.ties]
        return format_rows([*columns, b"\n"], len(choices.ties))[0]

    def tuples(self, reads: Strings, choices: Choices) -> Iterator[ClassifiedRead]:
        groups = (self.groups[n] if n >= 0 else None for n in choices.groups.tolist())
        genomes = (self.genomes[n] if n >= 0 else None for n in choices.genomes.tolist())
        numbers = choices.scores.tolist(), choices.ties.tolist()
        return map(ClassifiedRead, as_strings(reads), groups, genomes, *numbers)

    def shares(self, shares: Shares) -> list[GenomeShare]:
        groups = [self.groups[number] for number in self.group_of]
        columns = shares.reads, shares.reads / max(shares.total, 1), shares.unique
        rows = map(GenomeShare, self.genomes, groups, *(own.tolist() for own in columns))
        return sorted(rows, key=lambda row: (-row.reads, -row.unique))


def _require_dna(engine: Engine) -> None:
    if not Causes(engine, are_reads=True).has_nucleotides:
        raise Error(f"{engine.path}: classify needs nucleotides, and this index has other letters")
    if ord("U") in engine.symbols:
        hint = f"index again with {option('alphabet', 'dna')}"
        raise Error(f"{engine.path}: classify cannot pair U: {hint}")


@dataclass(frozen=True)
class Classifying:
    """What has been asked for."""

    groups: str | Mapping[str, str] | None
    paired: bool
    output: str | None  # With None, the rows are kept.
    report: str | None
    matched: Sequence[str]
    unmatched: Sequence[str]
    cleaning: Cleaning
    threads: int
    listener: Listener | None
    wants_shares: bool = True

    def run(self, engine: Engine, sources: Sequence[Source]) -> Classification:
        _require_dna(engine)
        engine.warn_of_lost_genomes()
        table = [self.groups] if isinstance(self.groups, str) else []
        with Outputs([engine.path, *paths_of(sources), *table]) as outputs:
            names, rows = _Names(engine, self.groups), list[ClassifiedRead]()
            shares = Shares(names.group_of)
            output = outputs.open(self.output) if self.output is not None else None
            report = outputs.open(self.report) if self.report is not None else None
            files = [
                ReadFiles(paths, outputs, paired=self.paired)
                for paths in (self.matched, self.unmatched)
            ]
            titles, done, any_matched = _titles(ClassifiedRead), 0, False
            for reads, choices, lines, packed in self._results(engine, sources, names, files):
                if output:
                    output.write(titles + lines)
                else:
                    rows += names.tuples(reads, choices)
                for file, own in zip(files, packed, strict=True):
                    file.write(own)
                if self.wants_shares:
                    shares.add(choices)
                titles, done = b"", done + len(choices.ties)
                any_matched = any_matched or bool(choices.ties.any())
                if self.listener:
                    self.listener("classify", done, None)
            if not any_matched:
                warn("no read has a match that is too long for chance")
            for file in files:
                file.finish()
            shares.end_round()
            result = Classification(rows, names.shares(shares))
            if report:
                report.write(b"".join(_report(result.genomes)))
        return result

    def _results(
        self, engine: Engine, sources: Sequence[Source], names: _Names, files: list[ReadFiles]
    ) -> Iterator[tuple[Strings, Choices, bytes, list[list[bytes]]]]:
        classifier = Classifier(engine, names.group_of)

        def work(fragments: Fragments) -> tuple[Strings, Choices, bytes, list[list[bytes]]]:
            choices = classifier.choose(fragments)
            fates = np.flatnonzero(choices.ties), np.flatnonzero(choices.ties == 0)
            packed = [file.packed(fragments, own) for file, own in zip(files, fates, strict=True)]
            lines = names.lines(fragments.names, choices).tobytes() if self.output else b""
            return fragments.names, choices, lines, packed

        reader = Reader(engine, self.cleaning, keeps_records=bool(self.matched or self.unmatched))
        return Pool(self.threads).stream(work, reader.fragments(sources, paired=self.paired))
