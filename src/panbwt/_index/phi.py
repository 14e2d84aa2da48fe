"""Makes the tables of φ, which takes a row's text position to that of the row above.

    text          ....|....|....|....|....       The text is cut into cells.
    first rows     xxxx x            xx          Each cell's last sample of a first row is kept.
    φ is known          └────────────┘           It holds from there to the next cell's first.

Where φ is not known, a sample of samples.py is near. _search/locator.pyx uses both.
"""

import numpy as np

from panbwt._arrays import Ints, Longs
from panbwt._index.cells import Cells
from panbwt._index.tables import encode_table, width_for
from panbwt._runs import Runs
from panbwt._runtime.context import Context

CELL_BITS = 6  # This is at most OFFSET_BITS of cells_kernel.pyx.
_GUIDE_RUNS = 32  # An entry of the guide stands for at least so many runs.


class Phi:
    def __init__(self, size: int, context: Context) -> None:
        self._size, self._width, self._context = size, width_for(size), context
        self._cells = Cells(CELL_BITS, 2, context)
        self._flip = (1 << CELL_BITS) - 1  # This makes a cell's last position its least.
        self._above = self._run_count = 0

    def add(self, runs: Runs, rows: Longs) -> None:
        """Take the next runs. `rows` has the first row of each, and then the row after them."""
        extras = runs.extras
        above = np.concatenate([[self._above], extras.last_samples[:-1]])
        self._cells.add(extras.first_samples ^ self._flip, above, rows[:-1])
        self._above = int(extras.last_samples[-1])
        self._run_count += len(runs)

    def finish(self) -> tuple[dict[str, Ints], int]:
        """Give the tables, and the shift that takes a position to its entry of the guide."""
        storage, width, count, guided = self._context.storage, self._width, 0, 0
        shift = (_GUIDE_RUNS * self._size // self._run_count).bit_length()
        table, guide = storage.spool(np.uint8), storage.spool(np.uint8)
        for least, greatest, values in self._cells.finish():
            kept, crowd_starts = least ^ self._flip, greatest ^ self._flip
            table.append(encode_table("phi", width, kept, *values.T, kept - crowd_starts))
            entries = np.arange(guided, (int(kept[-1]) >> shift) + 1)
            before = count + np.searchsorted(kept, entries << shift)
            guide.append(encode_table("guide", width, before))
            count, guided = count + len(kept), guided + len(entries)
        left = (self._size >> shift) + 2 - guided
        guide.append(encode_table("guide", width, np.full(left, count)))
        return {"phi": table.finish(), "guide": guide.finish()}, shift
