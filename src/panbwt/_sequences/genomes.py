"""Which genome a sequence belongs to: that of its PanSN name, or else its file."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints

_EXTENSIONS = re.compile(
    rb"(?i)(?<=.)(\.(fa|fas|fasta|fna|ffn|frn|faa|fsa|mfa|seq|fq|fastq|txt|tsv|csv|pbp|pbi"
    rb"|gz|bgz|bgzf|bz2|xz|zst|zstd))+\Z"
)
_PANSN = re.compile(rb"[^#\s]+#\d+(?=#\S)")


class Origin(NamedTuple):
    """A file that some consecutive records came from."""

    genome: bytes  # empty if it goes on from the origin before
    records: int = 0
    named: bool = False  # whether their names begin with it
    changed: int = 0  # letters that became A; see MOVI in _alphabet.py

    def plus(self, records: int, changed: int) -> "Origin":
        return self._replace(records=self.records + records, changed=self.changed + changed)


def genome_of(path: str) -> bytes:
    """Without blanks, since it may become part of a name."""
    name = b"stdin" if path == "-" else os.fsencode(os.path.basename(path))
    return re.sub(rb"\s", b"_", _EXTENSIONS.sub(b"", name))


def whole_file(path: str, headers: Bytes) -> tuple[Origin, ...]:
    return (Origin(genome_of(path), int(np.count_nonzero(headers == ord("\n")))),)


def joined(origins: Iterable[Origin]) -> tuple[Origin, ...]:
    found: list[Origin] = []
    for origin in origins:
        if found and not origin.genome:
            origin = found.pop().plus(origin.records, origin.changed)
        found.append(origin)
    return tuple(found)


def as_lines(items: Iterable[bytes]) -> Bytes:
    return np.frombuffer(b"".join(item + b"\n" for item in items), np.uint8)


def named_by_file(headers: Bytes, origins: Sequence[Origin]) -> tuple[Bytes, tuple[Origin, ...]]:
    """GENOME# before each header. One with no name is first numbered within its file."""
    lines = iter(headers.tobytes().splitlines())
    named = (
        line if origin.named else b"%s#%s" % (origin.genome, line or b"seq%d" % number)
        for origin in origins
        for number, line in enumerate(islice(lines, origin.records), 1)
    )
    return as_lines(named), tuple(origin._replace(named=True) for origin in origins)


def genomes_of(headers: Bytes, origins: Sequence[Origin]) -> tuple[Bytes, Ints]:
    """A line for each genome, in the order of first use, and each record's number among them."""
    lines, numbers, found = iter(headers.tobytes().splitlines()), dict[bytes, int](), []
    for genome, records, named, _ in origins:
        for line in islice(lines, records):
            own = None if named else _PANSN.match(line)
            found.append(numbers.setdefault(own[0] if own else genome, len(numbers)))
    return as_lines(numbers), np.array(found, np.uint32)


def as_arrays(origins: Sequence[Origin]) -> dict[str, Ints]:
    counts = np.array([origin[1:3] for origin in origins], np.int64).ravel()
    return {"files": as_lines(origin.genome for origin in origins), "file_records": counts}


def from_arrays(files: Bytes, counts: Ints) -> tuple[Origin, ...]:
    rows = zip(files.tobytes().splitlines(), counts.reshape(-1, 2).tolist(), strict=True)
    return tuple(Origin(genome, records, bool(named)) for genome, (records, named) in rows)
