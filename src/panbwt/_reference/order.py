"""The reference's suffixes in order."""

from collections.abc import Iterator

from panbwt._arrays import Ints, slices
from panbwt._context import Context
from panbwt._reference.letters import Reference
from panbwt._sorting.ranks import rows_of
from panbwt._sorting.suffixes import Sorter


class Order:
    def __init__(self, positions: Ints) -> None:
        self._positions = positions

    @classmethod
    def of(cls, reference: Reference, context: Context) -> "Order":
        return cls(Sorter(reference.text, context).sort().positions)

    def blocks(self, size: int) -> Iterator[Ints]:
        """Where they start, so many at a time."""
        return (self._positions[part] for part in slices(len(self._positions), size))

    def rows_of(self, positions: Ints, context: Context) -> Ints:
        """The places in the order of the suffixes that start at these."""
        return rows_of(positions, self._positions, len(self._positions), context)
