"""Sorts VCF and BCF files into groups that share samples, and picks the samples to take."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from panbwt._errors import Error, warn
from panbwt._sequences.streams import open_stream
from panbwt._variants.header import read_header


class Selection(NamedTuple):
    """What the user takes from the files. It never changes how they are read or checked."""

    samples: tuple[str, ...] | None = None
    region: str | None = None
    skip_symbolic: bool = False


class Group(NamedTuple):
    """Files that are linked by the samples they share, such as one for each chromosome."""

    paths: list[str]
    samples: list[str]  # Only the selected ones are here, in the order of the output.

    @property
    def size(self) -> int:
        return sum(map(os.path.getsize, self.paths))


def sample_name(sample: str) -> bytes:
    """Spell a sample as it stands in the names of sequences, which have no blanks."""
    return b"_".join(sample.encode(errors="surrogateescape").split())


def groups_of(paths: Sequence[str], selection: Selection) -> list[Group]:
    """Group the files. Groups, their files and their samples keep the order of first use."""
    # Each file points to an earlier one of its group, or to itself if it is the first.
    earlier = list(range(len(paths)))

    def first_of(file: int) -> int:
        while earlier[file] != file:
            file = earlier[file]
        return file

    homes: dict[str, int] = {}  # This has the first file that names each sample.
    for file, path in enumerate(paths):
        with open_stream(path) as stream:
            samples = read_header(path, stream).samples
        for home in {homes.setdefault(sample, file) for sample in samples}:
            first, later = sorted([first_of(home), first_of(file)])
            earlier[later] = first

    groups: dict[int, Group] = {}
    for file, path in enumerate(paths):
        groups.setdefault(first_of(file), Group([], [])).paths.append(path)
    by_name: dict[bytes, str] = {}
    for sample in selection.samples or homes:
        if sample not in homes:
            first_sample = next(iter(homes))
            raise Error(f"{paths[0]}: it has no sample {sample!r}; its first is {first_sample!r}")
        if (other := by_name.setdefault(sample_name(sample), sample)) != sample:
            warn(f"the samples {other!r} and {sample!r} get one name, and count as one genome")
        groups[first_of(homes[sample])].samples.append(sample)
    return list(groups.values())
