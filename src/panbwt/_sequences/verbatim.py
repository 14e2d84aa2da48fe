"""Reads FASTA or FASTQ, and keeps each record as it is written, so that it can be written again."""

from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import SLACK, Bytes, Strings, with_slack
from panbwt._errors import Error
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, Remark, Source, ready
from panbwt._sequences.cutting import Cutter, empty_block_for
from panbwt._sequences.files import File
from panbwt._sequences.scanner import MARGIN, Syntax
from panbwt._sequences.sniff import archive_kind, opening_of
from panbwt._sequences.streams import Stream, as_utf8, open_stream

_SYNTAXES = {b">": Syntax.FASTA, b"@": Syntax.FASTQ}


def _whole_records(stream: Stream, cutter: Cutter) -> Iterator[Strings]:
    """Yield the stream in parts of whole records. After a fault, a record may hold several."""
    data, ended = np.empty(0, np.uint8), False
    while not ended:
        more = stream.read(max(blocks.BLOCK_SIZE, len(data))) or b""
        ended = not more
        lacks_line_end = ended and data[-1] not in b"\r\n"
        data = with_slack([data, b"\n" if lacks_line_end else more])
        starts = (scanner := cutter.scanner()).record_starts(data)
        if ended or scanner.fault:
            yield data, np.append(starts, len(data))
            return
        if len(starts) > 1:  # The last record may go on.
            yield data[: starts[-1]], starts
            data = data[starts[-1] :]


def _scan(cutter: Cutter, data: Bytes) -> Block:
    buffer = np.empty(MARGIN + len(data) + SLACK, np.uint8)
    buffer[MARGIN:-SLACK] = data
    return cutter.scan_records(buffer, range(len(data)), 0)


class Verbatim:
    """A source that appends its records to `kept`, before it gives their blocks."""

    size = None

    def __init__(self, source: Source, kept: deque[Strings], syntaxes: set[Syntax]) -> None:
        """`syntaxes` has that of the files whose records go to the same outputs."""
        self.name, self._kept, self._syntaxes = source.name, kept, syntaxes
        if not isinstance(source, File):
            raise self._refusal()
        self._path = source.path

    def _refusal(self) -> Error:
        return Error(f"{self.name}: reads are written again only from a FASTA or FASTQ file")

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        with open_stream(self._path) as raw:
            if archive_kind(raw.peek(512)):
                raise self._refusal()
            stream = as_utf8(self.name, raw)
            prologue, opening = opening_of(self.name, stream)
            if (syntax := _SYNTAXES.get(opening.lstrip()[:1])) is None:
                raise self._refusal()
            self._syntaxes.add(syntax)
            if len(self._syntaxes) > 1:
                raise Error(f"{self.name}: FASTA and FASTQ reads cannot be written together")
            yield ready(empty_block_for(stream.read(len(prologue)) or b"", 0))
            cutter = Cutter(syntax, alphabet)
            for records in _whole_records(stream, cutter):
                self._kept.append(records)
                yield partial(_scan, cutter, records[0])
            yield ready(Block(with_slack([]), warnings=tuple(map(Remark, raw.warnings))))

    def lines_before(self) -> int:
        return 0
