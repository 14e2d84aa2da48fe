"""The commands that read an index: count, locate, mem and extract."""

import os
import re
from collections.abc import Iterator
from typing import Any

import click

from panbwt._cli import display, options
from panbwt._cli.options import example
from panbwt._construct.saved import load_parse
from panbwt._container import PARSE, kind_of
from panbwt._errors import Error, UsageError
from panbwt._index import reports
from panbwt._index.engine import Engine
from panbwt._index.queries import Batch, batches
from panbwt._index.regions import ParseArchive
from panbwt._progress import Context
from panbwt._sequences.collection import sources_of
from panbwt._sequences.memory import InMemory, Sequences
from panbwt._threads import thread_count

_querying = options.together(
    click.argument("index", metavar="X.pbi"),
    click.argument("queries", nargs=-1, metavar="[QUERIES]..."),
    options.listed,
    click.option("-p", "--pattern", "patterns", multiple=True, help="A query; may be repeated."),
    options.threads,
)


def _open(
    index: str,
    queries: tuple[str, ...],
    listed: str | None,
    patterns: tuple[str, ...],
    reads: bool = False,
) -> tuple[Engine, Iterator[Batch]]:
    if not (queries or listed or patterns):
        raise UsageError("give a file of queries, or -p PATTERN")
    for query in queries:
        if re.fullmatch("(?i)[ACGTURYSWKMBDHVN]{4,}", query) and not os.path.exists(query):
            raise Error(f"{query[:40]}: no such file; a pattern goes after -p")
    sources = sources_of(options.all_inputs(queries, listed)) if queries or listed else []
    if patterns:
        given = Sequences(map(os.fsencode, patterns), (" ".join(p.split()) for p in patterns))
        sources.insert(0, InMemory(given, "-p"))
    engine = Engine(index)
    return engine, batches(engine, sources, reads)


@click.command(epilog=example("panbwt count genomes.pbi -p GATTACA"))
@_querying
def count(threads: int | None, **arguments: Any) -> None:
    """Print each query's name and how often it occurs."""
    display.emit(reports.count_lines(*_open(**arguments), thread_count(threads)))


@click.command(epilog=example("panbwt locate genomes.pbi primers.fa --max 100 > hits.bed"))
@_querying
@click.option("--max", "most", type=options.POSITIVE, metavar="N", help="Hits for each query.")
def locate(most: int | None, threads: int | None, **arguments: Any) -> None:
    """Print where each query occurs, as BED6."""
    display.emit(reports.locate_lines(*_open(**arguments), most, thread_count(threads)))


@click.command(epilog=example("panbwt mem genomes.pbi reads.fq.gz -l 31 --positions 10"))
@_querying
@click.option(
    "-l",
    "least",
    type=options.POSITIVE,
    default=19,
    metavar="N",
    help="Least length.  [default: 19]",
)
@click.option(
    "--positions",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Add up to N hits: their number, then each as NAME:STRAND:START.",
)
def mem(least: int, positions: int, threads: int | None, **arguments: Any) -> None:
    """Print super-maximal exact matches: query, start, end, count.

    The index must have both strands.
    """
    if number := next(filter(str.isdigit, arguments["patterns"]), None):
        raise UsageError(f"-p takes a pattern; for ropebwt3's -p, give --positions {number}")
    engine, queries = _open(**arguments, reads=True)
    display.emit(reports.mem_lines(engine, queries, least, positions, thread_count(threads)))


@click.command(epilog=example("panbwt extract genomes.pbi genome7:101-200"))
@click.argument("path", metavar="X.pbi|X.pbp")
@click.argument("regions", nargs=-1, metavar="[NAME[:START-END]]...")
@click.option("-r", "--region-file", metavar="FILE", help="Regions that come first, one a line.")
@click.option("-i", "--reverse-complement", "reverse", is_flag=True, help="And add /rc to names.")
@click.option(
    "-n",
    "--length",
    "width",
    type=click.IntRange(min=0),
    default=60,
    metavar="N",
    help="Letters in a line; 0 for one line.  [default: 60]",
)
@click.option("-o", "--output", default="-", metavar="OUT", help="[default: standard output]")
def extract(
    path: str,
    regions: tuple[str, ...],
    region_file: str | None,
    reverse: bool,
    width: int,
    output: str,
) -> None:
    """Print sequences or regions as FASTA; with none named, all.

    Regions count from 1 and include their end, as in samtools faidx.
    """
    listed = options.lines_of(region_file, "regions") if region_file else []

    def fasta() -> Iterator[bytes]:
        is_parse = kind_of(path) == PARSE
        archive = ParseArchive(path, load_parse(path, Context(1))) if is_parse else Engine(path)
        yield from archive.fasta([*map(str.strip, listed), *regions], width, reverse)

    display.emit(fasta(), output, filter(None, [path, region_file]))
