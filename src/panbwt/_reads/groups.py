"""Reads a table of genomes and their groups, as a spreadsheet may have saved it."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Longs
from panbwt._errors import Error, counted, listed, nearest, warn
from panbwt._sequences.genomes import genome_of
from panbwt._sequences.streams import as_utf8, open_stream

_SEPARATORS = "\t", ",", ";", "|"
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Groups(NamedTuple):
    names: list[str]
    of_genomes: Longs  # This has each genome's place in `names`.


def _text_of(path: str) -> str:
    with open_stream(path) as stream:
        data = as_utf8(path, stream).readall()
    if data.startswith(_WORKBOOKS) or b"\0" in data:
        raise Error(f"{path}: not a table of text; save it as CSV")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:  # Excel saves plain CSV in this encoding.
        return data.decode("cp1252", errors="replace")


def _cleaned(cell: str) -> str:
    """Undo what keeps a cell from being read as a formula or a number."""
    one_line = re.sub(r"\s*[\t\r\n]\s*", " ", cell.strip())
    return re.sub(r"^'(?=[=+@-])|^=\"(.*)\"$", lambda found: found[1] or "", one_line)


class _Names:
    """Finds a genome by its name, or by that of its file."""

    def __init__(self, genomes: Sequence[str]) -> None:
        self._known = set(genomes)

    def find(self, cell: str) -> str | None:
        path = os.fsdecode(cell.replace("\\", "/").encode(errors="surrogateescape"))
        forms = cell, cell.removeprefix("'"), genome_of(path).decode(errors="surrogateescape")
        return next(filter(self._known.__contains__, forms), None)

    def count(self, rows: Iterable[list[str]], column: int) -> int:
        return sum(self.find(row[column]) is not None for row in rows if row[column:])


def _rows_of(path: str, names: _Names) -> list[list[str]]:
    """Split the table in the way that finds most genomes, and drop its empty columns."""
    text = _text_of(path)
    tables = [[line.split(None, 1) for line in text.splitlines()]]
    for separator in _SEPARATORS:
        try:
            lines = io.StringIO(text, newline="")
            tables.append(list(csv.reader(lines, delimiter=separator, skipinitialspace=True)))
        except csv.Error as error:
            raise Error(f"{path}: not a table ({error})") from None

    def tidied(table: list[list[str]]) -> list[list[str]]:
        rows = [list(map(_cleaned, row)) for row in table]
        used = sorted({column for row in rows for column, cell in enumerate(row) if cell})
        rows = [[row[column] if row[column:] else "" for column in used] for row in rows]
        return [row for row in rows if any(row)]

    def merit(rows: list[list[str]]) -> int:
        return names.count(rows, 0) + names.count(rows, 1) if rows and rows[0][1:] else 0

    return max(map(tidied, reversed(tables)), key=merit)


def _pairs_in(path: str, names: _Names) -> list[tuple[str, str]]:
    rows = _rows_of(path, names)
    column = int(names.count(rows, 1) > names.count(rows, 0))
    if not names.count(rows, column) or len(rows[0]) < 2:
        raise Error(f"{path}: no row has a genome of the index and then its group")
    if column and len(rows[0]) > 2:
        raise Error(f"{path}: the genomes have to be in the first column, and then their groups")
    first = next(number for number, row in enumerate(rows) if names.find(row[column]))
    # Above the first genome, one row of titles is expected, and any that are no pairs.
    rows = [row for row in rows[:first] if all(row[:2])][1:] + rows[first:]
    if len(rows[0]) > 2:
        warn(f"{path}: it has {len(rows[0])} columns, and the second is taken for the group")
    return [(row[column], row[1 - column]) for row in rows if not row[0].startswith("#")]


def _warn_of_spellings(groups: Iterable[str], place: str) -> None:
    spellings = dict[str, str]()
    for group in groups:
        plain = " ".join(unicodedata.normalize("NFKC", group).casefold().rstrip(".").split())
        if spellings.setdefault(plain, group) != group:
            warn(f"{place}: {spellings[plain]!r} and {group!r} count as two groups")
            return


def groups_of(genomes: Sequence[str], table: str | Mapping[str, str] | None) -> Groups:
    """Give each genome's group. One that has none is a group of its own."""
    names, place = _Names(genomes), table if isinstance(table, str) else "groups"
    pairs = _pairs_in(table, names) if isinstance(table, str) else list((table or {}).items())
    found, unknown = dict[str, str](), list[str]()
    for cell, group in pairs:
        if (genome := names.find(cell)) is None:
            unknown.append(cell)
        elif group and found.setdefault(genome, group) != group:
            raise Error(f"{place}: {genome} is in two groups, {found[genome]!r} and {group!r}")
    lacking = [genome for genome in genomes if genome not in found]
    if unknown:
        count = counted(len(unknown), "name is", "names are")
        some = listed(f"{name!r}{nearest(name, lacking)}" for name in unknown[:4])
        warn(f"{place}: {count} no genome of the index: {some}")
    if lacking and table is not None:
        count = counted(len(lacking), "genome has", "genomes have")
        warn(f"{place}: {count} no group, and each counts as its own: {listed(lacking)}")
    _warn_of_spellings(found.values(), place)
    numbers = dict[str, int]()
    own = [numbers.setdefault(found.get(genome, genome), len(numbers)) for genome in genomes]
    return Groups(list(numbers), np.array(own, np.int64))
