"""Writes names in tab-separated tables, so that each is read as one field, and as text."""

import re

import numpy as np

from panbwt._arrays import Strings, as_list, strings_of, with_slack
from panbwt._errors import warn

_SPECIAL = re.compile(rb'["\t\r\n]')
_FORMULA_STARTS = b"=+-@"


def as_text(names: Strings) -> Strings:
    """Put an apostrophe before each name that a spreadsheet would take for a formula."""
    text, starts = names
    firsts = text[starts[:-1][np.diff(starts) > 0]].tobytes()
    if firsts.translate(None, _FORMULA_STARTS) == firsts:
        return names
    warn("a name that starts with =, +, - or @ has a ' before it, or it would be a formula")
    cells = as_list(names)
    return strings_of([b"'" + own if own and own[0] in _FORMULA_STARTS else own for own in cells])


def quoted_parts(fields: Strings) -> tuple[Strings, Strings]:
    """Give the start and the end of each field. More of the field may stand between.

    One that needs no quotes starts as it is, and the end is then empty.
    """
    if not _SPECIAL.search(fields[0].tobytes()):
        return fields, (with_slack([]), np.zeros(len(fields[1]), np.int64))
    cells = as_list(fields)
    closings = [b'"' if _SPECIAL.search(cell) else b"" for cell in cells]
    cells = [
        closing + cell.replace(b'"', b'""') for cell, closing in zip(cells, closings, strict=True)
    ]
    return strings_of(cells), strings_of(closings)


def quoted(fields: Strings) -> Strings:
    """Quote as in CSV each field that needs it."""
    starts, closings = quoted_parts(fields)
    if not len(closings[0]):
        return fields
    return strings_of([a + b for a, b in zip(as_list(starts), as_list(closings), strict=True)])


def name_cells(names: Strings) -> Strings:
    """Give a user's names as whole fields of a table."""
    return quoted(as_text(names))
