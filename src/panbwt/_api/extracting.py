"""What `panbwt extract` writes: regions, records, or a file for each genome."""

import os
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from panbwt._api.chosen import Chosen
from panbwt._arrays import Longs, offsets
from panbwt._errors import errors_about, listed, warn
from panbwt._native.arrays import gather_ranges
from panbwt._parse.saved import load_parse
from panbwt._runtime.container import PARSE, kind_of
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Outputs
from panbwt._search.engine import Engine
from panbwt._search.extract import Archive, ParseArchive
from panbwt._sequences.genomes import genomes_of, origins_of
from panbwt._sequences.namesakes import with_unique_names


def _opened(path: str, chosen: Chosen) -> Archive:
    is_parse = kind_of(path) == PARSE
    archive = ParseArchive(path, load_parse(path, Context(1))) if is_parse else Engine(path)
    if not chosen.is_all:
        archive.choose(chosen.among(archive.genome_table))
    return archive


def extract(
    path: str, regions: Sequence[str], chosen: Chosen, width: int, *, reverse: bool
) -> Iterator[bytes]:
    yield from _opened(path, chosen).fasta(regions, width, reverse)


def _file_for(genome: str, folder: str) -> str:
    """A name's folders become subfolders, but never lead out of `folder`."""
    parts = ["_" if part in ("", os.curdir, os.pardir) else part for part in genome.split("/")]
    return os.path.join(folder, *parts) + ".fa"


def _warn_of_another_index(archive: Archive, files: dict[str, tuple[str, Longs]]) -> None:
    """Warn unless the files, read in this order, give the same records and genomes again."""
    sequences = np.concatenate([own for _, own in files.values()])
    if np.any(np.diff(sequences) < 0):
        warn(f"{archive.path}: its genomes' records are mixed, so the files have another order")
    starts, counts = archive.header_starts, [len(own) for _, own in files.values()]
    headers = gather_ranges(archive.headers, starts[sequences], starts[sequences + 1])
    origins = list(origins_of((path for path, _ in files.values()), counts))
    names = os.fsdecode(genomes_of(*with_unique_names(headers, origins))[0].tobytes()).split("\n")
    if lost := sorted(set(files) - set(names)):
        warn(f"read again, the files would not give these genomes their names: {listed(lost)}")


def extract_genomes(path: str, folder: str, chosen: Chosen, width: int) -> Iterator[bytes]:
    """Write a file for each genome, and yield their paths as lines, in the genomes' order."""
    archive = _opened(path, chosen)
    by_genome = np.argsort(archive.genome_numbers, kind="stable")
    bounds = pairwise(offsets(np.bincount(archive.genome_numbers)))
    files = {
        name: (_file_for(name, folder), by_genome[start:stop])
        for name, (start, stop), is_chosen in zip(
            archive.genome_names, bounds, archive.is_chosen, strict=True
        )
        if is_chosen
    }
    _warn_of_another_index(archive, files)
    with Outputs([path, *chosen.paths]) as outputs:
        for name, sequences in files.values():
            with errors_about(name):
                os.makedirs(os.path.dirname(name), exist_ok=True)
            file = outputs.open(name)
            for piece in archive.records(sequences, width):
                file.write(piece)
            outputs.publish_now(file)  # There may be more genomes than files can be open.
    yield b"".join(os.fsencode(name) + b"\n" for name, _ in files.values())
