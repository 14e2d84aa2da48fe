"""Converts an index of format version 1, which had 16 bytes for each run in LF and in φ."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from panbwt import _runs
from panbwt._alphabet import alphabet_named
from panbwt._arrays import Bytes, Ints, slices
from panbwt._index.making import Contents, make_tables
from panbwt._runs import Carried, Extras, Runs
from panbwt._runtime.container import Container
from panbwt._runtime.context import Context
from panbwt._sequences.genomes import whole_file

_POSITION_BITS = 42
_POSITION = (1 << _POSITION_BITS) - 1


def symbols_in(words: Ints) -> Bytes:
    """Read the symbols from the first word of some rows of LF."""
    return (words >> _POSITION_BITS).astype(np.uint8)


def _runs_in(file: Container, context: Context) -> Iterator[Runs]:
    lf, phi = (file.array(name).view(np.int64).reshape(-1, 2) for name in ("lf", "phi"))
    phi_rows = file.array("phi_rows")
    for part in slices(len(phi_rows), _runs.BLOCK_RUNS):
        words = lf[part.start : part.stop + 1, 0]
        # φ takes a run's first position to the last position of the run above.
        rows = phi[phi_rows.take(np.arange(part.start, part.stop + 1), mode="wrap")] & _POSITION
        extras = Extras(Carried(samples=True), rows[:-1, 0].copy(), rows[1:, 1].copy())
        yield Runs(symbols_in(words[:-1]), np.diff(words & _POSITION), extras)


def converted(file: Container, context: Context) -> tuple[dict[str, Any], dict[str, Ints]]:
    """Give the facts and the arrays of today's version."""
    file.check(context)
    offsets, headers = file.array("offsets"), file.array("headers")
    options = alphabet_named(file.facts["alphabet"]), file.facts["both_strands"]
    contents = Contents(*options, offsets, headers, whole_file(file.path, headers))
    return make_tables(_runs_in(file, context), contents, context)
