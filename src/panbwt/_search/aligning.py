"""Aligns a query with a text, and words the alignment as minimap2 does."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panbwt._search.aligning_kernel import distances_by_end, operations

_STRETCH = re.compile(rb"=+|X|I+|D+")
_CIGAR_STRETCH = re.compile(rb"[=X]+|I+|D+")
_AS_BASES = bytes(byte if byte in b"acgt" else ord("n") for byte in range(256))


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


def _cs_of(columns: bytes, query: bytes, text: bytes) -> bytes:
    parts, i, j = [], 0, 0
    for stretch in _STRETCH.findall(columns):
        kind, size = stretch[:1], len(stretch)
        if kind == b"=":
            parts.append(b":%d" % size)
        elif kind == b"X":
            parts.append(b"*%c%c" % (text[j], query[i]))
        else:
            parts.append(b"+" + query[i : i + size] if kind == b"I" else b"-" + text[j : j + size])
        i, j = i + (0 if kind == b"D" else size), j + (0 if kind == b"I" else size)
    return b"".join(parts)


def aligned(query: bytes, text: bytes, edits: int, *, only_bases: bool = False) -> Alignment:
    """Align the whole of two strings of letters, which are so many edits apart."""
    return worded(_columns_of(query, text, edits), query, text, only_bases=only_bases)


def worded(columns: bytes, query: bytes, text: bytes, *, only_bases: bool = False) -> Alignment:
    """With `only_bases`, the cs string has n for any other letter, as PAF demands."""
    query, text = query.lower(), text.lower()
    if only_bases:
        query, text = query.translate(_AS_BASES), text.translate(_AS_BASES)
    cigar = b"".join(
        b"%d%s" % (len(stretch), stretch[:1] if stretch[:1] in b"ID" else b"M")
        for stretch in _CIGAR_STRETCH.findall(columns)
    )
    return Alignment(_cs_of(columns, query, text), cigar, columns.count(b"="), len(columns))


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


def overhangs(query: bytes, text: bytes, edits: int) -> bool:
    """Tell whether a text that aligns with the query fits better if the query goes on past it."""
    size = 2 * edits + 32  # Only the two ends matter.
    by_end = distances_by_end(text[-size:], query[-size - 2 * edits :], free_start=True)
    return bool(by_end.min() < by_end[-1])
