"""The commands that read an index: count, locate, mem, alleles, align, classify and extract."""

import os
import re
from typing import TYPE_CHECKING, Any

import click

import panbwt
from panbwt._alphabet import Cleaning
from panbwt._cli import display, options
from panbwt._cli.options import example
from panbwt._errors import Error, UsageError

if TYPE_CHECKING:
    from panbwt._api.searching import Search

_querying = options.together(
    click.argument("index", metavar="X.pbi"),
    click.argument("queries", nargs=-1, metavar="[QUERIES]..."),
    options.listed,
    click.option("-p", "--pattern", "patterns", multiple=True, help="A query; may be repeated."),
    options.members,
    click.option("--name-by-file", is_flag=True, help="Name queries FILE#NAME."),
    options.cleaning,
    options.threads,
)


def _search(
    index: str,
    queries: tuple[str, ...],
    listed: str | None,
    patterns: tuple[str, ...],
    members: tuple[str, ...] | None,
    name_by_file: bool,
    unknown: str | None,
    ungap: bool,
    threads: int | None,
) -> "Search":
    from panbwt._api.searching import Search

    if not (queries or listed or patterns):
        raise UsageError("give a file of queries, or -p PATTERN")
    for query in queries:
        if re.fullmatch("(?i)[ACGTURYSWKMBDHVN]{4,}", query) and not os.path.exists(query):
            raise Error(f"{query[:40]}: no such file; a pattern goes after -p")
    paths = options.all_inputs(queries, listed) if queries or listed else []
    given = panbwt.Sequences(map(os.fsencode, patterns), (" ".join(p.split()) for p in patterns))
    cleaning = Cleaning.asked_for(unknown, ungap)
    return Search(index, given, paths, threads, members, cleaning, name_by_file)


@click.command(epilog=example("panbwt count genomes.pbi -p GATTACA"))
@_querying
@click.option(
    "--by-genome", is_flag=True, help="Print query, genome and count, where that is not 0."
)
@click.option("--matrix", is_flag=True, help="Print a table of queries by genomes.")
def count(by_genome: bool, matrix: bool, **arguments: Any) -> None:
    """Print each query's name and how often it occurs."""
    search = _search(**arguments)
    display.emit(search.by_genome(matrix) if by_genome or matrix else search.count())


@click.command(epilog=example("panbwt locate genomes.pbi primers.fa --max 100 > hits.bed"))
@_querying
@click.option("--max", "most", type=options.POSITIVE, metavar="N", help="Hits for each query.")
def locate(most: int | None, **arguments: Any) -> None:
    """Print where each query occurs, as BED6."""
    display.emit(_search(**arguments).locate(most))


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
    search = _search(**arguments)
    if by_genome:
        display.emit(search.mem_by_genome(least, fewest))
    elif gap or cov:
        display.emit(search.cover(least, fewest, gap or 0))
    else:
        display.emit(search.mem(least, positions, fewest))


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
def alleles(edits: int | None, identity: float | None, mark_cut: bool, **arguments: Any) -> None:
    """Print the forms in which each whole query occurs: query, edits, loci, genomes, cs.

    It looks for whole genes only, so it misses one that is split between contigs.
    """
    forms = [form for form in ("fasta", "by_genome", "matrix", "paf") if arguments.pop(form)]
    if len(forms) > 1:
        raise UsageError("give only one of --fasta, --by-genome, --matrix and --paf")
    form = forms[0] if forms else "table"
    display.emit(_search(**arguments).alleles(form, edits, identity, mark_cut=mark_cut))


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
@click.option("-o", "--output", default="-", metavar="OUT", help="[default: standard output]")
@options.together(options.verbose, options.quiet)
def align(
    identity: float,
    coverage: float,
    best: bool,
    output: str,
    verbose: bool,
    quiet: bool,
    **arguments: Any,
) -> None:
    """Print the local alignments of each query in every genome, on both strands."""
    forms = [form for form in ("paf", "blast", "matrix", "fasta") if arguments.pop(form)]
    if len(forms) > 1:
        raise UsageError("give only one of --paf, --blast, --matrix and --fasta")
    search, form = _search(**arguments), forms[0] if forms else "table"
    is_on_screen = output == "-" and os.isatty(1)  # A bar would run through the hits.
    with display.progress(quiet or is_on_screen, verbose) as listener:
        pieces = search.align(form, identity, coverage, listener, best=best)
        display.emit(pieces, output, [search.index, *search.paths])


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
@click.option("-o", "--output", default="-", metavar="OUT", help="[default: standard output]")
@options.together(
    options.members, options.cleaning, options.threads, options.verbose, options.quiet
)
def classify(verbose: bool, quiet: bool, **arguments: Any) -> None:
    """Print where each read comes from: read, group, genome, score, ties."""
    own = "paired", "groups", "report", "matched", "unmatched", "output"
    asked = {name: arguments.pop(name) for name in own}
    if not (arguments["queries"] or arguments["listed"]):
        raise UsageError("give a file of reads, or - for standard input")
    search = _search(**arguments, patterns=(), name_by_file=False)
    is_on_screen = asked["output"] == "-" and os.isatty(1)
    with display.progress(quiet or is_on_screen, verbose) as listener:
        search.classify(listener, **asked, wants_shares=asked["report"] is not None)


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
    from panbwt._api import searching
    from panbwt._api.lists import lines_of

    listed = lines_of(region_file, "regions") if region_file else []
    pieces = searching.extract(path, [*map(str.strip, listed), *regions], width, reverse)
    display.emit(pieces, output, filter(None, [path, region_file]))
