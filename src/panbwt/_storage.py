"""Where large arrays live: in memory, or for --low-memory in nameless temporary files.

Stages do not know which. A file is mapped, so it reads as any array; between one piece of work and
the next, `Disk` gives the pages that were touched back to the system.
"""

import mmap
import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import SLACK, Array
from panbwt._errors import naming
from panbwt._machine import mapped_bytes, trim_heap

ALLOWANCE = 1 << 24  # of pages that a pass may leave behind it
_TRIM_SECONDS = 0.1  # trimming more often would cost more than a short pass does


class Mapping(mmap.mmap):
    """A mapped file that can also be read without bringing its pages into this process."""

    descriptor: int
    _all: ClassVar[list["weakref.ref[Mapping]"]] = []

    @classmethod
    def of(cls, descriptor: int, access: int) -> "Mapping":
        mapping = cls(descriptor, 0, access=access)
        mapping.descriptor = os.dup(descriptor)
        weakref.finalize(mapping, os.close, mapping.descriptor)
        cls._all.append(weakref.ref(mapping, cls._all.remove))
        return mapping

    @classmethod
    def give_back_all(cls) -> None:
        """Safe at any time: a page that is touched again comes back from its file."""
        for mapping in filter(None, [reference() for reference in cls._all.copy()]):
            mapping.madvise(mmap.MADV_DONTNEED)


def backing(array: NDArray[Any]) -> tuple[Mapping, int] | None:
    """The mapping that the array is a view of, and the array's offset in it."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if not isinstance(owner, Mapping):
        return None
    return owner, array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data


class Spool:
    """An array that is written a block at a time, before its length is known."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._data = dtype, bytearray()

    def append(self, block: NDArray[Any]) -> None:
        self._data += block.view(np.uint8).data

    def finish(self) -> NDArray[Any]:
        return np.frombuffer(self._data, self._dtype)


class Storage:
    """Keeps everything in memory."""

    on_disk = False
    _trimmed = 0.0

    def empty(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        """An array that will be filled a part at a time."""
        return np.empty(size, dtype)

    def spool(self, dtype: DTypeLike) -> Spool:
        return Spool(dtype)

    def keep(self, array: Array) -> Array:
        """The same values, for a later stage. The caller drops the original."""
        return array

    def after_task(self) -> None:
        """A thread has done a piece of a pass."""

    def after_pass(self) -> None:
        """What comes next works on other arrays."""
        if time.monotonic() - self._trimmed > _TRIM_SECONDS:
            trim_heap()
            self._trimmed = time.monotonic()


class _FileSpool(Spool):
    def __init__(self, dtype: DTypeLike, disk: "Disk") -> None:
        self._dtype, self._disk, self._file = dtype, disk, disk.file()
        weakref.finalize(self, self._file.close)

    def append(self, block: NDArray[Any]) -> None:
        data = block.view(np.uint8).data
        with self._disk.naming():
            while data:
                data = data[self._file.write(data) :]

    def finish(self) -> NDArray[Any]:
        size = self._file.tell() // np.dtype(self._dtype).itemsize
        self.append(np.zeros(SLACK, np.uint8))
        with self._disk.naming(), self._file as file:
            return np.frombuffer(Mapping.of(file.fileno(), mmap.ACCESS_WRITE), self._dtype, size)


class Disk(Storage):
    on_disk = True

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self._folder = os.fspath(folder or os.environ.get("TMPDIR") or "/tmp")
        self._lock, self._needed = threading.Lock(), 0
        self.empty(1, np.uint8)  # a bad folder should fail before the long work

    @contextmanager
    def naming(self) -> Iterator[None]:
        with naming(f"temporary folder {self._folder}"):
            yield

    def file(self) -> IO[bytes]:
        from tempfile import TemporaryFile  # slow to import, and seldom needed

        with self.naming():
            return TemporaryFile(dir=self._folder, buffering=0)

    def empty(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        with self.file() as file, self.naming():
            # Claim the space now: a full disk met through the mapping would kill the process.
            length = size * np.dtype(dtype).itemsize + 1
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, length)
            else:
                file.writelines(bytes(1 << 20) for _ in range(0, length, 1 << 20))
            return np.frombuffer(Mapping.of(file.fileno(), mmap.ACCESS_WRITE), dtype, size)

    def spool(self, dtype: DTypeLike) -> Spool:
        return _FileSpool(dtype, self)

    def keep(self, array: Array) -> Array:
        if backing(array):
            return array
        spool = self.spool(array.dtype)
        spool.append(array)
        return spool.finish()  # type: ignore[return-value]

    def after_task(self) -> None:
        """What the first task brings back is what every task needs; only growth past that goes."""
        with self._lock:
            mapped = mapped_bytes()
            if not self._needed and mapped:
                self._needed = mapped
            elif not mapped or mapped > self._needed + max(ALLOWANCE, self._needed // 4):
                Mapping.give_back_all()
                self._needed = 0

    def after_pass(self) -> None:
        Mapping.give_back_all()
        self._needed = 0
        trim_heap()
