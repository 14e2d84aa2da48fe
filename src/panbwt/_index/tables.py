"""The arrays of an index, in a file or in memory. docs/formats.md says what each holds."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs
from panbwt._errors import Error
from panbwt._formats.common import width_of
from panbwt._runtime.container import Container

Made: TypeAlias = tuple[dict[str, Any], dict[str, Ints]]  # This has an index's facts and arrays.

MAX_SIZE = (1 << 42) - 1
MAX_RUNS = (1 << 35) - 1
# For each table of rows, this has its number of numbers, and of single bytes after them.
_COLUMNS = {
    "starts": (2, 0),
    "others": (1, 1),
    "ranked": (2, 0),
    "samples": (1, 0),
    "phi": (3, 1),
    "guide": (1, 0),
}


def check_size(size: int, runs: int = 0) -> None:
    if size > MAX_SIZE or runs > MAX_RUNS:
        raise Error("too large to index or invert: the limits are 2^42 symbols and 2^35 runs")


def width_for(size: int) -> int:
    """Give the bytes that a number takes, in the index of so many symbols."""
    return max(width_of(size), 1)


def stride_of(name: str, width: int) -> int:
    numbers, extra = _COLUMNS[name]
    return numbers * width + extra


def encode_table(name: str, width: int, *columns: Ints) -> Bytes:
    """Encode these columns as rows of the table of that name."""
    rows = np.empty((len(columns[0]), stride_of(name, width)), np.uint8)
    for number, column in enumerate(columns):
        own = rows[:, number * width :][:, :width]
        own[:] = column.astype("<i8").view(np.uint8).reshape(-1, 8)[:, : own.shape[1]]
    return rows.ravel()


def guide_to(starts: Longs, size: int, entries: int) -> tuple[Longs, int]:
    """Make a table of about `entries`, and its shift.

    Entry p >> shift has the last start at or before that entry's first position.
    """
    shift = (size // entries).bit_length()
    positions = np.arange((size >> shift) + 2) << shift
    return np.searchsorted(starts, positions, "right") - 1, shift


class IndexTables:
    """Kernels take arrays `unchecked`, and check each block of the `file` as they come to it."""

    def __init__(self, arrays: Mapping[str, Ints], size: int, file: Container | None = None):
        self.unchecked, self.size, self.width, self.file = arrays, size, width_for(size), file

    @classmethod
    def of(cls, file: Container) -> "IndexTables":
        return cls(
            {name: file.array(name, check=False) for name in file.sizes}, file.facts["size"], file
        )

    def array(self, name: str) -> Ints:
        return self.file.array(name) if self.file else self.unchecked[name]

    def stride(self, name: str) -> int:
        return stride_of(name, self.width)

    def contradiction(self) -> Error:
        words = "its tables contradict each other"
        return self.file.damage(words) if self.file else Error(f"not a BWT: {words}")
