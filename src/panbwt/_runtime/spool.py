"""An array that is written a block at a time, before its length is known."""

import mmap
import sys
from collections import deque
from contextlib import suppress
from functools import partial
from math import inf
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import SLACK, Bytes
from panbwt._native.heap import Pledge
from panbwt._native.pages import Mapping
from panbwt._runtime.mapping import as_bytes
from panbwt._runtime.threads import Pool, Task

if TYPE_CHECKING:
    from panbwt._runtime.storage import Storage

SMALL = 1 << 20  # An array of so few bytes is never worth a file, or a mapping of its own.
_HUGE = 1 << 22  # From this size on, memory is asked for in huge pages, as NumPy does.
WORTH_A_TASK = 1 << 17  # A block of fewer bytes is copied at once.


class _Anonymous(mmap.mmap):
    """Memory that is in no file. What has been written counts against the limit."""

    pledge: Pledge

    @classmethod
    def of(cls, size: int) -> "_Anonymous":
        memory = cls(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
        memory.pledge = Pledge()
        return memory


def _copy(target: mmap.mmap, start: int, data: Bytes) -> None:
    np.copyto(np.frombuffer(target, np.uint8, len(data), start), data)


class _Memory:
    """Bytes that grow without being moved. Idle threads copy large blocks in."""

    def __init__(self, pool: Pool | None) -> None:
        self.size, self._pool = 0, pool
        self._data: bytearray | _Anonymous = bytearray()
        self._copies = deque[Task[None]]()

    def append(self, data: Bytes) -> None:
        start, self.size = self.size, self.size + len(data)
        if isinstance(self._data, bytearray) and self.size <= SMALL:
            self._data += data.data
            return
        target = self._with_room()
        target.pledge.raise_to(self.size)
        if len(data) < WORTH_A_TASK:
            target[start : self.size] = data.data
        elif self._pool and self._pool.has_idle_thread:
            self._copies.append(self._pool.submit(partial(_copy, target, start, data)))
        else:
            _copy(target, start, data)

    def _with_room(self) -> _Anonymous:
        """Give the mapping, grown if need be. Its pages cost nothing until they are written."""
        if isinstance(self._data, _Anonymous) and self.size <= len(self._data):
            return self._data
        self._wait()
        capacity = self.size + self.size // 2
        try:
            if isinstance(self._data, _Anonymous) and sys.platform == "linux":
                self._data.resize(capacity)
            else:
                old, self._data = self._data, _Anonymous.of(capacity)
                self._data[: len(old)] = old
        except OSError as error:
            raise MemoryError from error
        if capacity >= _HUGE:
            with suppress(AttributeError, OSError):
                self._data.madvise(mmap.MADV_HUGEPAGE)
        return self._data

    def _wait(self) -> None:
        while self._copies:
            self._copies.popleft().take_result()

    def finish(self) -> Bytes:
        self._wait()
        if isinstance(self._data, _Anonymous) and sys.platform == "linux":
            self._data.resize(self.size)
        return np.frombuffer(self._data, np.uint8, self.size)


class Spool:
    """It goes in a file past `most` bytes, or when memory is short."""

    def __init__(
        self, dtype: DTypeLike, storage: "Storage", most: float = inf, pool: Pool | None = None
    ) -> None:
        self._dtype, self._storage, self._most = dtype, storage, most
        self._memory = _Memory(pool)
        self._file: IO[bytes] | None = None if most else storage.file()
        self._asked = 0  # At this size it last asked whether to turn to disk.

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def append(self, block: NDArray[Any]) -> None:
        """Add a block, which the caller must not change afterwards."""
        data = np.ascontiguousarray(block).view(np.uint8)
        if not self._file and (size := self._memory.size + len(data)) > self._asked + SMALL:
            self._asked = size
            if size > self._most or self._storage.turns_to_disk_for(size, more=len(data)):
                held, self._memory = self._memory.finish(), _Memory(None)
                self._file = self._storage.file()
                self.append(held)
        if not self._file:
            self._memory.append(data)
            return
        with self._storage.naming():
            while len(data):
                data = data[self._file.write(data[: self._storage.budget.write_size].data) :]

    def finish(self) -> NDArray[Any]:
        """Hand the array over. SLACK bytes follow it."""
        self.append(np.zeros(SLACK, np.uint8))
        if not self._file:
            data, self._memory = self._memory.finish(), _Memory(None)
            return data[:-SLACK].view(self._dtype)
        with self._storage.naming(), self._file as file:
            mapping = Mapping(file.fileno(), writable=True)
        return as_bytes(mapping)[:-SLACK].view(self._dtype)
