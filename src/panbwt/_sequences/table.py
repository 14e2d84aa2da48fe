"""Tables of name and sequence, which is how primers are kept."""

import io
import re
from collections.abc import Iterator

from panbwt._errors import Error
from panbwt._sequences.memory import Record
from panbwt._sequences.streams import Stream

_NUCLEOTIDES = b"ACGTURYSWKMBDHVNIacgturyswkmbdhvni- "
_TITLE = re.compile(rb"(?i).*(seq|primer|oligo|probe|barcode|index|motif|pattern|query|k-?mer)")


def _fields(line: bytes, separator: bytes) -> list[bytes]:
    """Split a row, without quotes and without the empty fields that a spreadsheet leaves."""
    quoted = re.match(rb'\s*"((?:[^"]|"")*)"\s*%s' % separator, line)
    if quoted:
        fields = [quoted[1].replace(b'""', b'"'), *line[quoted.end() :].split(separator)]
    else:
        fields = line.split(None, 1) if separator == b" " else line.split(separator)
    fields[1:] = [field.strip().strip(b'"') for field in fields[1:]]
    while fields and not fields[-1].strip():
        fields.pop()
    return fields


def is_nucleotides(text: bytes) -> bool:
    return not text.translate(None, _NUCLEOTIDES)


def _is_title(row: list[bytes]) -> bool:
    return len(row) == 2 and bool(_TITLE.match(row[1]))


def _is_name(word: bytes, separator: bytes) -> bool:
    """Tell a name from the first of two primers, or the start of a sequence with blanks."""
    if separator == b" ":
        return not (word.isdigit() or is_nucleotides(word))
    shortest = 10 if word.upper().translate(None, b"ACGTUN") else 4
    return len(word) < shortest or not is_nucleotides(word)


def separator_of(lines: list[bytes]) -> bytes | None:
    """Find what parts the columns, if these first lines are of names and nucleotides."""
    separator = next((s for s in (b"\t", b",", b";", b" ") if s in lines[0].strip()), None)
    if separator is None:
        return None
    found = [row for line in lines if (row := _fields(line, separator))]
    found = found[1:] if found and _is_title(found[0]) else found
    pairs = [row for row in found if len(row) == 2 and is_nucleotides(row[1])]
    letters = b"".join(sequence for _, sequence in pairs).replace(b" ", b"").upper()
    fits = (
        2 * len(pairs) >= len(found)  # A stray row gets an error later, which names its line.
        and 2 * sum(map(letters.count, b"ACGTUN")) > len(letters)
        and any(_is_name(name, separator) for name, _ in pairs)
    )
    return separator if fits else None


def rows(name: str, stream: Stream, separator: bytes, first_line: int) -> Iterator[Record]:
    # This takes any kind of line end.
    lines = io.TextIOWrapper(io.BufferedReader(stream), "latin-1")
    for number, line in enumerate(lines, first_line):
        row = _fields(line.encode("latin-1").removeprefix(b"\xef\xbb\xbf"), separator)
        if not row or row[0].startswith((b"#", b";")) or (number == first_line and _is_title(row)):
            continue
        if len(row) != 2:
            raise Error(f"{name}, line {number}: this row is not just a name and a sequence")
        if strangers := row[1].translate(None, _NUCLEOTIDES):
            letter = ascii(chr(strangers[0]))
            raise Error(
                f"{name}, line {number}: {letter} is not a nucleotide, as a table's must be"
            )
        yield number, row[0], row[1]
