"""The LCP of each sorted suffix with the one above."""

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Sliceable, slices
from panbwt._runs import NO_LCP
from panbwt._runtime.context import Context
from panbwt._sorting import ranks
from panbwt._sorting.lcps_kernel import short_lcps
from panbwt._sorting.suffixes_kernel import MAX_LCP


class TextLcps:
    """The LCP of each row, in a byte for most.

    The `order` lacks the first `margin` suffixes after each separator.
    """

    def __init__(self, text: Bytes, order: Sliceable, margin: int, context: Context) -> None:
        self._order, self._short = order, context.storage.empty(len(order), np.uint8)
        self._short[:1] = 0

        def fill(part: slice) -> Longs:
            part = slice(max(part.start - 1, 0), part.stop)
            return short_lcps(text, order[part], margin, self._short[part])

        long = np.concatenate(context.each(fill, slices(len(order), ranks.STEP)))
        self._starts, self._reaches = long[long[:, 0].argsort()].T.copy()

    def __len__(self) -> int:
        return len(self._short)

    def __getitem__(self, part: slice) -> Longs:
        lcps = self._short[part].astype(np.int64)
        if len(deep := np.flatnonzero(lcps == MAX_LCP)):
            positions = self._order[part][deep].astype(np.int64)
            lcps[deep] = (
                self._reaches[np.searchsorted(self._starts, positions, "right") - 1] - positions
            )
        return lcps


def lcps_between(lcps: Sliceable, rows: Ints, context: Context) -> Longs:
    """Give the LCP of each of these rising rows with the one before it, and -1 for the first."""
    found, rows = np.full(len(rows) + 1, NO_LCP), rows.astype(np.int64)

    def minima(part: slice) -> tuple[int, Longs]:
        first, last = np.searchsorted(rows, [part.start, part.stop - 1])
        return first, np.minimum.reduceat(
            lcps[part], np.append(0, rows[first:last] + 1 - part.start)
        )

    for first, some in context.stream(minima, slices(len(lcps), ranks.STEP)):
        np.minimum(found[first:][: len(some)], some, out=found[first:][: len(some)])
    found[0] = -1
    return found[:-1]
