"""Cut a sequence file into blocks of whole lines, where lines are not too long for that."""

import os
import weakref
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import SLACK, Bytes, with_slack
from panbwt._errors import Error, errors_about
from panbwt._sequences import blocks, faults, table
from panbwt._sequences.blocks import Block, Job, Remark, ready
from panbwt._sequences.memory import record_jobs
from panbwt._sequences.scanner import MARGIN, Scanner, Syntax, next_line, whole_records
from panbwt._sequences.sniff import Layout
from panbwt._sequences.streams import Stream

_GLANCE = 1 << 10  # So many bytes are enough to find the end of an ordinary line.
_FEW_QUALITIES = "a FASTQ record before this line has fewer qualities than letters"


def _long_line() -> int:
    """Give the length past which a line can only be letters or qualities, and so can be cut."""
    return faults.HEADER_LIMIT + faults.HEADER_LIMIT // 16 + 8


class OpenFile:
    """A file that stays open for as long as any job has it."""

    def __init__(self, path: str) -> None:
        with errors_about(path):
            self._path, self._descriptor = path, os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self._descriptor)

    def read(self, out: Bytes, offset: int) -> None:
        with errors_about(self._path):
            while len(out):
                if not (size := os.preadv(self._descriptor, [out.data], offset)):
                    raise Error(f"{self._path}: the file shrank while it was being read")
                out, offset = out[size:], offset + size


class Cutter(NamedTuple):
    """A stream is cut as it is read. A plain file is cut by whichever thread reads each range."""

    syntax: Syntax
    alphabet: Alphabet

    def scanner(self) -> Scanner:
        return Scanner(self.syntax, self.alphabet, faults.HEADER_LIMIT)

    @property
    def line_ends(self) -> bytes:
        return b"\n" if self.syntax == Syntax.VERBATIM else b"\n\r"

    def scan(
        self, buffer: Bytes, part: range, before: int, taken: int, scanner: Scanner | None = None
    ) -> Block:
        """Scan a part of the buffer, which took `taken` bytes of the file, into a block."""
        scanner = scanner or self.scanner()
        text, headers = scanner.scan(buffer, MARGIN + part.start, MARGIN + part.stop, before)
        fault = faults.fault_of(scanner, self.syntax, self.alphabet)
        warnings = faults.warnings_of(scanner, self.syntax, self.alphabet)
        return Block(text, headers, scanner.lines, taken, fault, warnings, changed=scanner.changed)

    def last_cut(self, data: Bytes) -> int:
        """Find where to end a block of a stream, or give 0 if there is no safe place yet."""
        for distance in (_GLANCE, _long_line() + 1):
            tail = data[-distance:].tobytes()
            # A final CR may be half of a CRLF.
            cut = max(map(tail.removesuffix(b"\r").rfind, self.line_ends)) + 1
            if cut:
                return len(data) - len(tail) + cut
        return len(data) - 1 if len(data) > _long_line() else 0

    def scan_records(self, buffer: Bytes, part: range, taken: int) -> Block:
        """Scan whole records."""
        block = self.scan(buffer, part, 0, taken, scanner := self.scanner())
        is_cut_short = scanner.inside_record and not block.fault
        return replace(block, fault=Remark(_FEW_QUALITIES, block.lines)) if is_cut_short else block

    def stream_jobs(self, stream: Stream) -> Iterator[Job]:
        """Read the stream, and yield a job for each block.

        A line of FASTQ does not show what it is, so unusual records are scanned as they are read.
        """
        in_order = self.scanner() if self.syntax == Syntax.FASTQ else None
        carried, before, ended = np.empty(0, np.uint8), 0, False
        offset = 0
        while not ended:
            buffer = np.empty(MARGIN + len(carried) + blocks.BLOCK_SIZE + SLACK, np.uint8)
            data = buffer[MARGIN:-SLACK]
            data[: len(carried)] = carried
            size = len(carried) + stream.readinto(data[len(carried) :])
            ended = size < len(data)
            at_record = in_order and not (in_order.inside_record or before or ended)
            records = whole_records(data) if at_record else 0
            has_records = records > size // 2
            cut = size if ended else records if has_records else self.last_cut(data)
            carried = data[cut:size].copy()
            taken, offset = stream.file_offset - offset, stream.file_offset
            if has_records:
                yield partial(self.scan_records, buffer, range(cut), taken)
                continue
            job = partial(self.scan, buffer, range(cut), before, taken, in_order)
            if cut:
                before = 0 if int(data[cut - 1]) in self.line_ends else int(data[cut - 1])
            yield ready(job()) if in_order else job
        if in_order and in_order.inside_record:
            fault = Remark("the file ends inside a FASTQ record, which is cut short", 0)
            yield ready(Block(with_slack([]), fault=fault))

    def range_job(self, file: OpenFile, whole: range, offset: int) -> Block:
        """Scan the lines from the first safe cut after `offset` to the first a block later."""
        size = min(whole.step + _long_line() + 1, whole.stop - offset)
        buffer = np.empty(MARGIN + size + SLACK, np.uint8)
        data, filled = buffer[MARGIN:-SLACK], 0

        def cut_after(start: int) -> tuple[int, bool]:
            """Find the first safe cut from `start` on, and tell whether it is inside a line."""
            nonlocal filled
            for distance in (_GLANCE, _long_line()):
                stop = min(start + min(distance, _long_line()), len(data))
                wanted = min(max(stop, whole.step + min(_GLANCE, _long_line())) + 1, len(data))
                if filled < wanted:
                    file.read(data[filled:wanted], offset + filled)
                    filled = wanted
                if cut := next_line(data[:filled], start, stop, self.syntax):
                    return cut, False
            return stop, True

        start, inside = (0, False) if offset == whole.start else cut_after(0)
        part = range(start, cut_after(whole.step)[0])
        return self.scan(buffer, part, int(data[start - 1]) if inside else 0, len(part))


def empty_block_for(prologue: bytes, size: int) -> Block:
    """Make a block that accounts for the lines before the first record."""
    return Block(with_slack([]), lines=len((prologue + b".").splitlines()) - 1, size=size)


def stream_jobs(name: str, stream: Stream, layout: Layout, alphabet: Alphabet) -> Iterator[Job]:
    """Read a file of any layout from its start."""
    if (start := empty_block_for(stream.read(len(layout.prologue)) or b"", 0)).lines:
        yield ready(start)
    if layout.separator:
        rows = table.rows(name, stream, layout.separator, start.lines + 1)
        yield from record_jobs(rows, f"{name}, line", alphabet)
    else:
        yield from Cutter(layout.syntax, alphabet).stream_jobs(stream)
