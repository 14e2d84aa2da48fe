"""The reference's suffixes in order."""

from collections.abc import Iterator

import numpy as np

from panbwt._arrays import SLACK, Ints, index_type, slices
from panbwt._reference.letters import Reference
from panbwt._runtime.context import Context
from panbwt._runtime.storage import Need
from panbwt._sorting.ranks import rows_of
from panbwt._sorting.suffixes import Sorter

WIDE = 5  # bytes of a position that 32 bits cannot hold


def stored(positions: Ints) -> Ints:
    """As `Order` takes them."""
    if positions.itemsize == 4:
        return positions
    packed = np.empty(len(positions) * WIDE + SLACK, np.uint8)[:-SLACK]
    rows = packed.reshape(-1, WIDE)
    rows[:, :4].view("<u4")[:, 0], rows[:, 4] = positions, positions.view(np.uint8)[4::8]
    return packed


def need_to_sort(size: int) -> Need:
    width = np.dtype(index_type(size)).itemsize
    return Need(size * (width + 4 + WIDE * (width > 4)), 2 * size, size * (min(width, WIDE) + 1))


class Order:
    def __init__(self, data: Ints) -> None:
        """Positions; or bytes, WIDE to each, with slack after them."""
        self.data, self.width = data, WIDE if data.itemsize == 1 else data.itemsize

    @classmethod
    def of(cls, reference: Reference, context: Context) -> "Order":
        context.storage.expect("sorting the reference", need_to_sort(len(reference.text)))
        return cls(*Sorter(reference.text, context).sort(lambda rows: (stored(rows.positions),)))

    def __len__(self) -> int:
        return self.data.nbytes // self.width

    def __getitem__(self, part: slice) -> Ints:
        if self.width != WIDE:
            return self.data[part]
        some = self.data.reshape(-1, WIDE)[part]
        found = np.empty(len(some), np.int64)
        np.left_shift(some[:, 4], 32, out=found, dtype=np.int64)
        found |= some[:, :4].view("<u4")[:, 0]
        return found

    def blocks(self, size: int) -> Iterator[Ints]:
        """Where they start, so many at a time."""
        return (self[part] for part in slices(len(self), size))

    def rows_of(self, positions: Ints, context: Context) -> Ints:
        """The places in the order of the suffixes that start at these."""
        return rows_of(positions, self, len(self), context)
