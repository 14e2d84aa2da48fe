"""The options that commands share, and how they become arguments of the API."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeAlias

import click

from panbwt._alphabet import ALPHABETS
from panbwt._api import FORMAT_NAMES
from panbwt._errors import Error, UsageError

Decorator: TypeAlias = Callable[[Callable[..., None]], Callable[..., None]]

FORMAT = click.Choice(FORMAT_NAMES)
POSITIVE = click.IntRange(min=1)


class Byte(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A number, or a character that is not a digit."""

    name = "byte"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            byte = int(value, 16 if value.startswith("0x") else 10)
        except ValueError:
            raw = os.fsencode(value)
            byte = raw[0] if len(raw) == 1 else -1
        if not 0 <= byte < 256:
            self.fail(f"{value!r} is not one character, or a number from 0 to 255", param, ctx)
        return byte


class Count(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """A positive number, perhaps in thousands as ropebwt3 takes them: 500, 1.5k, 2m."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        found = re.fullmatch(r"(\d{1,15}(?:\.\d*)?)([kmg]?)", value.lower())
        if not found or not (count := round(float(found[1]) * 1000 ** " kmg".index(found[2]))):
            self.fail(f"{value!r} is not a number such as 500 or 1k", param, ctx)
        return min(count, 2**62)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def output(what: str) -> Decorator:
    return click.option("-o", "--output", required=True, metavar="OUT", help=what)


def terminator(what: str) -> Decorator:
    return click.option("--terminator", type=Byte(), help=f"{what}: a character or a number.")


listed = click.option("--list", "listed", metavar="FILE", help="More inputs, one path a line.")
inputs = together(click.argument("inputs", nargs=-1, metavar="INPUT..."), listed)
threads = click.option(
    "-t", "--threads", type=POSITIVE, metavar="N", help="Threads.  [default: the usable CPUs]"
)
alphabet = click.option(
    "--alphabet",
    type=click.Choice(list(ALPHABETS)),
    help="letters: A-Z and *-.? (the default); dna: $ACGTN as in ropebwt; text: any bytes, "
    "one string a line.",
)
cleaning = together(
    click.option(
        "--unknown",
        type=click.Choice(["N"]),
        metavar="N",
        help="Turn punctuation that is outside the alphabet into N.",
    ),
    click.option("--ungap", is_flag=True, help="Drop the - and . of an alignment."),
)
both_strands = click.option(
    "--both-strands", is_flag=True, help="Follow each sequence with its reverse complement."
)
prefix = click.option("--prefix", type=POSITIVE, metavar="N", help="Use the first N letters only.")
concatenate = click.option(
    "--concatenate", is_flag=True, help="Treat the input as one string with one terminator."
)
_k: dict[str, Any] = {
    "type": POSITIVE,
    "metavar": "K",
    "help": "Shortest match to use.  [default: by reference size]",
}
k, kmer = click.option("-k", "--kmer", "k", **_k), click.option("--kmer", "k", **_k)
quiet = click.option("-q", "--quiet", is_flag=True, help="No progress, summary or notes.")
reporting = together(
    quiet, click.option("--stats", metavar="FILE", help="Write the summary as JSON.")
)
memory_limit = click.option(
    "--memory",
    metavar="SIZE",
    help="The most to use, such as 1600M or 20G.  [default: what the machine or job allows]",
)
tmp_dir = click.option(
    "--tmp-dir", metavar="DIR", help="For what does not fit.  [default: $TMPDIR]"
)
memory = together(
    memory_limit,
    click.option("--low-memory", is_flag=True, help="Use as little memory as is practical."),
    tmp_dir,
)
verbose = click.option(
    "-v", "--verbose", is_flag=True, help="Log stages, sizes and memory as lines."
)
members = click.option(
    "--members",
    multiple=True,
    metavar="GLOB",
    callback=lambda _, __, globs: globs or None,
    help="Those of folders and archives to read; may be repeated.",
)
genomes = together(
    click.option(
        "--genomes",
        multiple=True,
        metavar="A,B|FILE",
        callback=lambda _, __, names: names or None,
        help="Take only these genomes; a file has one a line.",
    ),
    click.option("--without", multiple=True, metavar="A,B|FILE", help="Leave these genomes out."),
)
printed = click.option(
    "-o", "--output", default="-", metavar="OUT", help="[default: standard output]"
)
choosing = together(
    genomes,
    members,
    click.option(
        "--samples", metavar="A,B", help="Those of an AGC archive or a VCF to take, in this order."
    ),
    click.option("--samples-file", metavar="FILE", help="The same, one a line."),
    click.option(
        "--region", metavar="CONTIG[:START-END]", help="The part of a VCF's reference to take."
    ),
    click.option(
        "--skip-symbolic", is_flag=True, help="Skip a VCF's alleles that cannot be applied."
    ),
)
collection = together(
    inputs,
    choosing,
    cleaning,
    click.option(
        "-r",
        "--reference",
        metavar="REF",
        help="Sequences like the input, or a .pbr file.  [default: chosen from the input]",
    ),
    click.option(
        "--name-by-file", is_flag=True, help="Name sequences GENOME#NAME, by their files."
    ),
    click.option(
        "--genome-per-folder", is_flag=True, help="Take the files of each folder as one genome."
    ),
    prefix,
)
resources = together(
    threads,
    memory,
    click.option("--scheduler", metavar="ADDRESS", help="Parse on this dask.distributed cluster."),
    verbose,
    reporting,
)
cost = together(k, resources)
parsing = together(collection, alphabet, both_strands, cost)


def all_inputs(given: Iterable[str], listed: str | None) -> list[str]:
    from panbwt._api.lists import lines_of

    paths = [*given, *(lines_of(listed) if listed else [])]
    if not paths:
        raise UsageError("no input was given")
    return paths


def samples_of(given: str | None, listed: str | None) -> list[str] | None:
    from panbwt._api.lists import lines_of

    if listed is None:
        return None if given is None else given.split(",")
    if given is not None:
        raise UsageError("give --samples or --samples-file, not both")
    return lines_of(listed, "samples")


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise Error(
            "--scheduler needs Dask: install panbwt's extra 'cluster', or run "
            "pip install 'dask[distributed]'"
        ) from None
    import logging

    logging.disable()  # Dask would log the tracebacks of what we report in a line.
    warnings.filterwarnings("ignore", module="distributed")
    try:
        client = Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise Error(f"{address}: cannot reach the scheduler: {error}") from error
    try:
        yield client
    finally:
        with suppress(Exception):  # The scheduler may be gone.
            client.close(timeout=2)  # type: ignore[no-untyped-call]
