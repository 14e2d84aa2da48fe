"""Reads a graph in GFA 1 as its paths: its P and W lines, in their order.

A path may come before its segments. So a file is read twice, and a pipe's paths wait in memory.
"""

import os
import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import SLACK, Bytes, Longs, offsets, with_slack
from panbwt._errors import Error, hinted
from panbwt._native.arrays import gather_ranges
from panbwt._native.buffer import Buffer
from panbwt._native.interning import TextSet
from panbwt._sequences import blocks, letters_kernel
from panbwt._sequences.blocks import Block, Job, Remark, opening, ready
from panbwt._sequences.faults import fault_of
from panbwt._sequences.genomes import Origin
from panbwt._sequences.scanner import Scanner, Syntax
from panbwt._sequences.streams import Stream, open_stream

STEP = 1 << 20  # So many bytes of a path's steps are looked up at once.
_TAB, _NEWLINE = b"\t\n"
_BLANKS = list(b" \r")
_LEAST_FIELDS = {"S": 3, "L": 5, "P": 3, "W": 7}
_OVERLAP = re.compile(rb"[1-9]\d*[MIDNSHPX=]")
_SAMPLE_AND_CONTIG = re.compile(rb"([^#]+)#[^#]+")


class _Lines:
    """Some whole lines, with their fields."""

    def __init__(self, data: Bytes, first_number: int, name: str) -> None:
        self.data, self._first_number, self._name = data, first_number, name
        self._stops = np.flatnonzero((data == _TAB) | (data == _NEWLINE))
        self._starts = np.append(0, self._stops[:-1] + 1)
        # Each line's fields start with this one. One more entry ends the last line.
        self._firsts = np.append(0, np.flatnonzero(data[self._stops] == _NEWLINE) + 1)
        ends = self._firsts[1:] - 1  # Blanks at the end of a line are no part of its last field.
        while len(ends := ends[np.isin(data[self._stops[ends] - 1], _BLANKS)]):
            ends = ends[self._stops[ends] > self._starts[ends]]
            self._stops[ends] -= 1
        self.count = len(self._firsts) - 1

    def place(self, line: int) -> str:
        return f"{self._name}, line {self._first_number + line}"

    def of_kind(self, kind: str) -> Longs:
        starts, stops = self.field(np.arange(self.count), 0)
        lines = np.flatnonzero((self.data[starts] == ord(kind)) & (stops == starts + 1))
        if len(short := lines[np.diff(self._firsts)[lines] < _LEAST_FIELDS.get(kind, 1)]):
            raise Error(f"{self.place(short[0])}: this {kind} line lacks some of its fields")
        return lines

    def field(self, lines: Longs, number: int) -> tuple[Longs, Longs]:
        """Give where a field starts and stops in each line. It is empty where there is none."""
        fields = np.minimum(self._firsts[lines] + number, self._firsts[lines + 1] - 1)
        stops = self._stops[fields]
        return np.where(fields == self._firsts[lines] + number, self._starts[fields], stops), stops

    def fields(self, line: int) -> list[Bytes]:
        own = slice(self._firsts[line], self._firsts[line + 1])
        return [self.data[a:b] for a, b in zip(self._starts[own], self._stops[own], strict=True)]


def _lines_of(name: str, stream: Stream) -> Iterator[_Lines]:
    waiting, number = Buffer(), 1
    if stream.peek(3) == b"\xef\xbb\xbf":
        stream.read(3)
    while (piece := stream.read(blocks.BLOCK_SIZE)) or len(waiting):
        data = np.frombuffer(piece or b"\n", np.uint8)
        waiting.append(data[: (cut := (piece or b"\n").rfind(b"\n") + 1) or None])
        if cut:
            yield (lines := _Lines(waiting.take(np.uint8), number, name))
            waiting.append(data[cut:])
            number += lines.count


def _refuse_overlap(lines: _Lines, line: int, overlaps: Bytes) -> None:
    if found := _OVERLAP.search(overlaps.tobytes()):
        raise hinted(
            f"{lines.place(line)}: segments overlap here ({found[0].decode()}), and a graph with "
            "overlaps is not read",
            "give its sequences as FASTA",
        )


def _check(lines: _Lines) -> None:
    for line in lines.of_kind("H").tolist():
        if any(field.tobytes().startswith(b"VN:Z:2") for field in lines.fields(line)):
            raise hinted(f"{lines.place(line)}: this is GFA 2", "only GFA 1 is read")
    starts, stops = lines.field(links := lines.of_kind("L"), 5)
    is_usual = (stops - starts < 2) | ((stops - starts == 2) & (lines.data[starts] == ord("0")))
    for place in np.flatnonzero(~is_usual).tolist():
        _refuse_overlap(lines, links[place], lines.data[starts[place] : stops[place]])


class _Segments:
    """The letters of the segments, on both strands."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet, self._names = alphabet, TextSet()
        self._text, self._rows = Buffer(), Buffer()  # A row has a name's number, start and stop.

    def add(self, lines: _Lines) -> None:
        own = lines.of_kind("S")
        starts, stops = lines.field(own, 2)
        has_letters = (stops > starts + 1) | (lines.data[starts] != ord("*"))
        own, starts, stops = own[has_letters], starts[has_letters], stops[has_letters]
        letters = gather_ranges(lines.data, starts, stops).tobytes()
        reader = Scanner(Syntax.BARE, self._alphabet, 0)
        text, done = reader.scan_bare(letters, offsets(stops - starts))
        if fault := fault_of(reader, Syntax.BARE, self._alphabet):
            raise hinted(f"{lines.place(own[done])}: {fault.words}", fault.hint)
        bounds = len(self._text) + np.append(np.flatnonzero(text == END), len(text))
        numbers = self._names.number(lines.data, *lines.field(own, 1))
        self._rows.append(
            np.column_stack([numbers, bounds[:-1] + 1, bounds[1:]]).view(np.uint8).ravel()
        )
        self._text.append(text)

    def finish(self, name: str) -> None:
        rows, forward = self._rows.take(np.int64).reshape(-1, 3), self._text.take(np.uint8)
        self._bounds = np.zeros((len(self._names) + 1, 2), np.int64)  # The last row stays empty.
        self._bounds[rows[:, 0]] = rows[:, 1:]
        if np.count_nonzero(self._bounds[:, 0]) < len(rows):
            raise Error(f"{name}: two of its segments have one name")
        self.text = np.empty(2 * len(forward) + SLACK, np.uint8)[:-SLACK]
        self.text[: len(forward)] = forward
        letters_kernel.other_strand(
            forward, self._alphabet.complement or b"", self.text[len(forward) :]
        )

    def ranges(self, place: str, steps: Bytes, *, is_walk: bool) -> tuple[Longs, Longs]:
        """Find in `text` the letters of some steps: `>a<b` in a walk, and otherwise `a+,b-`."""
        if is_walk:
            marks = np.flatnonzero((steps == ord(">")) | (steps == ord("<")))
            starts, stops = marks + 1, np.append(marks[1:], len(steps))
            is_sound = marks[:1].tolist() == [0]
        else:
            commas = np.flatnonzero(steps == ord(","))
            starts, stops = np.append(0, commas + 1), np.append(commas, len(steps)) - 1
            marks = stops
            is_sound = (starts < stops).all() and np.isin(steps[marks], list(b"+-")).all()
        if not is_sound:
            raise Error(f"{place}: a step of this path has no direction")
        numbers = self._names.number(steps, starts, stops)
        first, last = self._bounds[np.minimum(numbers, len(self._bounds) - 1)].T
        if not first.all():
            step = first.argmin()
            name = os.fsdecode(steps[starts[step] : stops[step]].tobytes()[:40])
            raise Error(f"{place}: no S line has the letters of the segment {name!r}")
        is_reversed = steps[marks] == ord("<" if is_walk else "-")
        size = len(self.text)
        return np.where(is_reversed, size - last, first), np.where(is_reversed, size - first, last)


def _pieces(steps: Bytes, *, is_walk: bool) -> Iterator[Bytes]:
    """Cut a long path between two steps."""
    mark = re.compile(rb"[<>]" if is_walk else b",")
    while found := mark.search(steps.data, STEP):
        yield steps[: found.start()]
        steps = steps[found.start() if is_walk else found.end() :]
    yield steps


def _block_of(text: Bytes, starts: Longs, stops: Longs, header: bytes) -> Block:
    letters = gather_ranges(text, starts, stops)
    return Block(with_slack([bytes([END]) if header else b"", letters]), header)


def _jobs_of_path(segments: _Segments, lines: _Lines, line: int, header: bytes) -> Iterator[Job]:
    fields, place, length = lines.fields(line), lines.place(line), 0
    if not (is_walk := fields[0][0] == ord("W")) and fields[3:]:
        _refuse_overlap(lines, line, fields[3])
    for steps in _pieces(fields[6 if is_walk else 2], is_walk=is_walk):
        starts, stops = segments.ranges(place, steps, is_walk=is_walk)
        ends = np.cumsum(stops - starts)
        cuts = np.flatnonzero(np.diff(ends // blocks.BLOCK_SIZE)) + 1
        for some in zip(np.split(starts, cuts), np.split(stops, cuts), strict=True):
            yield partial(_block_of, segments.text, *some, header)
            header = b""
        length += int(ends[-1])
    bounds = [field.tobytes() for field in fields[4:6]] if is_walk else [b""]
    if all(map(bytes.isdigit, bounds)) and int(bounds[1]) - int(bounds[0]) != length:
        warning = Remark("a walk has more or fewer letters than its start and end say")
        yield ready(Block(with_slack([]), warnings=(warning,)))


def _name_of(fields: list[Bytes]) -> bytes:
    """Give a walk a PanSN name. One that does not start with its contig says where it is."""
    if fields[0][0] == ord("P"):
        return fields[1].tobytes()
    *parts, start, stop = (field.tobytes() for field in fields[1:6])
    return b"#".join(parts) + (b"" if start in (b"0", b"*") else b":%s-%s" % (start, stop))


def _jobs_of_paths(path: str, segments: _Segments, chunks: Iterable[_Lines]) -> Iterator[Job]:
    sample: bytes | None = None
    for lines in chunks:
        for line in sorted([*lines.of_kind("P").tolist(), *lines.of_kind("W").tolist()]):
            name = _name_of(lines.fields(line))
            # A reference is often SAMPLE#CONTIG. PanSN names tell their genomes themselves.
            found = _SAMPLE_AND_CONTIG.fullmatch(name)
            if (own := found[1] if found else b"") != sample:
                origin = Origin.of_sample(path, own, 0, named=True) if own else Origin.of_file(path)
                yield opening(origin)
            sample = own
            yield from _jobs_of_path(segments, lines, line, name + b"\n")


def path_jobs(
    path: str, name: str, stream: Stream, size: int | None, alphabet: Alphabet
) -> Iterator[Job]:
    """Yield the jobs of a graph's paths. `size` is None for a pipe."""
    segments, waiting, has_paths = _Segments(alphabet), list[_Lines](), False
    for lines in _lines_of(name, stream):
        _check(lines)
        segments.add(lines)
        if len(lines.of_kind("P")) or len(lines.of_kind("W")):
            has_paths = True
            waiting += [] if size else [lines]
    if not has_paths:
        raise hinted(
            f"{name}: this graph has no paths (P or W lines), so it stands for no sequences",
            "for its segments, pipe it: gfatools gfa2fa X.gfa | panbwt build - -o X.rle",
        )
    segments.finish(name)
    if not size:
        yield from _jobs_of_paths(path, segments, waiting)
        return
    with open_stream(path) as again:
        passed = 0
        for job in _jobs_of_paths(path, segments, _lines_of(name, again)):
            yield job
            if again.file_offset > passed:
                yield ready(Block(with_slack([]), size=again.file_offset - passed))
                passed = again.file_offset
