"""Sequence files as sources of blocks."""

import os
import stat
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from panbwt._alphabet import TEXT, Alphabet
from panbwt._errors import Error, naming
from panbwt._sequences import blocks
from panbwt._sequences._scan import Syntax
from panbwt._sequences.blocks import Job
from panbwt._sequences.cutting import Cutter, OpenFile
from panbwt._sequences.sniff import syntax_of
from panbwt._sequences.streams import Stream, as_utf8, display_name, open_stream


def check_readable(path: str) -> int | None:
    """Fail now if the path will not do. Returns the size of a regular file."""
    if path == "-":
        return None
    with naming(path):
        status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        raise Error(f"{path}: is a directory; name the files in it, or use --list")
    if not os.access(path, os.R_OK):
        raise Error(f"{path}: Permission denied")
    if not stat.S_ISREG(status.st_mode):
        return None
    if not status.st_size:
        raise Error(f"{path}: empty: it holds nothing")
    return status.st_size


def _open_text(name: str, stream: Stream, alphabet: Alphabet) -> tuple[Stream, Syntax]:
    if alphabet != TEXT:
        stream = as_utf8(name, stream)
        return stream, syntax_of(name, stream)
    if not stream.peek(1):
        raise Error(f"{name}: empty: it holds no lines")
    return stream, Syntax.VERBATIM


@dataclass(frozen=True)
class File:
    """A sequence file; or, for a cluster, the records that start in a range of its bytes."""

    path: str
    size: int | None  # None for a pipe
    part: range | None = None

    @property
    def name(self) -> str:
        return display_name(self.path)

    def _seekable(self, stream: Stream, syntax: Syntax) -> bool:
        return bool(self.size) and not stream.inner and syntax != Syntax.FASTQ

    def jobs(self, alphabet: Alphabet, concatenate: bool) -> Iterator[Job]:
        with open_stream(self.path) as raw:
            stream, syntax = _open_text(self.name, raw, alphabet)
            cutter = Cutter(syntax, alphabet, concatenate)
            if not self._seekable(stream, syntax):
                yield from cutter.stream_jobs(stream)
                return
        part = range(self.size or 0) if self.part is None else self.part
        whole = range(part.start, part.stop, blocks.BLOCK_SIZE)
        file = OpenFile(self.path)
        for offset in whole:
            yield partial(cutter.range_job, file, whole, offset)

    def lines_before(self) -> int:
        if self.part is None:
            return 0
        with naming(self.path), open(self.path, "rb") as file:
            steps = range(self.part.start, 0, -blocks.BLOCK_SIZE)
            return sum(file.read(min(left, blocks.BLOCK_SIZE)).count(b"\n") for left in steps)

    def record_marker(self, alphabet: Alphabet) -> bytes | None:
        """What to look for to find a record from the middle of the file, if that can be done."""
        with open_stream(self.path) as raw:
            stream, syntax = _open_text(self.name, raw, alphabet)
        if not self._seekable(stream, syntax):
            return None
        return b"\n>" if syntax == Syntax.FASTA else b"\n"

    def records_in(self, part: range, marker: bytes) -> "File":
        def next_record(offset: int) -> int:
            while data := os.pread(file.fileno(), blocks.BLOCK_SIZE + 1, offset):
                if (at := data.find(marker)) >= 0:
                    return offset + at + 1
                offset += blocks.BLOCK_SIZE
            return self.size or 0

        with naming(self.path), open(self.path, "rb") as file:
            start = part.start and next_record(part.start)
            return replace(self, part=range(start, next_record(part.stop)))
