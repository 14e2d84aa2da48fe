"""The kinds of array that pass between stages, and ways to cut work into shares."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import DTypeLike, NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Longs: TypeAlias = NDArray[np.int64]
Ints: TypeAlias = NDArray[Any]  # These are uint32 or int64, as `index_type` says.
Records: TypeAlias = NDArray[np.void]
Strings: TypeAlias = tuple[Bytes, Longs]  # This has strings laid end to end, and where each starts.
Array = TypeVar("Array", bound=NDArray[Any])

NO_BYTES = np.empty(0, np.uint8)
_CACHE_LINE = 64
SLACK = 640  # Kernels read, but do not use, this many bytes past the end of a text.
NARROW_LIMIT = 2**31  # This leaves uint32 a spare bit, which the suffix sorter uses.


class Sliceable(Protocol):
    """An array, or something that gives one for any slice without holding it whole."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> Ints: ...


def index_type(size: int) -> type[np.uint32] | type[np.int64]:
    """Give the narrowest type for numbers below `size`."""
    return np.uint32 if size < NARROW_LIMIT else np.int64


def aligned_bytes(size: int, *, zeroed: bool = False) -> Bytes:
    """Give an array that starts at a cache line."""
    room = (np.zeros if zeroed else np.empty)(size + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][:size]


def with_slack(parts: Iterable[Ints | bytes | bytearray], kind: DTypeLike = np.uint8) -> Ints:
    """Join the parts, and give a view of an array that has SLACK zeros more."""
    arrays = [np.frombuffer(part, kind) for part in parts]
    return np.concatenate([*arrays, np.zeros(SLACK, kind)])[:-SLACK]


def longer_by(text: Bytes, code: int) -> Bytes:
    """Put a code just past the end of a text, whose slack must be writable. Give both as one."""
    longer = as_strided(text, (len(text) + 1,), (1,))
    longer[-1] = code
    return longer


def record_type(ones: dict[str, int]) -> np.dtype[np.void]:
    """Give the dtype of a kernel's struct, from one that has every bit set.

    Its signed fields must have 64 bits.
    """
    kinds = [(name, np.int64 if top < 0 else np.min_scalar_type(top)) for name, top in ones.items()]
    return np.dtype(kinds, align=True)


def frozen(array: Array) -> Array:
    """Give a read-only view, which is safe to hand to a caller."""
    view: Array = array.view()
    view.flags.writeable = False
    return view


def drained(arrays: deque[Array]) -> Iterator[Array]:
    """Yield the arrays and empty the deque, so that each is freed once it has been used."""
    while arrays:
        yield arrays.popleft()


def as_list(names: Strings) -> list[bytes]:
    text = names[0].tobytes()
    return [text[start:stop] for start, stop in pairwise(names[1].tolist())]


def string_at(strings: Strings, number: int) -> bytes:
    return strings[0][strings[1][number] : strings[1][number + 1]].tobytes()


def as_strings(names: Strings) -> list[str]:
    return [name.decode(errors="surrogateescape") for name in as_list(names)]


def strings_of(items: list[bytes]) -> Strings:
    return with_slack([b"".join(items)]), offsets(np.array(list(map(len, items)), np.int64))


def offsets(sizes: NDArray[Any], kind: DTypeLike = np.int64) -> Ints:
    """Give where each item starts if they are laid end to end, and then where the last stops."""
    result = np.zeros(len(sizes) + 1, kind)
    np.cumsum(sizes, dtype=kind, out=result[1:])
    return result


def distinct(values: Ints) -> Ints:
    """Give the distinct values in order. `np.unique` hashes them first, and is ten times slower."""
    values, is_first = np.sort(values), np.ones(len(values), bool)
    is_first[1:] = values[1:] != values[:-1]
    return values.compress(is_first)


def slices(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def cuts(starts: Ints, count: int) -> Longs:
    """Give the bounds of at most `count` even shares of the items that have these offsets."""
    if count <= 1 < len(starts):  # Small inputs ask this very often.
        return np.array([0, len(starts) - 1])
    goals = np.ceil(np.linspace(starts[0], starts[-1], count + 1)[1:-1]).astype(starts.dtype)
    bounds = np.concatenate([[0], np.searchsorted(starts, goals), [len(starts) - 1]])
    return bounds[np.diff(bounds, prepend=-1) > 0]


def shares(starts: Ints, count: int) -> list[slice]:
    """Give the same shares as `cuts`, as slices."""
    return [slice(start, stop) for start, stop in pairwise(cuts(starts, count).tolist())]


def joined_strings(parts: Iterable[Strings]) -> Strings:
    parts = list(parts)
    text = with_slack(own[starts[0] : starts[-1]] for own, starts in parts)
    sizes = [np.diff(starts) for _, starts in parts]
    return text, offsets(np.concatenate([np.empty(0, np.int64), *sizes]))
