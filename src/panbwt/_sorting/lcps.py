"""The LCP of each sorted suffix with the one above."""

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Sliceable
from panbwt._native.minima import Minima
from panbwt._runs import NO_LCP
from panbwt._runtime.context import Context
from panbwt._runtime.passes import looked_up, scatter_into
from panbwt._sorting import ranks
from panbwt._sorting.lcps_kernel import fill_letter_lcps, short_lcps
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

        long = np.concatenate(context.each(fill, context.parts(len(order), ranks.STEP)))
        self._starts, self._reaches = long[ranks.sorting_order(long[:, 0].copy(), context)].T.copy()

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


def letter_lcps(
    named: Ints, suffixes: Ints, offsets: Longs, name_lcps: Minima, context: Context
) -> Longs:
    """Give each row's LCP in letters, for a text of names. `offsets` counts the letters in it."""
    above, parts = np.empty(len(named), np.int64), context.parts(len(named))
    context.each(lambda part: above[part].fill(-1), parts)
    scatter_into(above, suffixes[1:], suffixes[:-1], context)
    context.each(
        lambda part: fill_letter_lcps(named, above, part.start, part.stop, offsets, name_lcps),
        parts,
    )
    return looked_up(above, suffixes, context)


def lcps_between(lcps: Sliceable, rows: Ints, context: Context) -> Longs:
    """Give the LCP of each of these rising rows with the one before it, and -1 for the first."""
    found, rows = np.full(len(rows) + 1, NO_LCP), rows.astype(np.int64)

    def minima(part: slice) -> tuple[int, Longs]:
        first, last = np.searchsorted(rows, [part.start, part.stop - 1])
        return first, np.minimum.reduceat(
            lcps[part], np.append(0, rows[first:last] + 1 - part.start)
        )

    for first, some in context.stream(minima, context.parts(len(lcps), 4 * ranks.STEP)):
        np.minimum(found[first:][: len(some)], some, out=found[first:][: len(some)])
    found[0] = -1
    return found[:-1]
