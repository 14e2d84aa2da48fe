"""Where large arrays live: in memory, or in nameless temporary files if memory is short.

Stages do not know which. They say what they will need, and ask how much `room` a pass may take. A
file is mapped, so it reads as any array, and its pages go back to the system as the limit nears.
"""

import mmap
import os
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from math import inf
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import SLACK, Array
from panbwt._errors import Error, hinted, naming, warn
from panbwt._runtime.machine import (
    address_limit,
    keep_heap_tight,
    peak_memory,
    resident,
    spare_addresses,
    trim_heap,
    usable_memory,
)
from panbwt._runtime.mapping import WATCH_SECONDS, Mapping, backing
from panbwt._runtime.sizes import worded

SMALL = 1 << 20  # an array that is never worth a file
ALLOWANCE = 1 << 23  # of pages that a frugal pass may leave behind it
_USABLE = 0.92  # of the limit; the rest is for what grows between two looks at it
_BURST = 1 << 24  # of pages that can be mapped between two looks, however small the limit
_INTERPRETER = 48 << 20  # Python and NumPy take about so much.
_TRIM_SECONDS = 0.1  # trimming more often would cost more than a short pass does


class Need(NamedTuple):
    """Estimates in bytes, for the stages that come next."""

    ample: int  # of memory, on top of what is in use, to do without files
    least: int  # of memory in all, with files
    disk: int


class Spool:
    """An array that is written a block at a time, before its length is known."""

    def __init__(self, dtype: DTypeLike, storage: "Storage", most: float) -> None:
        self._dtype, self._storage, self._data, self._most = dtype, storage, bytearray(), most
        self._file = None if most else storage.file()
        self._asked = 0  # whether to spill, at this size

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    def append(self, block: NDArray[Any]) -> None:
        data = np.ascontiguousarray(block).view(np.uint8).data
        if not self._file and (size := len(self._data) + len(data)) > self._asked + SMALL:
            self._asked = size
            if size > self._most or self._storage.spills(size, more=len(data)):
                held, self._data, self._file = self._data, bytearray(), self._storage.file()
                self.append(np.frombuffer(held, np.uint8))
        if not self._file:
            self._data += data
            return
        with self._storage.naming():
            while data:
                data = data[self._file.write(data) :]

    def finish(self) -> NDArray[Any]:
        """SLACK bytes follow it."""
        self.append(np.zeros(SLACK, np.uint8))
        if not self._file:
            return np.frombuffer(self._data, np.uint8)[:-SLACK].view(self._dtype)
        with self._storage.naming(), self._file as file:
            mapping = Mapping.of(file.fileno(), mmap.ACCESS_WRITE)
        return np.frombuffer(mapping, np.uint8)[:-SLACK].view(self._dtype)


class Storage:
    """`limit` is the user's, for the whole process. A `frugal` one takes as little as it can."""

    def __init__(
        self,
        limit: int | None = None,
        folder: str | os.PathLike[str] | None = None,
        frugal: bool = False,
    ) -> None:
        self._base = sum(resident())
        self._is_blind, self._old_peak = not self._base, peak_memory()
        if self._is_blind and limit:
            warn("this system does not tell the memory in use, so --memory implies --low-memory")
            frugal, self._base = True, min(self._old_peak, _INTERPRETER)
        if address_limit():
            spare_addresses()
        self._given, self._frugal, self.on_disk = limit, frugal, frugal
        self._folder = os.fspath(folder or os.environ.get("TMPDIR") or "/tmp")
        self._lock, self._needed, self._trimmed = threading.Lock(), 0, 0.0
        self._hot: set[int] = set()
        self._watched = self._overrun = False
        if folder or frugal:
            self.file().close()  # a bad folder should fail before the long work
        if frugal:
            keep_heap_tight()
        if limit:
            self._watch()

    @cached_property
    def limit(self) -> int:
        return self._given or usable_memory()

    def expect(self, work: str, need: Need) -> None:
        """Turn to files if this work needs it, or refuse if even that will not do."""
        if (least := int((self._base + need.least) / _USABLE)) > self.limit:
            raise self._refusal(
                f"{work} needs about {worded(least)} of memory", least + least // 32
            )
        if sum(resident()) + need.ample > _USABLE * self.limit:
            self._turn_to_disk()
        if self.on_disk:
            with self.naming():
                status = os.statvfs(self._folder)
            if (free := status.f_bavail * status.f_frsize) < need.disk:
                words = f"{work} needs about {worded(need.disk)} there, and {worded(free)} is free"
                raise hinted(
                    f"temporary folder {self._folder}: {words}", "name another with --tmp-dir"
                )

    def _refusal(self, words: str, enough: int) -> Error:
        if self._given:
            return hinted(
                f"{words}, and the limit is {worded(self.limit)}", f"try --memory {worded(enough)}"
            )
        return Error(f"{words}, and this machine or job allows {worded(self.limit)}")

    def room(self, least: int) -> int:
        """The bytes that a pass may take, if it can do with `least`."""
        if self._frugal:
            return least
        trim_heap()
        return max(int(self.limit * (2 * _USABLE - 1)) - resident().own, least)

    def spills(self, size: int, more: int = 0) -> bool:
        """Whether an array goes in a file, given that it would take `more` memory than now."""
        if size <= SMALL or self._frugal:
            return size > SMALL
        if spills := resident().own + more > self.limit * (1 / 4 if self.on_disk else _USABLE**2):
            self._turn_to_disk()
        return spills

    def empty(self, size: int, dtype: DTypeLike) -> NDArray[Any]:
        """An array that will be filled a part at a time."""
        length = size * np.dtype(dtype).itemsize
        if not self.spills(length, more=length):
            return np.empty(size, dtype)
        with self.file() as file, self.naming():
            # Claim the space now: a full disk met through the mapping would kill the process.
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, length)
            else:
                file.writelines(bytes(1 << 20) for _ in range(0, length, 1 << 20))
            return np.frombuffer(Mapping.of(file.fileno(), mmap.ACCESS_WRITE), dtype, size)

    def spool(self, dtype: DTypeLike, most: float = inf) -> Spool:
        """Past `most` bytes it goes in a file. 0 is for passes that take all the room."""
        if not most:
            self._turn_to_disk()
        return Spool(dtype, self, most)

    def keep(self, array: Array) -> Array:
        """The same values, for a later stage. The caller drops the original."""
        if not self.on_disk or backing(array) or not self.spills(array.nbytes):
            return array
        spool = self.spool(array.dtype, most=0)
        spool.append(array)
        return spool.finish()  # type: ignore[return-value]

    def keep_in_order(self, array: Array) -> Array:
        """It will be read from end to end. Unless told, the system soon stops reading ahead."""
        if file := backing(array := self.keep(array)):
            file[0].madvise(mmap.MADV_SEQUENTIAL)
        return array

    def favour(self, *arrays: NDArray[Any]) -> None:
        """These will be read all over, so their pages are the last to go."""
        self._hot = {id(found[0]) for found in map(backing, arrays) if found}

    @contextmanager
    def naming(self) -> Iterator[None]:
        with naming(f"temporary folder {self._folder}"):
            yield

    def file(self) -> IO[bytes]:
        from tempfile import TemporaryFile  # slow to import, and seldom needed

        with self.naming():
            return TemporaryFile(dir=self._folder, buffering=0)

    def _turn_to_disk(self) -> None:
        self.on_disk = True
        if not self._frugal:
            self._watch()

    def _watch(self) -> None:
        def watch(reference: "weakref.ref[Storage]") -> None:
            while storage := reference():
                storage._hold_to_limit()
                del storage
                time.sleep(WATCH_SECONDS)

        if not self._watched:
            self._watched = True
            keep_heap_tight()
            threading.Thread(target=watch, args=(weakref.ref(self),), daemon=True).start()

    def _hold_to_limit(self) -> None:
        if self._is_blind:  # Only the peak is known, which may be that of our parent process.
            Mapping.give_back_all()
            self._overrun |= bool(self._given) and peak_memory() > max(self.limit, self._old_peak)
        elif sum(resident()) > min(_USABLE * self.limit, self.limit - _BURST):
            Mapping.give_back_all(but=self._hot)
            if sum(resident()) > (1 + _USABLE) / 2 * self.limit:
                Mapping.give_back_all()
                self._overrun |= bool(self._given) and sum(resident()) > self.limit

    def after_task(self) -> None:
        """A thread has done a piece of a pass."""
        if self._overrun:
            raise self._refusal("the work needs more memory than was foreseen", 2 * self.limit)
        if self._frugal:
            with self._lock:
                mapped = resident().mapped
                if not mapped or mapped > self._needed + ALLOWANCE:
                    Mapping.give_back_all(but=self._hot)
                    self._needed = resident().mapped

    def after_pass(self) -> None:
        """What comes next works on other arrays."""
        if self._frugal:
            Mapping.give_back_all()
            self._needed = 0
        if self.on_disk or time.monotonic() - self._trimmed > _TRIM_SECONDS:
            trim_heap()
            self._trimmed = time.monotonic()
