"""An array that is written a block at a time, before its length is known."""

from math import inf
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import SLACK
from panbwt._native.buffer import Buffer
from panbwt._native.pages import Mapping
from panbwt._runtime.mapping import as_bytes

if TYPE_CHECKING:
    from panbwt._runtime.storage import Storage

SMALL = 1 << 20  # An array of so few bytes is never worth a file.


class Spool:
    """It goes in a file past `most` bytes, or when memory is short."""

    def __init__(self, dtype: DTypeLike, storage: "Storage", most: float = inf) -> None:
        self._dtype, self._storage, self._most = dtype, storage, most
        self._memory = Buffer()
        self._file: IO[bytes] | None = None if most else storage.file()
        self._asked = 0  # At this size it last asked whether to turn to disk.

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def append(self, block: NDArray[Any]) -> None:
        data = np.ascontiguousarray(block).view(np.uint8).ravel()
        if not self._file and (size := len(self._memory) + len(data)) > self._asked + SMALL:
            self._asked = size
            if size > self._most or self._storage.turns_to_disk_for(size, more=len(data)):
                self._file = self._storage.file()
                self.append(self._memory.take(np.uint8))
        if not self._file:
            self._memory.append(data)
            return
        with self._storage.errors_about():
            while len(data):
                data = data[self._file.write(data[: self._storage.budget.write_size].data) :]

    def finish(self) -> NDArray[Any]:
        """Hand the array over. SLACK bytes follow it."""
        self.append(np.zeros(SLACK, np.uint8))
        if not self._file:
            self._memory.shrink()
            return self._memory.take(np.uint8)[:-SLACK].view(self._dtype)
        with self._storage.errors_about(), self._file as file:
            mapping = Mapping(file.fileno(), writable=True)
        return as_bytes(mapping)[:-SLACK].view(self._dtype)
