"""Arrays that are in mapped files."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, slices
from panbwt._native.pages import Mapping, mapping_at

_PASSING_SECONDS = 0.002
_READ_SIZE = 1 << 20  # Linux cuts a longer request short.


def as_bytes(mapping: Mapping) -> Bytes:
    return np.frombuffer(memoryview(mapping), np.uint8)


def backing(array: NDArray[Any]) -> tuple[Mapping, int] | None:
    """Find the mapping that the array is in, and the array's offset in it."""
    return mapping_at(array.__array_interface__["data"][0])


def give_back(array: NDArray[Any]) -> None:
    """Give a contiguous array's pages back to the system, if it is in a file."""
    if file := backing(array):
        file[0].give_back(file[1], file[1] + array.nbytes)


def read_soon(array: NDArray[Any]) -> None:
    """Have the system read an array's part of its file into the cache, without mapping it."""
    if file := backing(array):
        for part in slices(array.nbytes, _READ_SIZE):
            file[0].read_soon(file[1] + part.start, file[1] + part.stop)


@contextmanager
def passing_over(array: NDArray[Any]) -> Iterator[None]:
    """Give a mapped array's pages back as fast as a kernel that scans it takes them."""
    done = threading.Event()

    def keep_up() -> None:
        while not done.wait(_PASSING_SECONDS):
            give_back(array)

    if backing(array):
        threading.Thread(target=keep_up, daemon=True).start()
    try:
        yield
    finally:
        done.set()
