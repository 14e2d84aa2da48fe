"""The commands that read a BWT file: invert, verify, convert and info."""

from collections.abc import Iterator
from typing import Any

import click

import panbwt
from panbwt._alphabet import ALPHABETS
from panbwt._cli import display, options
from panbwt._cli.options import example

_order = click.option(
    "--alphabet",
    type=click.Choice(list(ALPHABETS)),
    help="The one it was built with, which plain, rle and heads do not record.",
)
_reading = options.together(
    click.argument("path", metavar="BWT"),
    click.option("-f", "--format", type=options.FORMAT, help="[default: by content or extension]"),
    _order,
    options.terminator("Its terminator, if that cannot be told"),
)


@click.command(epilog=example("panbwt invert genomes.bwt > genomes.txt"))
@_reading
@click.option("-o", "--output", default="-", metavar="OUT", help="[default: standard output]")
@options.threads
def invert(path: str, output: str, threads: int | None, **arguments: Any) -> None:
    """Write a BWT's sequences, one a line."""
    from panbwt._api.bwt import files_of, inverted

    # This is lazy, so the output is checked before the BWT is read.
    def lines() -> Iterator[bytes]:
        yield from inverted(panbwt.read(path, **arguments), threads)

    display.emit(lines(), output, files_of(path, arguments["format"]))


@click.command(epilog=example("panbwt verify genomes.bwt genomes.fa", "panbwt verify genomes.pbi"))
@_reading
@click.argument("inputs", nargs=-1, metavar="[INPUT...]")
@options.together(options.listed, options.both_strands, options.concatenate, options.prefix)
@click.option("-r", "--reference", metavar="REF", help="That of a VCF among the inputs.")
@options.together(options.choosing, options.cleaning, options.threads, options.quiet)
def verify(
    path: str,
    inputs: tuple[str, ...],
    listed: str | None,
    format: str | None,
    terminator: int | None,
    quiet: bool,
    samples_file: str | None,
    **arguments: Any,
) -> None:
    """Check a BWT against its input, or a .pbi, .pbp or .pbr against its checksums.

    Give the options that the BWT was built with. The exit status is 0 only if all is well.
    """
    if not inputs and not listed:
        panbwt.verify(path, threads=arguments["threads"])
    else:
        paths = options.all_inputs(inputs, listed)
        arguments["samples"] = options.samples_of(arguments["samples"], samples_file)
        bwt = panbwt.read(path, format, alphabet=arguments["alphabet"], terminator=terminator)
        panbwt.verify(bwt, paths, **arguments)
    if display.on_terminal(quiet):
        click.echo("OK", err=True)


@click.command(epilog=example("panbwt convert genomes.rle -o genomes.grl"))
@click.argument("path", metavar="IN")
@options.output("The new file; - is standard output.")
@click.option("-f", "--format", type=options.FORMAT, help="OUT's.  [default: by extension]")
@options.terminator("How OUT's terminators are written")
@click.option("--from", "in_format", type=options.FORMAT, help="IN's format, if it cannot be told.")
@click.option("--from-terminator", type=options.Byte(), help="IN's terminator, likewise.")
@_order
def convert(
    path: str,
    output: str,
    format: str | None,
    terminator: int | None,
    in_format: str | None,
    from_terminator: int | None,
    alphabet: str | None,
) -> None:
    """Write a BWT in another format, without expanding its runs."""
    bwt = panbwt.read(path, in_format, alphabet=alphabet, terminator=from_terminator)
    bwt.write(output, format, terminator=terminator)


@click.command(epilog=example("panbwt info genomes.bwt", "panbwt info genomes.pbi"))
@_reading
def info(path: str, **arguments: Any) -> None:
    """Describe a BWT, an index, a parse or a saved reference."""
    from panbwt._api.bwt import describe
    from panbwt._api.describing import describe_file
    from panbwt._runtime.container import kind_of

    kind = kind_of(path)
    display.emit(describe_file(path, kind) if kind else describe(panbwt.read(path, **arguments)))
