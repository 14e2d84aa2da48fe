"""Picks the suffix-array samples that the index keeps, among those of the runs' last rows.

    text          ....|....|....|....|....       The text is cut into cells.
    last rows      xxx xx             x          Each cell's first sample is kept.

LF leads from any of the others to that one within a few steps.
"""

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs
from panbwt._index.cells import Cells, Partitioned
from panbwt._index.tables import encode_table, width_for
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._sorting.records import in_order

CELL_BITS = 5  # This is at most OFFSET_BITS of cells_kernel.pyx.


class Samples:
    def __init__(self, size: int, context: Context) -> None:
        self._width, self._context = width_for(size), context
        self._cells = Cells(CELL_BITS, 1, context)
        self._kept = context.spool(np.int64)  # This has pairs of a row and its position.

    def partitioned(self, runs: Runs, rows: Longs) -> tuple[Partitioned, Longs]:
        """Prepare some runs for `add`, on any thread. `rows` has the last row of each."""
        # No walk goes past the start of a sequence, so those are all kept.
        samples, starts = runs.extras.last_samples, np.flatnonzero(runs.symbols == END)
        return self._cells.partitioned(samples, rows), np.column_stack(
            [rows[starts], samples[starts]]
        )

    def add(self, partitioned: Partitioned, starts: Longs) -> None:
        self._cells.add(partitioned)
        self._kept.append(starts.ravel())

    def finish(self) -> tuple[Longs, Bytes]:
        """Give the kept rows, rising, and the table of their samples."""
        for pairs in self._cells.finish(lambda kept, _, rows: np.column_stack([rows, kept])):
            self._kept.append(pairs.ravel())

        def encode(block: Longs) -> tuple[Longs, Bytes]:
            block = block[np.diff(block[:, 0], prepend=-1) > 0]
            return block[:, 0].copy(), encode_table("samples", self._width, block[:, 1])

        rows, table = self._context.spool(np.int64), self._context.spool(np.uint8)
        for some, data in in_order(self._kept.finish().reshape(-1, 2), 0, encode, self._context):
            rows.append(some)
            table.append(data)
        return rows.finish(), table.finish()
