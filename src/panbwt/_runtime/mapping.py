"""Arrays that are in mapped files."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, slices
from panbwt._native.pages import Mapping, mapping_at

_READ_SIZE = 1 << 20  # Linux cuts a longer request short.


def as_bytes(mapping: Mapping) -> Bytes:
    return np.frombuffer(memoryview(mapping), np.uint8)


def backing(array: NDArray[Any]) -> tuple[Mapping, int] | None:
    """Find the mapping that the array is in, and the array's offset in it."""
    return mapping_at(array.__array_interface__["data"][0])


def read_soon(array: NDArray[Any]) -> None:
    """Have the system read an array's part of its file into the cache, without mapping it."""
    if file := backing(array):
        for part in slices(array.nbytes, _READ_SIZE):
            file[0].read_soon(file[1] + part.start, file[1] + part.stop)
