"""The commands that read an index: count, locate, mem, alleles, align, classify and extract."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

import panbwt
from panbwt._alphabet import Cleaning
from panbwt._cli import display, options
from panbwt._cli.options import example
from panbwt._errors import Error, UsageError
from panbwt._runtime.outputs import Outputs

if TYPE_CHECKING:
    from panbwt._api.searching import Search

_querying = options.together(
    click.argument("index", metavar="X.pbi"),
    click.argument("queries", nargs=-1, metavar="[QUERIES]..."),
    options.listed,
    click.option("-p", "--pattern", "patterns", multiple=True, help="A query; may be repeated."),
    options.members,
    click.option("--name-by-file", is_flag=True, help="Name queries FILE#NAME."),
    options.together(options.cleaning, options.genomes, options.printed),
    options.together(options.threads, options.verbose, options.quiet),
)
_LONG = 1  # A query that has run for so many seconds gets a progress bar.


def _with_genome(what: str) -> options.Decorator:
    return click.option("--with-genome", is_flag=True, help=what)


@contextmanager
def _search(
    index: str,
    queries: tuple[str, ...],
    listed: str | None,
    members: tuple[str, ...] | None,
    unknown: str | None,
    ungap: bool,
    threads: int | None,
    output: str,
    verbose: bool,
    quiet: bool,
    patterns: tuple[str, ...] = (),
    genomes: tuple[str, ...] | None = None,
    without: tuple[str, ...] = (),
    **flags: bool,
) -> Iterator["Search"]:
    """Check the options that the queries share, and show the progress while the `with` lasts."""
    from panbwt._api.chosen import Chosen
    from panbwt._api.searching import Search

    if not (queries or listed or patterns):
        raise UsageError("give a file of queries, or -p PATTERN")
    for query in queries:
        if re.fullmatch("(?i)[ACGTURYSWKMBDHVN]{4,}", query) and not os.path.exists(query):
            raise Error(f"{query[:40]}: no such file; a pattern goes after -p")
    paths = options.all_inputs(queries, listed) if queries or listed else []
    given = panbwt.Sequences(map(os.fsencode, patterns), (" ".join(p.split()) for p in patterns))
    cleaning, chosen = Cleaning.asked_for(unknown, ungap), Chosen.of(genomes, without)
    is_on_screen = output == "-" and os.isatty(1)  # A bar would run through the answers.
    with (
        Outputs(filter(None, [index, listed, *paths, *chosen.paths])),
        display.progress(quiet or is_on_screen, verbose, _LONG) as listener,
    ):
        yield Search(index, given, paths, threads, members, cleaning, chosen, listener, **flags)


def _print(answer: Callable[["Search"], Iterable[Any]], arguments: dict[str, Any]) -> None:
    with _search(**arguments) as search:
        display.emit(answer(search), arguments["output"])


def _has_choice(arguments: dict[str, Any]) -> bool:
    return bool(arguments["genomes"] or arguments["without"])


@click.command(epilog=example("panbwt count genomes.pbi -p GATTACA"))
@_querying
@click.option(
    "--by-genome", is_flag=True, help="Print query, genome and count, where that is not 0."
)
@click.option("--matrix", is_flag=True, help="Print a table of queries by genomes.")
def count(by_genome: bool, matrix: bool, **arguments: Any) -> None:
    """Print each query's name and how often it occurs."""
    _print(lambda own: own.by_genome(matrix) if by_genome or matrix else own.count(), arguments)


@click.command(epilog=example("panbwt locate genomes.pbi primers.fa --max 100 > hits.bed"))
@_querying
@click.option("--max", "most", type=options.POSITIVE, metavar="N", help="Hits for each query.")
@_with_genome("Add a column with each hit's genome.")
def locate(most: int | None, **arguments: Any) -> None:
    """Print where each query occurs, as BED6."""
    if most and _has_choice(arguments):
        raise UsageError("--max counts the hits of all genomes, so it cannot go with a choice")
    _print(lambda search: search.locate(most), arguments)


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
@click.option(
    "-c",
    "fewest",
    type=options.POSITIVE,
    default=1,
    metavar="N",
    help="Least occurrences.  [default: 1]",
)
@click.option(
    "--gap",
    type=options.Count(),
    metavar="N",
    help="Print what no match covers, if N letters or more: query, start, end, length.",
)
@click.option(
    "--cov", is_flag=True, help="Print query, length, and the letters that matches cover."
)
@click.option(
    "--by-genome", is_flag=True, help="Print query, start, end, genome and count, for each genome."
)
@_with_genome("Add :GENOME to each hit of --positions.")
def mem(
    least: int,
    positions: int,
    fewest: int,
    gap: int | None,
    cov: bool,
    by_genome: bool,
    **arguments: Any,
) -> None:
    """Print super-maximal exact matches: query, start, end, count.

    The index must have both strands.
    """
    if number := next(filter(str.isdigit, arguments["patterns"]), None):
        raise UsageError(f"-p takes a pattern; for ropebwt3's -p, give --positions {number}")
    if sum(map(bool, [positions, gap, cov, by_genome])) > 1:
        raise UsageError("give only one of --positions, --gap, --cov and --by-genome")
    if arguments["with_genome"] and not positions:
        raise UsageError("--with-genome goes with --positions; --by-genome lists the genomes")
    if _has_choice(arguments) and not by_genome:
        raise UsageError("matches are those of all genomes, so a choice goes only with --by-genome")
    if by_genome:
        _print(lambda search: search.mem_by_genome(least, fewest), arguments)
    elif gap or cov:
        _print(lambda search: search.cover(least, fewest, gap or 0), arguments)
    else:
        _print(lambda search: search.mem(least, positions, fewest), arguments)


@click.command(epilog=example("panbwt alleles genomes.pbi genes.fa --by-genome"))
@_querying
@click.option(
    "--edits",
    type=click.IntRange(min=0),
    metavar="D",
    help="The most substitutions, insertions and deletions.",
)
@click.option(
    "--identity", type=float, metavar="F", help="Allow 1 - F edits a letter.  [default: 0.95]"
)
@click.option("--fasta", is_flag=True, help="Print the alleles' letters.")
@click.option("--by-genome", is_flag=True, help="Print query, genome, least edits and loci.")
@click.option("--matrix", is_flag=True, help="Print the least edits, for queries by genomes.")
@click.option("--paf", is_flag=True, help="Print each locus as PAF.")
@click.option(
    "--mark-cut",
    is_flag=True,
    help="Add a column that counts the loci which a contig's end has cut; in a matrix, a *.",
)
@_with_genome("Add the genomes that have each allele; in PAF, each locus's.")
def alleles(edits: int | None, identity: float | None, mark_cut: bool, **arguments: Any) -> None:
    """Print the forms in which each whole query occurs: query, edits, loci, genomes, cs.

    It looks for whole genes only, so it misses one that is split between contigs.
    """
    forms = [form for form in ("fasta", "by_genome", "matrix", "paf") if arguments.pop(form)]
    if len(forms) > 1:
        raise UsageError("give only one of --fasta, --by-genome, --matrix and --paf")
    form = forms[0] if forms else "table"
    _print(lambda search: search.alleles(form, edits, identity, mark_cut=mark_cut), arguments)


@click.command(epilog=example("panbwt align genomes.pbi genes.fa --coverage 0.6 --best"))
@_querying
@click.option(
    "--identity",
    default=0.8,
    metavar="F",
    help="Least share of columns that match.  [default: 0.8]",
)
@click.option(
    "--coverage", default=0.0, metavar="F", help="Least share of the query.  [default: 0]"
)
@click.option("--best", is_flag=True, help="Keep only the best query for each locus.")
@click.option("--paf", is_flag=True, help="Print PAF.")
@click.option("--blast", is_flag=True, help="Print the 12 columns of blastn -outfmt 6.")
@click.option("--matrix", is_flag=True, help="Print the best identity, for queries by genomes.")
@click.option("--fasta", is_flag=True, help="Print each hit's letters.")
@_with_genome("Add each hit's genome to --paf or --blast.")
def align(identity: float, coverage: float, best: bool, **arguments: Any) -> None:
    """Print the local alignments of each query in every genome, on both strands."""
    forms = [form for form in ("paf", "blast", "matrix", "fasta") if arguments.pop(form)]
    if len(forms) > 1:
        raise UsageError("give only one of --paf, --blast, --matrix and --fasta")
    form = forms[0] if forms else "table"
    _print(lambda search: search.align(form, identity, coverage, best=best), arguments)


@click.command(
    epilog=example(
        "panbwt classify genomes.pbi reads.fq.gz --groups species.csv --report sample.tsv",
        "panbwt classify host.pbi --paired R1.fq.gz R2.fq.gz --unmatched clean.fq.gz -o /dev/null",
    )
)
@click.argument("index", metavar="X.pbi")
@click.argument("queries", nargs=-1, metavar="READS...")
@options.listed
@click.option(
    "--paired", is_flag=True, help="Take files two by two, or one in which mates follow each other."
)
@click.option("--groups", metavar="FILE", help="A table of genome and group, such as a species.")
@click.option("--report", metavar="FILE", help="Write each genome's share of the reads.")
@click.option(
    "--matched",
    multiple=True,
    metavar="FILE",
    help="Write the reads that have a match. Give it twice to part the mates.",
)
@click.option("--unmatched", multiple=True, metavar="FILE", help="The same for the other reads.")
@options.printed
@options.together(
    options.members, options.cleaning, options.threads, options.verbose, options.quiet
)
def classify(**arguments: Any) -> None:
    """Print where each read comes from: read, group, genome, score, ties."""
    own = "paired", "groups", "report", "matched", "unmatched"
    asked = {name: arguments.pop(name) for name in own}
    if not (arguments["queries"] or arguments["listed"]):
        raise UsageError("give a file of reads, or - for standard input")
    with _search(**arguments) as search:
        has_report = asked["report"] is not None
        search.classify(**asked, output=arguments["output"], wants_shares=has_report)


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
@click.option(
    "--per-genome", "folder", metavar="DIR", help="Write a file for each genome, and list those."
)
@options.together(options.genomes, options.printed)
def extract(
    path: str,
    regions: tuple[str, ...],
    region_file: str | None,
    reverse: bool,
    width: int,
    folder: str | None,
    genomes: tuple[str, ...] | None,
    without: tuple[str, ...],
    output: str,
) -> None:
    """Print sequences or regions as FASTA; with none named, all.

    Regions count from 1 and include their end, as in samtools faidx.
    """
    from panbwt._api import extracting
    from panbwt._api.chosen import Chosen
    from panbwt._api.lists import lines_of

    listed, chosen = (
        lines_of(region_file, "regions") if region_file else [],
        Chosen.of(genomes, without),
    )
    wanted = [*map(str.strip, listed), *regions]
    if folder is None:
        pieces = extracting.extract(path, wanted, chosen, width, reverse=reverse)
    elif wanted or reverse:
        raise UsageError("--per-genome writes whole genomes as they are, so no region and no -i")
    else:
        pieces = extracting.extract_genomes(path, folder, chosen, width)
    display.emit(pieces, output, filter(None, [path, region_file, *chosen.paths]))
