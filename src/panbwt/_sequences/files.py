"""Sequence files as sources of blocks."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from panbwt._alphabet import TEXT, Alphabet
from panbwt._arrays import Bytes, with_slack
from panbwt._errors import Error, errors_about
from panbwt._sequences import blocks
from panbwt._sequences.annotated import as_fasta
from panbwt._sequences.blocks import Block, Job, RangeReader, Remark, opening, ready
from panbwt._sequences.cutting import Cutter, OpenFile, empty_block_for, stream_jobs
from panbwt._sequences.genomes import Origin
from panbwt._sequences.glances import SmallFasta
from panbwt._sequences.members import ANY_MEMBERS, MemberOptions
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.sniff import (
    OPENING_SIZE,
    Layout,
    archive_kind,
    is_gfa,
    layout_of,
    refuse_agc,
)
from panbwt._sequences.streams import Stream, as_utf8, display_name, open_stream


def check_readable(path: str) -> int | None:
    """Fail now if the path will not do. Returns the size of a regular file."""
    if path == "-":
        return None
    with errors_about(path):
        status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        raise Error(f"{path}: is a directory")
    if not os.access(path, os.R_OK):
        raise Error(f"{path}: Permission denied")
    if not stat.S_ISREG(status.st_mode):
        return None
    if not status.st_size:
        raise Error(f"{path}: empty: it holds nothing")
    return status.st_size


def _is_graph(stream: Stream, alphabet: Alphabet) -> bool:
    return alphabet != TEXT and is_gfa(stream.peek(OPENING_SIZE))


@dataclass(frozen=True)
class File:
    """A sequence file; or, for a cluster, the records that start in a range of its bytes."""

    path: str
    size: int | None  # This is None for a pipe.
    listable: bool = True  # This says whether --list could have named it.
    part: range | None = None
    members: MemberOptions = ANY_MEMBERS  # These serve if it is an archive.
    small: SmallFasta | None = None

    @classmethod
    def of(
        cls,
        path: str,
        small: SmallFasta | None,
        *,
        listable: bool = False,
        members: MemberOptions = ANY_MEMBERS,
    ) -> "File":
        """Check that the file can be read, unless a glance has shown that."""
        size = small.stored if small else check_readable(path)
        return cls(path, size, listable, members=members, small=small)

    @property
    def name(self) -> str:
        return display_name(self.path)

    @contextmanager
    def _opened(self, alphabet: Alphabet) -> Iterator[tuple[Stream, str | None]]:
        """Open the file. Yield its stream, and the kind of archive that it is, if any."""
        if alphabet != TEXT:
            refuse_agc(self.path)
        with open_stream(self.path) as raw:
            yield raw, None if alphabet == TEXT else archive_kind(raw.peek(512))

    def _seekable_layout(self, alphabet: Alphabet) -> Layout | None:
        if self.small and not self.small.is_gzipped:
            return Layout(Syntax.FASTA)
        with self._opened(alphabet) as (raw, archive):
            if archive or _is_graph(raw, alphabet):
                return None
            stream, layout = self._open_text(raw, alphabet)
        return layout if self._seekable(stream, layout) else None

    def _open_text(self, stream: Stream, alphabet: Alphabet) -> tuple[Stream, Layout]:
        if alphabet != TEXT:
            stream = as_fasta(self.name, as_utf8(self.name, stream))
            return stream, layout_of(self.name, stream, self.listable)
        if not stream.peek(1):
            raise Error(f"{self.name}: empty: it holds no lines")
        return stream, Layout(Syntax.VERBATIM)

    def _seekable(self, stream: Stream, layout: Layout) -> bool:
        in_order = layout.syntax in (Syntax.FASTQ, Syntax.BARE)
        return bool(self.size) and not stream.inner and not in_order

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        part = range(self.size or 0) if self.part is None else self.part
        with self._opened(alphabet) as (raw, archive):
            if archive:
                from panbwt._sequences.archives import Archive

                path = self.path if self.size else None
                yield from Archive(self.name, path, archive, self.members).jobs(
                    raw, self.path, alphabet
                )
                return
            if _is_graph(raw, alphabet):
                from panbwt._sequences.gfa import path_jobs

                yield from path_jobs(self.path, self.name, raw, self.size, alphabet)
                return
            stream, layout = self._open_text(raw, alphabet)
            if not part.start:
                yield opening(Origin.of_file(self.path))
            if not self._seekable(stream, layout):
                yield from stream_jobs(self.name, stream, layout, alphabet)
                size = stream.file_offset if layout.separator else 0
                yield ready(
                    Block(with_slack([]), size=size, warnings=tuple(map(Remark, raw.warnings)))
                )
                return
        if skipped := layout.prologue[part.start : part.stop]:
            yield ready(empty_block_for(skipped, len(skipped)))
        cutter = Cutter(layout.syntax, alphabet)
        whole = range(part.start + len(skipped), part.stop, blocks.BLOCK_SIZE)
        file = OpenFile(self.path)
        for offset in whole:
            yield partial(cutter.range_job, file, whole, offset)

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        if not (layout := self._seekable_layout(alphabet)):
            return None
        cutter, start = Cutter(layout.syntax, alphabet), len(layout.prologue)

        def read(offset: int, size: int) -> Bytes:
            whole = range(start, self.size or 0, size)
            if start + offset >= whole.stop:
                return with_slack([])
            return cutter.range_job(OpenFile(self.path), whole, start + offset).text

        return read

    def lines_before(self) -> int:
        if self.part is None:
            return 0
        with errors_about(self.path), open(self.path, "rb") as file:
            steps = range(self.part.start, 0, -blocks.BLOCK_SIZE)
            return sum(file.read(min(left, blocks.BLOCK_SIZE)).count(b"\n") for left in steps)

    def record_marker(self, alphabet: Alphabet) -> bytes | None:
        """Give the bytes that lead a record in the middle of the file, if one can be found so."""
        if not (layout := self._seekable_layout(alphabet)):
            return None
        return b"\n>" if layout.syntax == Syntax.FASTA else b"\n"

    def records_in(self, part: range, marker: bytes) -> "File":
        """Give the source of just those records that start in this range of bytes."""

        def next_record(offset: int) -> int:
            while data := os.pread(file.fileno(), blocks.BLOCK_SIZE + 1, offset):
                if (at := data.find(marker)) >= 0:
                    return offset + at + 1
                offset += blocks.BLOCK_SIZE
            return self.size or 0

        with errors_about(self.path), open(self.path, "rb") as file:
            start = part.start and next_record(part.start)
            return replace(self, part=range(start, next_record(part.stop)))
