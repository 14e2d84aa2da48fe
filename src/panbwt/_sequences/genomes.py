"""Which genome a sequence belongs to: that of its PanSN name, or else its file."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, offsets
from panbwt._native.text import most_hashes
from panbwt._runtime.machine import absolute

_EXTENSIONS = re.compile(
    rb"(?i)(?<=.)(\.(fa|fas|fasta|fna|ffn|frn|faa|fsa|mfa|seq|fq|fastq|txt|tsv|csv|pbp|pbi"
    rb"|gb|gbk|gbf|gbff|genbank|embl|gff|gff3|gfa|bwt|rle|heads|grl|fmd|bre"
    rb"|gz|bgz|bgzf|bz2|xz|zst|zstd))+\Z"
)
_ARCHIVE_EXTENSION = re.compile(rb"(?i)(?<=.)\.(tar|tgz|tbz2?|txz|zip|agc)\Z")
_BLANKS_AS_UNDERSCORES = bytes.maketrans(b" \t\n\r\f\v", b"_" * 6)
PANSN = re.compile(rb"[^#\s]+#[^#\s]+(?=#\S)")  # This is SAMPLE#HAPLOTYPE, before #CONTIG.


class Origin(NamedTuple):
    """A file that some consecutive records came from."""

    genome: bytes  # This is empty if the file goes on from the origin before.
    records: int = 0
    named: bool = False  # This says whether the records' names begin with the genome's.
    changed: int = 0  # So many characters became N, or for Movi A.
    # This has the folders above the file and its whole name, to tell it from others of that name.
    path: tuple[bytes, ...] = ()
    source: str = ""  # This is the file as the user would name it.
    is_saved: bool = False  # This says whether it has come through a saved parse.

    @classmethod
    def of_file(cls, path: str, member: str | None = None) -> "Origin":
        """Make that of a file, or of a member of the archive at `path`."""
        if member is None:
            return cls(genome_of(path), path=_parts_of(path), source=path)
        inner = map(_without_blanks, os.path.normpath(member).strip("/").split("/"))
        return cls(genome_of(member), path=(*_as_folder(path), *inner), source=f"{path}: {member}")

    @classmethod
    def of_sample(cls, path: str, sample: bytes, records: int, *, named: bool) -> "Origin":
        """Make that of a genome which a file has under a name of its own.

        If its records are `named` for a genome already, they count as this one's all the same.
        """
        name = _without_blanks(os.fsdecode(sample))
        parts = () if named else (*_as_folder(path), name)
        return cls(name, records, named, path=parts, source=path)

    @property
    def is_haplotype(self) -> bool:
        """A VCF's haplotype is the same genome in every parse, such as one for each chromosome."""
        return self.named and bool(re.search(rb"#\d+\Z", self.genome))

    def plus(self, records: int, changed: int) -> "Origin":
        return self._replace(records=self.records + records, changed=self.changed + changed)


def _without_blanks(name: str) -> bytes:
    """A genome's name may become part of a sequence's, which ends at a blank."""
    return os.fsencode(name).translate(_BLANKS_AS_UNDERSCORES)


def genome_of(path: str) -> bytes:
    """Name a genome after its file, without folders and extensions."""
    name = "stdin" if path == "-" else os.path.basename(path)
    return _EXTENSIONS.sub(b"", _without_blanks(name))


def _folders_to(folder: str) -> tuple[bytes, ...]:
    """Split a folder's path from the root on. Links keep the names that the user knows them by."""
    folder = absolute(folder)
    folder = os.path.realpath(folder) if os.pardir in folder.split("/") else folder
    return tuple(part for part in _without_blanks(folder).split(b"/") if part not in (b"", b"."))


def _parts_of(path: str) -> tuple[bytes, ...]:
    folder, name = os.path.split("stdin" if path == "-" else path)
    return *_folders_to(folder), _without_blanks(name)


def origins_of(paths: Iterable[str], records: Iterable[int]) -> Iterator[Origin]:
    """Yield those of many regular files, which share a few folders."""
    folders_to = cache(_folders_to)
    for path, count in zip(paths, records, strict=True):
        folder, slash, name = path.rpartition("/")
        parts = *folders_to(folder + slash), _without_blanks(name)
        yield Origin(_EXTENSIONS.sub(b"", parts[-1]), count, path=parts, source=path)


def _as_folder(path: str) -> tuple[bytes, ...]:
    """Split the path of an archive or a parse, which stands for the folder of what it holds."""
    return *_parts_of(path)[:-1], _ARCHIVE_EXTENSION.sub(b"", genome_of(path))


def whole_file(path: str, headers: Bytes) -> tuple[Origin, ...]:
    """Give the one origin of a saved file that does not know its own."""
    records = int(np.count_nonzero(headers == ord("\n")))
    return (Origin.of_file(path)._replace(records=records, is_saved=True),)


def one_for_each_folder(origins: Sequence[Origin]) -> tuple[Origin, ...]:
    """Make one origin of the files of a folder, unless it has subfolders with files too."""
    files = [origin for origin in origins if origin.path and not origin.is_saved]
    above = {own.path[:depth] for own in files for depth in range(len(own.path) - 1)}
    found: list[Origin] = []
    for origin in origins:
        folder = origin.path[:-1]
        if not folder or origin.is_saved or folder in above:
            found.append(origin)
        elif found and found[-1].path == folder:
            found[-1] = found[-1].plus(origin.records, origin.changed)
        else:
            source = os.path.dirname(origin.source) or os.curdir
            found.append(origin._replace(genome=folder[-1], path=folder, source=source))
    return tuple(found)


def joined(origins: Iterable[Origin]) -> tuple[Origin, ...]:
    """Fold each origin that only goes on into the one before it."""
    found: list[Origin] = []
    for origin in origins:
        if found and not origin.genome:
            origin = found.pop().plus(origin.records, origin.changed)
        found.append(origin)
    return tuple(found)


def as_lines(items: Iterable[bytes]) -> Bytes:
    return np.frombuffer(b"".join(item + b"\n" for item in items), np.uint8)


def named_by_file(headers: Bytes, origins: Sequence[Origin]) -> tuple[Bytes, tuple[Origin, ...]]:
    """Put GENOME# before each header. One with no name is first numbered within its file."""
    lines = iter(headers.tobytes().splitlines())
    named = (
        line if origin.named else b"%s#%s" % (origin.genome, line or b"seq%d" % number)
        for origin in origins
        for number, line in enumerate(islice(lines, origin.records), 1)
    )
    return as_lines(named), tuple(origin._replace(named=True) for origin in origins)


def headers_by_origin(headers: Bytes, origins: Sequence[Origin]) -> Iterator[tuple[Origin, bytes]]:
    """Yield each origin with its lines of the headers."""
    starts = np.append(0, np.flatnonzero(headers == ord("\n")) + 1)
    bounds = starts[offsets(np.array([origin.records for origin in origins], np.int64))].tolist()
    for origin, (start, stop) in zip(origins, pairwise(bounds), strict=True):
        yield origin, headers[start:stop].tobytes()


def may_have_pansn(lines: Bytes | bytes) -> bool:
    """This is much quicker than to match each line."""
    return most_hashes(lines) >= 2


def pansn_only(lines: bytes) -> bytes:
    """Blank these headers, unless they may name genomes. They then take a byte each."""
    return lines if may_have_pansn(lines) else b"\n" * lines.count(b"\n")


def _record_genomes(origin: Origin, lines: bytes) -> list[bytes] | None:
    """Give the genome of each of an origin's records, unless all are the origin's own."""
    if origin.named or not may_have_pansn(lines):
        return None
    return [(PANSN.match(line) or [origin.genome])[0] for line in lines.splitlines()]


def genomes_in(origin: Origin, lines: bytes) -> list[bytes]:
    """Name the genomes of one origin, given its lines of the headers."""
    names = _record_genomes(origin, lines) or ([origin.genome] if origin.records else [])
    return list(dict.fromkeys(names))


def genomes_of(headers: Bytes, origins: Sequence[Origin]) -> tuple[Bytes, Ints]:
    """Give a line for each genome, in the order of first use, and each record's genome."""
    numbers, found = dict[bytes, int](), [np.empty(0, np.uint32)]
    has_pansn = may_have_pansn(headers)
    for origin, text in headers_by_origin(headers, origins):
        if has_pansn and (names := _record_genomes(origin, text)):
            found.append(np.array([numbers.setdefault(n, len(numbers)) for n in names], np.uint32))
        elif origin.records:
            number = numbers.setdefault(origin.genome, len(numbers))
            found.append(np.full(origin.records, number, np.uint32))
    return as_lines(numbers), np.concatenate(found)


def as_arrays(origins: Sequence[Origin]) -> dict[str, Ints]:
    counts = np.array([origin[1:3] for origin in origins], np.int64).ravel()
    return {"files": as_lines(origin.genome for origin in origins), "file_records": counts}


def from_arrays(path: str, files: Bytes, counts: Ints) -> tuple[Origin, ...]:
    """Read those of the parse at `path`. It keeps no folders, so it stands for their folder."""
    origins, folder = [], _as_folder(path)
    rows = zip(files.tobytes().splitlines(), counts.reshape(-1, 2).tolist(), strict=True)
    for genome, (records, named) in rows:
        origin = Origin(genome, records, bool(named), source=path, is_saved=True)
        parts = () if origin.is_haplotype else (*folder, *genome.split(b"/"))
        origins.append(origin._replace(path=parts))
    return tuple(origins)


def _named_origin(path: str, genome: bytes, lines: list[bytes]) -> Origin:
    """Make that of a genome in the index at `path`, from the headers of its records."""
    origin, prefix = Origin(genome, len(lines), source=path, is_saved=True), genome + b"#"
    is_prefixed = all(line.startswith(prefix) for line in lines)
    if (b"#" in genome and is_prefixed) or (not is_prefixed and any(map(PANSN.match, lines))):
        return origin._replace(named=True)  # Its name has not come from a file.
    return origin._replace(named=is_prefixed, path=(*_as_folder(path), *genome.split(b"/")))


def origins_in_index(path: str, names: Bytes, genomes: Ints, headers: Bytes) -> tuple[Origin, ...]:
    """Give origins for which `genomes_of` gives these names and genomes again."""
    own_names, lines = names.tobytes().splitlines(), headers.tobytes().split(b"\n")
    bounds = np.flatnonzero(np.diff(genomes.astype(np.int64), prepend=-1, append=-1)).tolist()
    return tuple(
        _named_origin(path, own_names[genomes[start]], lines[start:stop])
        for start, stop in pairwise(bounds)
    )


class Origins:
    """Tells the blocks of a saved file which origins their records have."""

    def __init__(self, origins: Sequence[Origin]) -> None:
        self._origins = origins
        self._firsts = offsets(np.array([origin.records for origin in origins], np.int64))

    def of_records(self, start: int, stop: int) -> tuple[Origin, ...]:
        low, high = self._firsts.searchsorted([start + 1, stop])
        found = []
        for number in range(low - 1, high) if start < stop else []:
            first, last = self._firsts[number : number + 2].tolist()
            origin = self._origins[number] if first >= start else Origin(b"")
            found.append(origin._replace(records=min(last, stop) - max(first, start), changed=0))
        return tuple(found)
