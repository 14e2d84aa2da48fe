"""Reads GenBank, EMBL and GFF3 files, by rewriting them as FASTA while they are read.

    LOCUS       A1  7 bp
    VERSION     A1.2        →
    ORIGIN                       >A1.2
            1 gattaca                    1 gattaca
    //

Each line keeps its number, so that the scanner can say where a fault is. The scanner drops the
blanks and the position numbers.
"""

import re
from collections.abc import Iterator

from panbwt._errors import Error, NotSequences, counted
from panbwt._sequences.sniff import is_protein, opening_of
from panbwt._sequences.streams import Stream, rewritten

CHUNK = 1 << 20
LONG_LINE = 1 << 20  # A longer line is passed in pieces.
_HEAD_SIZE = 1 << 16  # A record's names are looked for in so many of its first bytes.

_FORMS = {
    "GenBank": rb"LOCUS +\S+ +\d+ (bp|aa)|LOCUS {7}|\S+ +Genetic Sequence Data Bank",
    "EMBL": rb"ID   \S+.*(;|BP\.|AA\.)",
    "GFF": rb"##gff-version|([^>@\t\n]+\t){3}\d+\t\d+\t\S+\t[-+.?]\t",
}

# Each of these finds a line by the newline before it.
_RECORD = re.compile(rb"\n(?:LOCUS |ID   )")
_NOT_BLANK = re.compile(rb"\n(?!//\s)[ \t]*\S")
_SEQUENCE_OR_END = re.compile(rb"\n(?:ORIGIN|SQ\s|//|LOCUS |ID   )")
_NO_SEQUENCE_LINE = re.compile(rb"\n[^ \t\d\n]")
_HEADER = re.compile(rb"\n>")
_HEADER_OR_NEXT_GFF = re.compile(rb"\n(?:>|##gff-version)")

_FIRST_LINE = re.compile(rb"(?:LOCUS|ID) +([^\s;]*)(?:; SV (\d+))?")
_LENGTH = re.compile(rb"[^\n]*?[ ;](\d+) +(?:bp|aa|rc|BP|AA|SQ)\b")
_ACCESSION = re.compile(rb"\n(?:ACCESSION|AC) +([^\s;]+)")
_VERSION = re.compile(rb"\n(?:VERSION|SV) +(?!GI:)(\S+)")
_SUBMITTED_NAME = re.compile(rb"\nAC \* _?([^\s;]+)")  # This names an EMBL record before ENA does.
_PLACEHOLDER = re.compile(rb"(?i)(<?unknown\w*|X{3,}|none|n/?a|null|[-.*?])(\.\d+)?")
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


class OnlyAnnotations(Error):
    """A record has no sequence."""


class _Lines:
    """A stream that is passed many lines at a time. All its line ends become LF."""

    def __init__(self, stream: Stream) -> None:
        # The text has whole lines, unless one is very long. It starts with the byte before those.
        self._stream, self._text, self._at, self._partial = stream, b"\n", 1, b""
        self.number = 1  # This is the number of the next line.

    def _has_more(self) -> bool:
        while self._at == len(self._text):
            fresh = self._stream.read(max(CHUNK, len(self._partial))) or b""
            if not (data := self._partial + fresh):
                return False
            # A final CR may be half of a CRLF.
            cut = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1 if fresh else len(data)
            if not cut and len(data) > LONG_LINE:
                cut = len(data) - 1
            whole, self._partial = data[:cut], data[cut:]
            if b"\r" in whole:
                whole = whole.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if self.number == 1:
                whole = whole.removeprefix(b"\xef\xbb\xbf")
            end = b"\n" if not fresh and not whole.endswith(b"\n") else b""
            self._text, self._at = b"".join([self._text[-1:], whole, end]), 1
        return True

    def _take(self, stop: int) -> bytes:
        piece, self._at = self._text[self._at : stop], stop
        self.number += piece.count(b"\n")
        return piece

    def until(self, pattern: re.Pattern[bytes]) -> Iterator[bytes]:
        """Yield the text before the next line that the pattern finds, or else all that is left."""
        found = None
        while not found and self._has_more():
            found = pattern.search(self._text, self._at - 1)
            yield self._take(found.start() + 1 if found else len(self._text))

    def skip_to(self, pattern: re.Pattern[bytes]) -> bytes:
        """Pass what `until` would yield, and give as many blank lines."""
        before = self.number
        for _ in self.until(pattern):
            pass
        return b"\n" * (self.number - before)

    def starts_with(self, *starts: bytes) -> bool:
        return self._has_more() and self._text.startswith(starts, self._at)

    def next_line(self) -> bytes:
        """Take a line, which is empty only at the end."""
        line = b""
        while not line.endswith(b"\n") and len(line) <= LONG_LINE and self._has_more():
            line += self._take(self._text.find(b"\n", self._at) + 1 or len(self._text))
        return line

    def upcoming(self, size: int) -> bytes:
        """Show the next line at least, or so many bytes of it."""
        return self._text[self._at : self._at + size] if self._has_more() else b""


def _real(found: re.Match[bytes] | None) -> re.Match[bytes] | None:
    """Drop a name that only stands in for an accession to come."""
    return None if found and _PLACEHOLDER.fullmatch(found[1]) else found


def _identifier(head: bytes) -> bytes:
    """Name a record as Biopython does: by accession and version, or else by its first line."""
    first = _FIRST_LINE.match(head)
    assert first
    accession, version = (_real(pattern.search(head)) for pattern in (_ACCESSION, _VERSION))
    if not (accession or _real(first)) and (submitted := _SUBMITTED_NAME.search(head)):
        return submitted[1]
    # In today's EMBL files, the first line has the accession.
    name = accession[1] if accession and head.partition(b"\n")[0].count(b";") != 6 else first[1]
    if not version:
        return name + b"." + first[2] if first[2] and b"." not in name else name
    base, dot, number = version[1].partition(b".")
    if not (dot and number.isdigit()):
        return version[1]
    name = name if accession else base
    return name if b"." in name else b"%s.%d" % (name, int(number))


class _Records:
    """The records of a GenBank or EMBL file."""

    def __init__(self, name: str, stream: Stream) -> None:
        self._name, self._lines, self._warnings = name, _Lines(stream), stream.warnings
        self._has_warned = False

    def _error(self, line: int, words: str) -> Error:
        return Error(f"{self._name}, line {line}: {words}")

    def _warn(self, words: str) -> None:
        if not self._has_warned:
            self._warnings.append(words)
        self._has_warned = True

    def as_fasta(self) -> Iterator[bytes]:
        lines = self._lines
        yield lines.skip_to(_RECORD)  # A file of a GenBank release has a title.
        while lines.starts_with(b"LOCUS ", b"ID   "):
            yield from self._record()
            yield lines.skip_to(_NOT_BLANK)
        if lines.next_line():
            raise self._error(lines.number - 1, "a record should start here, with LOCUS or ID")

    def _record(self) -> Iterator[bytes]:
        lines, start = self._lines, self._lines.number
        head = lines.next_line()
        for piece in lines.until(_SEQUENCE_OR_END):
            head += piece[: max(_HEAD_SIZE - len(head), 0)]
        identifier, stated = _identifier(head), _LENGTH.match(head)
        name, count = identifier.decode(errors="replace"), 0
        if lines.starts_with(b"ORIGIN", b"SQ"):
            lines.next_line()
            yield b"\n" * (lines.number - 1 - start) + b">" + identifier + b"\n"
            for piece in lines.until(_NO_SEQUENCE_LINE):
                if b">" in piece or b";" in piece:  # The scanner would take these for FASTA's.
                    at = min(i for i in (piece.find(b">"), piece.find(b";")) if i >= 0)
                    line = lines.number - piece.count(b"\n", at)
                    raise self._error(line, f"character {chr(piece[at])!r} is not a letter")
                if head.startswith(b"ID") and b"0" * 10 in piece.translate(_DIGITS_AS_ZEROS):
                    # From 10^9 on, EMBL's position touches the letters.
                    piece = re.sub(rb"\d{10,}(?= *\n)", b"", piece)
                count += len(piece.translate(None, b" \t\n0123456789"))
                yield piece
        if not count:
            words = f"the record {name!r} has no sequence, only annotations"
            raise OnlyAnnotations(f"{self._name}, line {start}: {words}")
        differs = stated and int(stated[1]) != count
        if not lines.starts_with(b"//") and (differs or not stated):
            raise self._error(lines.number, f"the record {name!r} is cut short: it lacks its //")
        if differs:
            self._warn(
                f"the record {name!r} has {count:,} letters, and line {start} says otherwise"
            )
        elif not stated and re.match(rb"LOCUS +\S+\d bp", head):
            self._warn(f"line {start} has a name and a length with no blank between them")


def _gff_as_fasta(name: str, stream: Stream) -> Iterator[bytes]:
    """Pass on the nucleotides in the FASTA part of a GFF file, or of several that were joined."""
    records = proteins = 0
    lines, lack = _Lines(stream), "this GFF or GTF has no ##FASTA part, and so no sequence"
    while (start := lines.number) == 1 or lines.starts_with(b"##gff-version"):
        skipped = lines.skip_to(_HEADER)
        if not lines.starts_with(b">"):
            if start == 1:
                raise NotSequences(f"{name}: {lack}")
            raise Error(f"{name}, line {start}: {lack}")
        yield skipped
        while lines.starts_with(b">"):
            header, records = lines.next_line(), records + 1
            if is_protein(b"".join(lines.upcoming(200).split(b">")[0].upper().split())):
                proteins += 1
                yield b"\n" + lines.skip_to(_HEADER_OR_NEXT_GFF)
            else:
                yield header
                yield from lines.until(_HEADER_OR_NEXT_GFF)
    if proteins == records:
        raise NotSequences(f"{name}: the ##FASTA part of this GFF has only proteins")
    if proteins:
        skipped_words = counted(proteins, "protein is", "proteins are")
        stream.warnings.append(f"{skipped_words} in its ##FASTA part, and skipped")


def form_of(name: str, stream: Stream) -> str | None:
    """Tell which of these formats a stream has, if any."""
    if stream.peek(1) == b">":
        return None
    prologue, body = opening_of(name, stream)
    starts = prologue[prologue.find(b"#") :][:64], body
    found = (form for form, opening in _FORMS.items() if any(re.match(opening, s) for s in starts))
    return next(found, None)


def as_fasta(name: str, stream: Stream) -> Stream:
    """Give the same stream, unless it has one of these formats."""
    if not (form := form_of(name, stream)):
        return stream
    chunks = _gff_as_fasta(name, stream) if form == "GFF" else _Records(name, stream).as_fasta()
    return rewritten(stream, chunks)
