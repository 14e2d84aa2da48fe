"""Picks the suffix-array samples that the index keeps, among those of the runs' last rows.

    text          ....|....|....|....|....       The text is cut into cells.
    last rows      xxx xx             x          Each cell's first sample is kept.

LF leads from any of the others to that one within a few steps.
"""

from collections.abc import Iterator

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Ints, Longs
from panbwt._index.cells import Cells, in_order
from panbwt._index.tables import encode_table, width_for
from panbwt._runs import Runs
from panbwt._runtime.context import Context

CELL_BITS = 5  # This is at most OFFSET_BITS of cells_kernel.pyx.


class Samples:
    def __init__(self, size: int, context: Context) -> None:
        self._width, self._context = width_for(size), context
        self._cells = Cells(CELL_BITS, 1, context)
        self._kept = context.spool(np.int64)  # This has pairs of a row and its position.
        self._positions = context.spool(np.uint8)

    def add(self, runs: Runs, rows: Longs) -> None:
        """Take the next runs. `rows` has the first row of each, and then the row after them."""
        samples, is_start = runs.extras.last_samples, runs.symbols == END
        # No walk goes past the start of a sequence, so those are all kept.
        self._kept.append(np.column_stack([rows[:-1][is_start], samples[is_start]]).ravel())
        self._cells.add(samples, rows[1:] - 1)

    def take_rows(self) -> Iterator[Longs]:
        """Yield the kept rows in rising blocks. Afterwards `positions` has their samples."""
        for positions, _, rows in self._cells.finish():
            self._kept.append(np.column_stack([rows, positions]).ravel())
        records = self._kept.finish().reshape(-1, 2)
        for block in in_order(records, lambda some: some[:, 0], self._context):
            block = block[np.diff(block[:, 0], prepend=-1) > 0]
            self._positions.append(encode_table("samples", self._width, block[:, 1]))
            yield block[:, 0]

    def positions(self) -> Ints:
        return self._positions.finish()
