"""Fill a folder with what `movi build` starts from. _formats/movi.py writes the files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from panbwt._alphabet import MOVI, MOVI_SEPARATOR, SEPARATOR
from panbwt._api.chosen import Names
from panbwt._api.pipeline import Product, run_pipeline
from panbwt._api.plan import Options, Plan
from panbwt._api.summary import Summary
from panbwt._errors import UsageError, checked_int, errors_about
from panbwt._formats import movi
from panbwt._formats.common import USUAL_WIDTH
from panbwt._parse.tokens import Parse
from panbwt._runs import Runs
from panbwt._runtime.context import Listener
from panbwt._runtime.outputs import Outputs
from panbwt._search.extract import ParseArchive
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.genomes import genomes_of
from panbwt._sequences.namesakes import warn_of_doubtful_genomes


@contextmanager
def _folder(path: str) -> Iterator[None]:
    """Make the folder if it is missing, and remove it again if the work then fails."""
    if made := not os.path.isdir(path):
        with errors_about(path):
            os.mkdir(path)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            if made:
                os.rmdir(path)
        raise


class _MoviFolder(Product):
    carried = movi.CARRIED
    counts_records = True

    def __init__(self, files: movi.MoviFiles, plan: Plan) -> None:
        self._files, self._plan = files, plan

    def take_records(self, parse: Parse) -> None:
        warn_of_doubtful_genomes(parse.headers, parse.origins)
        archive = ParseArchive("", parse)
        strand_sizes = archive.lengths + (0 if self._plan.separator == SEPARATOR else 1)
        self._files.write_documents(*genomes_of(parse.headers, parse.origins), 2 * strand_sizes)
        self._files.write_null_model(archive.lengths, archive.letters)

    def prepare(self, parse: Parse) -> None:
        movi.check_size(parse.size, self._files.width)
        self._size = parse.size

    def take_runs(self, blocks: Iterator[Runs]) -> int:
        return self._files.write_runs(blocks, self._size, self._plan.context)


def write_movi(
    inputs: Inputs,
    folder: Path,
    reference: Inputs | None = None,
    *,
    separators: bool = True,
    width: int = USUAL_WIDTH,
    alphabet: str | None = None,
    unknown: str | None = None,
    ungap: bool = False,
    both_strands: bool = False,
    name_by_file: bool = False,
    genome_per_folder: bool = False,
    genomes: Names | None = None,
    without: Names | None = None,
    members: str | Iterable[str] | None = None,
    samples: Iterable[str] | None = None,
    region: str | None = None,
    skip_symbolic: bool = False,
    prefix: int | None = None,
    k: int | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    low_memory: bool = False,
    tmp_dir: Path | None = None,
    client: Any = None,
    progress: Listener | None = None,
) -> Summary:
    """Write the BWT and thresholds of Movi's text for these inputs, and its other files.

    A threshold has `width` bytes. Past 2^40 symbols it needs 6, and a Movi compiled for those.
    """
    if alphabet or both_strands:
        raise UsageError("Movi's text has an alphabet and strands of its own")
    width = checked_int("width", width, USUAL_WIDTH, 8)
    movi.check_folder(folder := os.fspath(folder))
    # Parses and saved references have letters that Movi's text has not, so they are read as text.
    plan = Plan.of(inputs, reference, Options.among(locals()), decodes_parses=True)
    plan = replace(
        plan,
        reference=plan.reference_as_records,
        alphabet=MOVI,
        both_strands=True,
        concatenate=True,
        separator=MOVI_SEPARATOR if separators else SEPARATOR,
    )
    with _folder(folder), Outputs(plan.paths) as outputs:
        return run_pipeline(plan, _MoviFolder(movi.MoviFiles(outputs, folder, width), plan))
