"""Collects blocks of runs into one `Runs`, in memory or in temporary files."""

from collections.abc import Iterable

import numpy as np

from panbwt._runs import NOTHING, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.spool import Spool


def gathered(blocks: Iterable[Runs], context: Context | None = None) -> Runs:
    """Join the blocks. The arrays grow in place, so each block can be freed once it is added."""
    context, carried, spools = context or Context(1), NOTHING, list[Spool]()
    for block in blocks:
        if not spools:
            carried = block.carried
            spools = [context.spool(column.dtype) for column in block.columns()]
        for spool, column in zip(spools, block.columns(), strict=True):
            spool.append(column.ravel())
    if not spools:
        return Runs(np.empty(0, np.uint8), np.empty(0, np.int64))
    return Runs.of_columns(carried, [spool.finish() for spool in spools])
