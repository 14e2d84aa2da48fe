"""The reference's suffix array."""

import numpy as np

from panbwt._arrays import SLACK, Ints, index_type
from panbwt._reference.letters import Reference
from panbwt._runtime.budget import THREAD_SIZE, Need
from panbwt._runtime.context import Context
from panbwt._sorting.ranks import suffix_rows
from panbwt._sorting.suffixes import Sorter

WIDE = 5  # A position that 32 bits cannot hold takes so many bytes.


def stored(positions: Ints) -> Ints:
    """Pack positions as `SuffixArray` takes them."""
    if positions.itemsize == 4:
        return positions
    packed = np.empty(len(positions) * WIDE + SLACK, np.uint8)[:-SLACK]
    rows = packed.reshape(-1, WIDE)
    rows[:, :4].view("<u4")[:, 0], rows[:, 4] = positions, positions.view(np.uint8)[4::8]
    return packed


def need_to_sort(size: int) -> Need:
    """Estimate what it takes to sort a reference of so many positions."""
    width = np.dtype(index_type(size)).itemsize
    return Need(
        ample=size * (width + 4 + WIDE * (width > 4)),
        least=2 * size + THREAD_SIZE // 3,
        disk=size * (min(width, WIDE) + 2),
    )


class SuffixArray:
    def __init__(self, data: Ints) -> None:
        """`data` has the positions as uint32, or as WIDE bytes each with slack after them."""
        self.data, self.width = data, WIDE if data.itemsize == 1 else data.itemsize

    @classmethod
    def of(cls, reference: Reference, context: Context) -> "SuffixArray":
        context.storage.prepare_for("sorting the reference", need_to_sort(len(reference.text)))
        return cls(*Sorter(reference.text, context).sorted(lambda rows: (stored(rows.positions),)))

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

    def rows_at(self, positions: Ints, context: Context) -> Ints:
        """Find the rows of the suffixes that start at these positions."""
        return suffix_rows(positions, self, len(self), context)
