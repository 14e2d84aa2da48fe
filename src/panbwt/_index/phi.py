"""Makes the tables of φ, which takes a row's text position to that of the row above.

    text          ....|....|....|....|....       The text is cut into cells.
    first rows     xxxx x            xx          Each cell's last sample of a first row is kept.
    φ is known          └────────────┘           It holds from there to the next cell's first.

Where φ is not known, a sample of samples.py is near. _search/locator.pyx uses both.
"""

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs
from panbwt._index.cells import Cells, Partitioned
from panbwt._index.tables import encode_table, width_for
from panbwt._runs import Runs
from panbwt._runtime.context import Context

CELL_BITS = 6  # This is at most OFFSET_BITS of cells_kernel.pyx.
_GUIDE_RUNS = 32  # An entry of the guide stands for at least so many runs.


class Phi:
    def __init__(self, size: int, context: Context) -> None:
        self._size, self._width, self._context = size, width_for(size), context
        self._cells, self._run_count = Cells(CELL_BITS, 2, context, flipped=True), 0

    def partitioned(self, runs: Runs, rows: Longs, above: int) -> Partitioned:
        """Prepare some runs for `add`, on any thread.

        `rows` has the first row of each, and `above` is the sample of the row before them.
        """
        extras = runs.extras
        return self._cells.partitioned(
            extras.first_samples, np.append(above, extras.last_samples[:-1]), rows
        )

    def add(self, partitioned: Partitioned) -> None:
        self._cells.add(partitioned)
        self._run_count += len(partitioned.records)

    def finish(self) -> tuple[dict[str, Ints], int]:
        """Give the tables, and the shift that takes a position to its entry of the guide."""
        context, width, count, guided = self._context, self._width, 0, 0
        shift = (_GUIDE_RUNS * self._size // self._run_count).bit_length()
        table, guide = context.spool(np.uint8), context.spool(np.uint8)

        def encode(kept: Longs, crowd_starts: Longs, values: Longs) -> tuple[Longs, Bytes]:
            return kept, encode_table("phi", width, kept, *values.T, kept - crowd_starts)

        for kept, data in self._cells.finish(encode):
            table.append(data)
            entries = np.arange(guided, (int(kept[-1]) >> shift) + 1)
            before = count + np.searchsorted(kept, entries << shift)
            guide.append(encode_table("guide", width, before))
            count, guided = count + len(kept), guided + len(entries)
        left = (self._size >> shift) + 2 - guided
        guide.append(encode_table("guide", width, np.full(left, count)))
        return {"phi": table.finish(), "guide": guide.finish()}, shift
