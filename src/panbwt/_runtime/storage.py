"""Where large arrays live: in memory, or in nameless temporary files if memory is short.

Stages do not know which. A file is mapped, so it reads as any array. budget.py decides when memory
is short, and gives the pages of those files back to the system.
"""

import os
from contextlib import AbstractContextManager
from math import inf
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import Array
from panbwt._errors import errors_about, hinted, option, warn
from panbwt._native.pages import Mapping
from panbwt._runtime import spool
from panbwt._runtime.budget import Budget, Need
from panbwt._runtime.mapping import as_bytes, backing
from panbwt._runtime.sizes import format_size
from panbwt._runtime.spool import Spool

LEAST_ROOM = 1 << 25
_PIECE_SIZE = 1 << 16


class _Folder(NamedTuple):
    """Where the temporary files go."""

    path: str

    def errors_about(self) -> AbstractContextManager[None]:
        return errors_about(f"temporary folder {self.path}")

    def file(self) -> IO[bytes]:
        from tempfile import TemporaryFile  # This is slow to import, and seldom needed.

        with self.errors_about():
            return TemporaryFile(dir=self.path, buffering=0)

    def mapped_file(self, size: int, *, keep_open: bool = False) -> Mapping:
        """Make a file of so many zeros."""
        with self.file() as file, self.errors_about():
            # Writing claims the disk now: to meet a full one through the mapping kills the process.
            # Linux caches each write as one piece, and maps a whole piece at its first touch.
            zeros = bytes(_PIECE_SIZE)
            while file.tell() < size:
                file.write(zeros)
            return Mapping(file.fileno(), writable=True, keep_open=keep_open)

    def check_room(self, work: str, size: int, *, is_sure: bool) -> None:
        """Log the room that some work needs. A lack of it is an error, or else only a warning."""
        with self.errors_about():
            status = os.statvfs(self.path)
        if not status.f_blocks:  # A tmpfs with no limit reports no blocks at all.
            return
        free = status.f_bavail * status.f_frsize
        words = f"{work} needs about {format_size(size)} there, and {format_size(free)} is free"
        if free < size and is_sure:
            raise hinted(
                f"temporary folder {self.path}: {words}", f"name another with {option('tmp_dir')}"
            )
        if free < size:
            warn(f"temporary folder {self.path}: {words}")
        elif size:
            import logging  # This is slow to import too.

            logging.getLogger("panbwt").info("temporary folder %s: %s", self.path, words)


class Storage:
    """Hands out large arrays, within a budget."""

    def __init__(
        self,
        limit: int | None = None,
        folder: str | os.PathLike[str] | None = None,
        *,
        frugal: bool = False,
    ) -> None:
        """`limit` and `frugal` are the budget's. Temporary files go in `folder`."""
        self._folder = _Folder(os.fspath(folder or os.environ.get("TMPDIR") or "/tmp"))
        self.budget = Budget(limit, self._folder.mapped_file, frugal=frugal)
        if folder or self.on_disk:
            self.file().close()  # A bad folder should fail before the long work.

    @property
    def on_disk(self) -> bool:
        return self.budget.is_short

    def prepare_for(self, work: str, need: Need, share_seen: float = 1) -> None:
        """Turn to files if this work needs them, or refuse if memory or the disk will not do."""
        self.budget.prepare_for(work, need, share_seen)
        if self.on_disk and need.disk:
            self._folder.check_room(work, need.disk, is_sure=True)

    def foresee(self, work: str, disk: int) -> None:
        """Tell the user of a rough estimate of the disk, if memory is short."""
        if self.on_disk:
            self._folder.check_room(work, disk, is_sure=False)

    @property
    def least_room(self) -> int:
        """The bytes that a pass may always take, so that passes stay few."""
        return LEAST_ROOM

    def room(self, least: int) -> int:
        """Give the bytes that a pass may take, if it can do with `least`."""
        return self.budget.room(least)

    def turns_to_disk_for(self, size: int, more: int = 0) -> bool:
        """Decide whether an array of this size, which takes `more` than now, goes in a file."""
        if size <= spool.SMALL or self.budget.has_room_for_array(more):
            return False
        self.budget.declare_short()
        return True

    def empty(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        """Give an array that will be filled a part at a time."""
        length = size * np.dtype(dtype).itemsize
        if not self.turns_to_disk_for(length, more=length):
            return np.empty(size, dtype)
        return as_bytes(self._folder.mapped_file(length, keep_open=True))[:length].view(dtype)

    def spool(self, dtype: DTypeLike, most: float = inf) -> Spool:
        """Start an array that goes in a file past `most` bytes, or when memory is short."""
        return Spool(dtype, self, most)

    def spool_on_disk(self, dtype: DTypeLike) -> Spool:
        """Declare memory short, and start an array in a file. Passes that fill memory use this."""
        self.budget.declare_short()
        return Spool(dtype, self, most=0)

    def keep(self, array: Array) -> Array:
        """Give the same values, in a file if memory is short. The caller drops the original."""
        if not self.on_disk or backing(array) or not self.turns_to_disk_for(array.nbytes):
            return array
        copy = self.spool_on_disk(array.dtype)
        copy.append(array)
        return copy.finish()  # type: ignore[return-value]

    def keep_in_order(self, array: Array) -> Array:
        """Keep an array that will be read from end to end, and tell the system to read ahead."""
        if file := backing(array := self.keep(array)):
            file[0].read_ahead()
        return array

    def favour(self, *arrays: NDArray[Any]) -> None:
        """Make these arrays' pages the last to be given back, since they will be read all over."""
        self.budget.favour([found[0] for found in map(backing, arrays) if found])

    def errors_about(self) -> AbstractContextManager[None]:
        return self._folder.errors_about()

    def file(self) -> IO[bytes]:
        return self._folder.file()
