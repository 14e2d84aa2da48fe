"""Quotes names in tab-separated output, so that a reader of tables takes each for one field."""

import re

import numpy as np

from panbwt._arrays import Strings, as_list, strings_of, with_slack

_SPECIAL = re.compile(rb'["\t\r\n]')


def quoted_parts(names: Strings) -> tuple[Strings, Strings]:
    """Give the start and the end of a field for each name. More of the field may stand between.

    A name that needs no quotes starts its field as it is, and the end is then empty.
    """
    if not _SPECIAL.search(names[0].tobytes()):
        return names, (with_slack([]), np.zeros(len(names[1]), np.int64))
    cells = as_list(names)
    closings = [b'"' if _SPECIAL.search(cell) else b"" for cell in cells]
    cells = [
        closing + cell.replace(b'"', b'""') for cell, closing in zip(cells, closings, strict=True)
    ]
    return strings_of(cells), strings_of(closings)


def quoted(names: Strings) -> Strings:
    """Give each name as a whole field, quoted as in CSV if it needs that."""
    starts, closings = quoted_parts(names)
    if not len(closings[0]):
        return names
    return strings_of([a + b for a, b in zip(as_list(starts), as_list(closings), strict=True)])
