"""Quotes names in tab-separated output, so that a reader of tables takes each for one field."""

import re
from itertools import pairwise

import numpy as np

from panbwt._arrays import Strings, offsets, with_slack

_SPECIAL = re.compile(rb'["\t\r\n]')


def quoted_parts(names: Strings) -> tuple[Strings, Strings]:
    """Give the start and the end of a field for each name. More of the field may stand between.

    A name that needs no quotes starts its field as it is, and the end is then empty.
    """
    if not _SPECIAL.search(names[0].tobytes()):
        return names, (with_slack([]), np.zeros(len(names[1]), np.int64))
    cells = _as_list(names)
    closings = [b'"' if _SPECIAL.search(cell) else b"" for cell in cells]
    cells = [
        closing + cell.replace(b'"', b'""') for cell, closing in zip(cells, closings, strict=True)
    ]
    return _as_names(cells), _as_names(closings)


def quoted(names: Strings) -> Strings:
    """Give each name as a whole field, quoted as in CSV if it needs that."""
    starts, closings = quoted_parts(names)
    if not len(closings[0]):
        return names
    return _as_names([a + b for a, b in zip(_as_list(starts), _as_list(closings), strict=True)])


def _as_list(names: Strings) -> list[bytes]:
    text = names[0].tobytes()
    return [text[start:stop] for start, stop in pairwise(names[1].tolist())]


def _as_names(cells: list[bytes]) -> Strings:
    return with_slack([b"".join(cells)]), offsets(np.array(list(map(len, cells)), np.int64))
