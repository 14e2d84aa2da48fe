"""Mapped files, whose pages can be given back to the system."""

import mmap
import os
import threading
import weakref
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

WATCH_SECONDS = 0.002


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
    def give_back_all(cls, but: Container[int] = ()) -> None:
        """Drop the pages of all mappings.

        That is always safe, since a page comes back from its file.
        """
        for reference in cls._all.copy():
            if (mapping := reference()) and id(mapping) not in but:
                mapping.madvise(mmap.MADV_DONTNEED)


def backing(array: NDArray[Any]) -> tuple[Mapping, int] | None:
    """Find the mapping that the array is a view of, and the array's offset in it."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if not isinstance(owner, Mapping):
        return None
    return owner, array.ctypes.data - np.frombuffer(owner, np.uint8).ctypes.data


@contextmanager
def passing_over(array: NDArray[Any]) -> Iterator[None]:
    """Give a mapped array's pages back as fast as a kernel that scans it takes them."""
    done = threading.Event()

    def give_back(mapping: Mapping) -> None:
        while not done.wait(WATCH_SECONDS):
            mapping.madvise(mmap.MADV_DONTNEED)

    if file := backing(array):
        threading.Thread(target=give_back, args=file[:1], daemon=True).start()
    try:
        yield
    finally:
        done.set()
