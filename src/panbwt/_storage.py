"""Where large arrays live: in memory, or for --low-memory in nameless temporary files."""

import mmap
import os
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import Array
from panbwt._errors import naming


class Mapping(mmap.mmap):
    """A mapped file that can also be read without bringing its pages into this process."""

    descriptor: int

    @classmethod
    def of(cls, descriptor: int, access: int) -> "Mapping":
        mapping = cls(descriptor, 0, access=access)
        mapping.descriptor = os.dup(descriptor)
        weakref.finalize(mapping, os.close, mapping.descriptor)
        return mapping


def backing(array: NDArray[Any]) -> tuple[Mapping, int] | None:
    """The mapping that the array is a view of, and the array's offset in it."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if not isinstance(owner, Mapping):
        return None
    return owner, array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data


def sparse_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that take memory only where written, which NumPy's huge pages would not allow."""
    try:
        memory = mmap.mmap(-1, size * np.dtype(dtype).itemsize + 1, mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError from error
    return np.frombuffer(memory, dtype, size)


class Spool:
    """An array that is written a block at a time, before its length is known."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._data = dtype, bytearray()

    def append(self, block: NDArray[Any]) -> None:
        self._data += block.view(np.uint8).data

    def finish(self) -> NDArray[Any]:
        return np.frombuffer(self._data, self._dtype)


class _FileSpool(Spool):
    def __init__(self, dtype: DTypeLike, folder: str) -> None:
        from tempfile import TemporaryFile

        self._dtype, self._name = dtype, f"temporary folder {folder}"
        with naming(self._name):
            self._file = TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, block: NDArray[Any]) -> None:
        data = block.view(np.uint8).data
        with naming(self._name):
            while data:
                data = data[self._file.write(data) :]

    def finish(self) -> NDArray[Any]:
        size = self._file.tell() // np.dtype(self._dtype).itemsize
        self.append(np.zeros(1, np.uint8))  # an empty file cannot be mapped
        with naming(self._name), self._file as file:
            return np.frombuffer(Mapping.of(file.fileno(), mmap.ACCESS_WRITE), self._dtype, size)


class Storage:
    """Keeps everything in memory. Stages say what they can spare, and `Disk` acts on it."""

    frugal = False

    def empty(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        """An array that will be filled a part at a time."""
        return np.empty(size, dtype)

    def spool(self, dtype: DTypeLike) -> Spool:
        return Spool(dtype)

    def park(self, array: Array) -> Array:
        """The same values, for a later stage. The caller drops the original."""
        return array

    def release(self, *arrays: NDArray[Any]) -> None:
        """These arrays, or parts of them, will not be needed for a while."""

    def tidy(self) -> None:
        """Much has just been freed."""


class Disk(Storage):
    frugal = True

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self._folder = os.fspath(folder or os.environ.get("TMPDIR") or "/tmp")
        self.empty(1, np.uint8)  # a bad folder should fail before the long work

    def _map(self, size: int, dtype: DTypeLike, values: NDArray[Any] | None) -> NDArray[Any]:
        from tempfile import TemporaryFile  # slow to import, and seldom needed

        with naming(f"temporary folder {self._folder}"), TemporaryFile(dir=self._folder) as file:
            # Claim the space now: a full disk met through the mapping would kill the process.
            length = size * np.dtype(dtype).itemsize + 1
            if values is not None:
                file.write(values.view(np.uint8).data)
                file.write(b"\0")
            elif hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, length)
            else:
                file.writelines(bytes(1 << 20) for _ in range(0, length, 1 << 20))
            file.flush()
            return np.frombuffer(Mapping.of(file.fileno(), mmap.ACCESS_WRITE), dtype, size)

    def empty(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        return self._map(size, dtype, None)

    def spool(self, dtype: DTypeLike) -> Spool:
        return _FileSpool(dtype, self._folder)

    def park(self, array: Array) -> Array:
        if backing(array):
            self.release(array)
            return array
        return self._map(len(array), array.dtype, array)  # type: ignore[return-value]

    def release(self, *arrays: NDArray[Any]) -> None:
        for array in arrays:
            if array.size and (found := backing(array)):
                mapping, offset = found
                start = offset - offset % mmap.PAGESIZE
                mapping.madvise(mmap.MADV_DONTNEED, start, offset + array.nbytes - start)

    def tidy(self) -> None:
        import ctypes

        # glibc keeps what threads have freed in their own arenas, unless asked.
        getattr(ctypes.CDLL(None), "malloc_trim", lambda _: None)(0)
