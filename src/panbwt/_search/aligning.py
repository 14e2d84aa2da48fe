"""Aligns a query with a text, and words the alignment as minimap2 does."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panbwt._search.aligning_kernel import distances_by_end, operations

_STRETCH = re.compile(rb"=+|X|I+|D+")
_CIGAR_STRETCH = re.compile(rb"[=X]+|I+|D+")


class Alignment(NamedTuple):
    cs: bytes
    cigar: bytes
    matches: int
    columns: int


def _columns_of(query: bytes, text: bytes, edits: int) -> bytes:
    """Give =, X, I or D for each column. Most alleles have no gaps, and need no table."""
    if len(query) == len(text):
        differs = np.frombuffer(query, np.uint8) != np.frombuffer(text, np.uint8)
        if np.count_nonzero(differs) == edits:
            return bytes(differs).translate(bytes.maketrans(b"\0\1", b"=X"))
    return operations(query, text, edits)


def aligned(query: bytes, text: bytes, edits: int) -> Alignment:
    """Align the whole of two strings of letters, which are so many edits apart."""
    columns, parts, i, j = _columns_of(query, text, edits), [], 0, 0
    query, text = query.lower(), text.lower()
    for stretch in _STRETCH.findall(columns):
        kind, size = stretch[:1], len(stretch)
        if kind == b"=":
            parts.append(b":%d" % size)
        elif kind == b"X":
            parts.append(b"*%c%c" % (text[j], query[i]))
        else:
            parts.append(b"+" + query[i : i + size] if kind == b"I" else b"-" + text[j : j + size])
        i, j = i + (0 if kind == b"D" else size), j + (0 if kind == b"I" else size)
    cigar = b"".join(
        b"%d%s" % (len(stretch), stretch[:1] if stretch[:1] in b"ID" else b"M")
        for stretch in _CIGAR_STRETCH.findall(columns)
    )
    return Alignment(b"".join(parts), cigar, columns.count(b"="), len(columns))


def best_in(query: bytes, text: bytes, most: int) -> Iterator[tuple[int, int, int]]:
    """Yield (start, stop, edits) for the parts of a text with the fewest edits, up to `most`."""
    by_end = distances_by_end(query, text, free_start=True)
    if (edits := int(by_end.min())) > most:
        return
    for stop in np.flatnonzero(by_end == edits).tolist():
        before = text[max(stop - len(query) - edits, 0) : stop]
        by_length = distances_by_end(query[::-1], before[::-1], free_start=False)
        for length in np.flatnonzero(by_length == edits).tolist():
            yield stop - length, stop, edits
