"""Names for the kinds of array that pass between stages, and ways to cut work into shares."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Longs: TypeAlias = NDArray[np.int64]
Ints: TypeAlias = NDArray[Any]  # of index_type(): uint32 or int64
Records: TypeAlias = NDArray[np.void]
Names: TypeAlias = tuple[Bytes, Longs]  # laid end to end, and where each starts
Array = TypeVar("Array", bound=NDArray[Any])

SLACK = 640  # kernels read, but do not use, this many bytes past the end of a text
NARROW_LIMIT = 2**31  # leaves uint32 a spare bit, which the suffix sorter uses


class Sliceable(Protocol):
    """An array, or something that gives one for any slice without holding it whole."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> Ints: ...


def index_type(size: int) -> type[np.uint32] | type[np.int64]:
    return np.uint32 if size < NARROW_LIMIT else np.int64


def with_slack(parts: Iterable[Ints | bytes | bytearray], kind: DTypeLike = np.uint8) -> Ints:
    """The parts joined, as a view of an array that has SLACK zeros more."""
    arrays = [np.frombuffer(part, kind) for part in parts]
    return np.concatenate([*arrays, np.zeros(SLACK, kind)])[:-SLACK]


def record_type(ones: dict[str, int]) -> np.dtype[np.void]:
    """That of a kernel's struct, given one with every bit set. Its signed fields have 64 bits."""
    kinds = [(name, np.int64 if top < 0 else np.min_scalar_type(top)) for name, top in ones.items()]
    return np.dtype(kinds, align=True)


def frozen(array: Array) -> Array:
    """A view that a caller can be given."""
    view: Array = array.view()
    view.flags.writeable = False
    return view


def drained(arrays: deque[Array]) -> Iterator[Array]:
    """Each is freed once it has been used."""
    while arrays:
        yield arrays.popleft()


def as_strings(names: Names) -> list[str]:
    text = names[0].tobytes()
    return [text[a:b].decode(errors="surrogateescape") for a, b in pairwise(names[1].tolist())]


def offsets(sizes: NDArray[Any], kind: DTypeLike = np.int64) -> Ints:
    """Where each item starts if they are laid end to end, and then where the last one stops."""
    result = np.zeros(len(sizes) + 1, kind)
    np.cumsum(sizes, dtype=kind, out=result[1:])
    return result


def distinct(values: Ints) -> Ints:
    """In order. `np.unique` hashes them first, which takes ten times as long."""
    values, is_first = np.sort(values), np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return values.compress(is_first)


def slices(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def cuts(starts: Ints, count: int) -> Longs:
    """The bounds of at most `count` shares of the items with these offsets, about equally large."""
    goals = np.ceil(np.linspace(starts[0], starts[-1], count + 1)[1:-1]).astype(starts.dtype)
    bounds = np.concatenate([[0], np.searchsorted(starts, goals), [len(starts) - 1]])
    return bounds[np.diff(bounds, prepend=-1) > 0]


def shares(starts: Ints, count: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(cuts(starts, count).tolist())]
