"""Fill a folder with what `movi build` starts from. docs/formats.md lists the files."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Unpack

import numpy as np

from panbwt._alphabet import MOVI, MOVI_SEPARATOR, SEPARATOR
from panbwt._api.figures import figures_of, finished
from panbwt._api.parsing import for_stages, parse_of
from panbwt._api.plan import Options, Plan
from panbwt._api.summary import Summary
from panbwt._errors import Error, UsageError, naming
from panbwt._formats import common
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import Destination
from panbwt._parse.tokens import Parse
from panbwt._runtime.outputs import Outputs
from panbwt._runtime.threads import interruptible
from panbwt._search.extract import ParseArchive
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.genomes import genomes_of
from panbwt._sequences.namesakes import warn_of_merged_genomes
from panbwt._transform.stages import runs_of

SAMPLE_SIZE = 100_000
_SHELL_SYNTAX = re.compile(r"""[\x00-\x20\x7f|&;<>()$`\\"'*?\[\]{}]|^[~#]""")
_READ_SIZE = 150  # Movi takes 1,000 reads: from its first 16 records, or one from each short one


@contextmanager
def _folder(path: str) -> Iterator[None]:
    """One that is made here goes again if nothing comes of it."""
    if made := not os.path.isdir(path):
        with naming(path):
            os.mkdir(path)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            if made:
                os.rmdir(path)
        raise


def _sample(parse: Parse) -> Iterator[bytes]:
    """The middles of some sequences, spread over the collection, as FASTA."""
    archive = ParseArchive("", parse)
    lengths, filled = archive.lengths, np.flatnonzero(archive.lengths)
    count = min(16 if np.median(lengths) > _READ_SIZE else 1000, len(filled))
    for number in filled[np.arange(count) * len(filled) // max(count, 1)].tolist():
        start = max(int(lengths[number]) - SAMPLE_SIZE, 0) // 2
        yield b">sample_of_sequence_%d\n" % (number + 1)
        yield from archive.letters(number, start, min(start + SAMPLE_SIZE, int(lengths[number])))
        yield b"\n"


def _documents(parse: Parse, separators: bool) -> dict[str, bytes]:
    """A document is a genome's neighbouring sequences, and its id that of the genome."""
    warn_of_merged_genomes(parse.headers, parse.origins)
    names, numbers = genomes_of(parse.headers, parse.origins)
    lasts = np.flatnonzero(np.diff(numbers.astype(np.int64), append=-1))
    columns = np.cumsum(2 * (parse.record_lengths() + separators))[lasts], numbers[lasts] + 1
    ends, ids = ("".join(f"{n}\n" for n in column.tolist()).encode() for column in columns)
    return {".doc_offsets": ends, ".doc_ids": ids, ".doc_names": names.tobytes()}


def write_movi(
    inputs: Inputs,
    folder: Path,
    reference: Inputs | None = None,
    *,
    separators: bool = True,
    **options: Unpack[Options],
) -> Summary:
    """Write the BWT and thresholds of Movi's text for these inputs, and its other files."""
    if options.get("alphabet") or options.get("both_strands"):
        raise UsageError("Movi's text has an alphabet and strands of its own")
    if unsafe := _SHELL_SYNTAX.search(os.fspath(folder)):
        raise UsageError(
            f"{os.fspath(folder)}: Movi hands its folder's name to a shell without quotes, so it "
            f"may not have {unsafe[0]!r}"
        )
    plan = Plan.of(inputs, reference, options)
    paths, base = plan.paths, os.path.join(folder, "ref.fa")
    # Parses and saved references have letters that Movi's text has not, so they are read as text.
    plan = plan.spelling_parses().spelling_reference()
    plan = replace(plan, alphabet=MOVI, both_strands=True, concatenate=True)

    with _folder(os.fspath(folder)), Outputs(paths) as outputs:
        destination = Destination(
            outputs, base + ".bwt", FORMATS["heads"], basename=base, thresholds=True
        )
        files = {
            end: outputs.open(base + end) for end in ("", ".doc_offsets", ".doc_ids", ".doc_names")
        }

        def run() -> Summary:
            parse, lookup, choice = parse_of(plan)
            for end, data in (
                _documents(parse, bool(separators)) | {"": b"".join(_sample(parse))}
            ).items():
                files[end].write(data)
            figures = figures_of(parse, choice, plan.context)
            figures = replace(figures, changed_letters=sum(o.changed for o in parse.origins))
            parse, order = for_stages(
                plan, parse, lookup, MOVI_SEPARATOR if separators else SEPARATOR
            )
            if parse.size > common.FIVE_BYTE_LIMIT:
                raise Error(
                    f"Movi's text would have {parse.size:,} symbols, and Movi misreads thresholds "
                    "past 2^40; split the collection"
                )
            size, blocks = parse.size, runs_of(parse, order, plan.context, False, True)
            del parse, lookup, order
            runs = destination.write(blocks, size, MOVI, MOVI.terminator, plan.context.storage)
            return finished(figures, runs, plan.context)

        return interruptible(run)
