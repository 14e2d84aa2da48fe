"""The commands that read a collection: build, parse, index, mums, movi, reference, cms-bwt, ms."""

import os
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

import panbwt
from panbwt._api.summary import Summary
from panbwt._cli import display, options
from panbwt._cli.options import example
from panbwt._errors import Error
from panbwt._runtime.machine import peak_memory
from panbwt._runtime.outputs import Outputs

# Movi looks for its other programs beside the path that it was called by. If it is not on the PATH,
# the bare name lets the shell say so.
_MOVI = '"$(realpath $(command -v movi) 2>/dev/null || echo movi)"'

_save_parse = click.option(
    "--save-parse", metavar="FILE", help="Also save the parse, to add to later."
)


def _run(
    write: Callable[..., Summary],
    inputs: tuple[str, ...],
    listed: str | None,
    output: str,
    reference: str | None,
    scheduler: str | None,
    quiet: bool,
    verbose: bool,
    stats: str | None,
    samples_file: str | None,
    changes: str = "characters outside the alphabet became N",
    **arguments: Any,
) -> Summary:
    """Call a function of the API with the options that the building commands share."""
    paths = options.all_inputs(inputs, listed)
    arguments["samples"] = options.samples_of(arguments["samples"], samples_file)
    with Outputs(filter(None, [*paths, reference, listed, samples_file])) as outputs:
        stats_file = outputs.open(stats) if stats else None
        with options.cluster(scheduler) as client, display.progress(quiet, verbose) as listener:
            summary = write(paths, output, reference, client=client, progress=listener, **arguments)
        display.write_json(stats_file, asdict(summary))
    if verbose:
        display.show_steps(summary)
    if verbose or display.on_terminal(quiet):
        display.show_summary(summary, is_bwt=write is panbwt.write_bwt)
    if not quiet and not summary.sampled_letters:
        display.note_poor_cover(summary)
    if summary.changed_letters and not quiet:
        display.note(f"{summary.changed_letters:,} {changes}")
    return summary


@click.command(epilog=example("panbwt build -r ref.fa genomes.fa.gz -o genomes.bwt"))
@options.output("The BWT; - is standard output.")
@click.option("-f", "--format", type=options.FORMAT, help="[default: by extension, else plain]")
@options.terminator("How terminators are written")
@click.option("--sa-samples", is_flag=True, help="Also write OUT.ssa and OUT.esa.")
@click.option("--thresholds", is_flag=True, help="Also write OUT.thr_pos and OUT.thr.")
@click.option("--basename", metavar="BASE", help="Name samples and thresholds after BASE, not OUT.")
@click.option(
    "--width",
    type=click.IntRange(1, 8),
    metavar="BYTES",
    help="Bytes for a number in samples and thresholds; 6 past 2^40 symbols.  [default: 5]",
)
@options.concatenate
@_save_parse
@options.parsing
def build(**arguments: Any) -> None:
    """Build the BWT of a collection.

    An INPUT is FASTA, FASTQ, GenBank, EMBL, GFF3 or one sequence a line, compressed or not; a
    folder, tar or zip of such; an AGC archive; a graph in GFA; VCF or BCF, with -r; a parse, an
    index or a BWT; or - for standard input. The result does not depend on -k or -t, nor on -r
    unless a VCF refers to it.
    """
    summary = _run(panbwt.write_bwt, **arguments)
    form = arguments["format"] or arguments["output"].rpartition(".")[2]
    if form == "fmd" and not summary.both_strands and not arguments["quiet"]:
        display.note("ropebwt3's searches (mem, sw) need a BWT built with --both-strands")


@click.command(epilog=example("panbwt parse -r ref.fa week1.fa -o week1.pbp"))
@options.output("The parse (.pbp). It may be one of the inputs.")
@options.parsing
def parse(**arguments: Any) -> None:
    """Save a collection's parse, to build from later.

    Parses made with one reference, k and alphabet can be given together to build, index or parse.
    """
    _run(panbwt.write_parse, **arguments)


@click.command(
    epilog=example(
        "panbwt index --both-strands genomes/ -o all.pbi", "panbwt index all.pbi new.fa -o all.pbi"
    )
)
@options.output("The index (.pbi). It may be one of the inputs.")
@_save_parse
@options.parsing
def index(**arguments: Any) -> None:
    """Build an r-index, or add genomes to one.

    The inputs are those of build. An older index by itself is written in today's format.
    """
    _run(panbwt.write_index, **arguments)


@click.command(epilog=example("panbwt genomes ncbi_dataset.zip"))
@options.together(options.collection, options.alphabet, options.both_strands, options.k)
@options.together(options.threads, options.memory, options.verbose, options.quiet)
def genomes(
    inputs: tuple[str, ...],
    listed: str | None,
    reference: str | None,
    samples_file: str | None,
    quiet: bool,
    verbose: bool,
    **arguments: Any,
) -> None:
    """List the genomes that the inputs stand for.

    The inputs are those of index. Each file that is skipped is named on standard
    error, with the reason.
    """
    from panbwt._api.listing import table_of_genomes
    from panbwt._api.plan import Options

    paths = options.all_inputs(inputs, listed)
    arguments["samples"] = options.samples_of(arguments["samples"], samples_file)
    with display.progress(quiet, verbose) as listener:
        table = table_of_genomes(paths, reference, Options(progress=listener, **arguments))
    display.emit([table])


@click.command(epilog=example("panbwt mums genomes/ -o core --plot core.svg"))
@click.option(
    "-o", "--output", required=True, metavar="PREFIX", help="Write PREFIX.mums and PREFIX.lengths."
)
@click.option(
    "-l",
    "min_length",
    type=options.POSITIVE,
    default=20,
    metavar="N",
    help="Least length.  [default: 20]",
)
@click.option(
    "-k",
    "min_genomes",
    type=int,
    metavar="N",
    help="Least number of genomes; a negative one counts down from all.  [default: all]",
)
@click.option("--binary", is_flag=True, help="Write PREFIX.bumbl in place of PREFIX.mums.")
@click.option("--skip-n", is_flag=True, help="Leave out the matches that have an N.")
@click.option("--plot", metavar="FILE", help="Draw the collinear blocks, as .svg or .png.")
@click.option(
    "--plot-region",
    metavar="NAME[:START-END]",
    help="Draw just this, and its match in each genome.",
)
@click.option("--keep-order", is_flag=True, help="Draw genomes and contigs as the input has them.")
@options.together(options.collection, options.alphabet, options.both_strands)
@options.together(options.kmer, options.resources)
def mums(**arguments: Any) -> None:
    """Find multi-MUMs, in Mumemto's formats: maximal matches that no genome has twice.

    The inputs are those of index. Both strands always count.
    """
    summary = _run(panbwt.write_mums, **arguments)
    if not arguments["quiet"]:
        display.note(f"{summary.matches:,} multi-MUMs")


@click.command(epilog=example("panbwt movi genomes/*.fa.gz -o index | sh"))
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder of Movi's index.")
@click.option("--no-separators", is_flag=True, help="Put no % after each sequence and strand.")
@click.option(
    "--width",
    type=click.IntRange(5, 8),
    default=5,
    metavar="BYTES",
    help="Bytes for a threshold; 6 past 2^40 symbols, for a Movi compiled so.  [default: 5]",
)
@options.together(options.collection, options.cost)
def movi(no_separators: bool, **arguments: Any) -> None:
    """Write what Movi builds its index from, and print the command that does that."""
    import shlex

    changes = "letters other than A, C, G and T became A"
    _run(panbwt.write_movi, changes=changes, separators=not no_separators, **arguments)
    if (width := arguments["width"]) != 5:
        display.note(
            f"this command needs a Movi that was compiled with THRBYTES set to {width} in "
            "include/utils.hpp; any Movi 2 reads the index that it makes"
        )
    flags = "--skip-prepare --skip-pfp --preprocessed --keep"
    if not no_separators:
        flags += " --separators"
    folder = arguments["output"]
    if folder.startswith("-"):
        folder = os.path.join(".", folder)
    paths = shlex.join(["--fasta", os.path.join(folder, "ref.fa"), "--index", folder])
    display.emit([os.fsencode(f"{_MOVI} build {flags} {paths}\n")])


@click.command(epilog=example("panbwt reference ref.fa -o ref.pbr"))
@click.argument("references", nargs=-1, metavar="REF...")
@options.listed
@options.output("The saved reference (.pbr).")
@click.option("--choose", is_flag=True, help="These are a collection: choose a reference from it.")
@options.together(
    options.genomes, options.members, options.alphabet, options.cleaning, options.both_strands
)
@options.together(options.k, options.threads)
@options.together(options.memory, options.verbose, options.quiet)
def reference(
    references: tuple[str, ...],
    listed: str | None,
    output: str,
    quiet: bool,
    verbose: bool,
    **arguments: Any,
) -> None:
    """Index a reference once, for -r.

    Give the --alphabet and --both-strands of the builds that will use it.
    """
    paths = options.all_inputs(references, listed)
    with Outputs(filter(None, [listed])), display.progress(quiet, verbose) as listener:
        panbwt.write_reference(paths, output, progress=listener, **arguments)


@click.command("cms-bwt", epilog=example("panbwt cms-bwt -r -o genomes files.txt"))
@click.argument("listfile")
@click.option("-p", "prefix", type=options.POSITIVE, metavar="N", help="Stop the BWT at N symbols.")
@click.option(
    "-b",
    type=float,
    metavar="GB",
    expose_value=False,
    help="Ignored: a sweep has replaced the per-suffix searches that needed the buffer.",
)
@click.option("-r", "as_runs", is_flag=True, help="Write BASE.rl_bwt, as runs, not BASE.bwt.")
@click.option("-m", "low_memory", is_flag=True, help="Save memory, as build --low-memory.")
@click.option("-o", "base", metavar="BASE", help="[default: LISTFILE]")
@options.together(
    options.threads, options.memory_limit, options.tmp_dir, options.verbose, options.quiet
)
def cms_bwt(
    listfile: str, as_runs: bool, base: str | None, quiet: bool, verbose: bool, **arguments: Any
) -> None:
    """Stand in for CMS-BWT, with its flags and its output.

    LISTFILE has the reference's path on its first line, and the collection's on its second.
    """
    from panbwt._api.build import write_as_cms_bwt
    from panbwt._api.lists import lines_of
    from panbwt._api.plan import Options

    paths = lines_of(listfile)
    if len(paths) != 2:
        raise Error(f"{listfile}: should have two lines, the reference and the collection")
    output = (base or listfile) + (".rl_bwt" if as_runs else ".bwt")
    with Outputs([listfile]), display.progress(quiet, verbose) as listener:
        form = "rle" if as_runs else "plain"
        given = Options(progress=listener, **arguments)
        summary = write_as_cms_bwt(paths[1], output, paths[0], form, given)
    if verbose:
        display.show_steps(summary)
    if verbose or display.on_terminal(quiet):
        display.show_summary(summary, is_bwt=True)


@click.command(epilog=example("panbwt ms -r ref.fa genomes.fa --level ecms"))
@options.inputs
@click.option("-r", "--reference", required=True, metavar="REF", help="Sequences, or a .pbr file.")
@click.option(
    "--level",
    type=click.Choice(["ms", "cms", "ecms"]),
    default="ms",
    help="ms (the default): name, i, p, length at every position; cms: the same at heads; "
    "ecms: name, i, q, length, c, x at insert-heads.",
)
@options.together(options.genomes, options.members, options.alphabet, options.cleaning)
@options.together(options.both_strands, options.prefix)
@options.terminator("How c shows a terminator")
@options.together(options.threads, options.reporting)
def ms(
    inputs: tuple[str, ...],
    listed: str | None,
    reference: str,
    level: str,
    quiet: bool,
    stats: str | None,
    **arguments: Any,
) -> None:
    """Print matching statistics as TSV, counting from 0."""
    from panbwt._api.statistics import table_of

    started, paths = time.perf_counter(), options.all_inputs(inputs, listed)
    with Outputs(filter(None, [*paths, reference, listed])) as outputs:
        table, stats_file = outputs.open("-"), outputs.open(stats) if stats else None
        statistics = panbwt.matching_statistics(paths, reference, **arguments)
        display.pour(table_of(statistics, level), table)
        figures = {
            "sequences": len(statistics),
            "letters": statistics.letters,
            "insert_heads": statistics.insert_head_count,
            "distinct_insert_heads": statistics.distinct_insert_head_count,
        }
        cost = {"seconds": time.perf_counter() - started, "peak_memory": peak_memory()}
        display.write_json(stats_file, figures | cost)
    if display.on_terminal(quiet):
        names = "sequences", "letters", "insert-heads", "distinct insert-heads"
        display.show({name: f"{n:,}" for name, n in zip(names, figures.values(), strict=True)})
