"""Gets large values to the workers of a cluster: in parts, or a saved lookup by its path."""

import os
import warnings
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np
from distributed import get_worker

from panbwt._arrays import Bytes, Ints, slices, with_slack
from panbwt._errors import Error
from panbwt._native.pages import give_back_all
from panbwt._parse.pieces import Pieces
from panbwt._parse.scripts import Edits, Scripts
from panbwt._parse.tokens import TokenTables
from panbwt._reference.letters import Reference
from panbwt._reference.lookup import Lookup
from panbwt._reference.saved import SavedReference, load_lookup
from panbwt._runtime.container import REFERENCE
from panbwt._runtime.context import Context
from panbwt._runtime.machine import absolute, resident
from panbwt._runtime.storage import Storage

Value = TypeVar("Value")

PART_SIZE = 1 << 27  # One message cannot hold 2 GiB.
_WORKERS_SHARE = 0.7  # Dask pauses a worker a little above this share of its limit.


def _with_arrays(value: Value, change: Any) -> Value:
    """Copy a value, with `change` applied to each array in it."""
    if isinstance(value, Scripts | Edits | Pieces):
        kind: Any = type(value)
        return cast(Value, kind(*(_with_arrays(field, change) for field in value)))
    if isinstance(value, Lookup | Reference | TokenTables):
        names = [field.name for field in fields(value) if field.init]
        return replace(value, **{n: _with_arrays(getattr(value, n), change) for n in names})
    return cast(Value, change(value)) if isinstance(value, np.ndarray | _Sent) else value


def received(value: Value) -> Value:
    """Copy the arrays that arrived unaligned, or without their slack. Kernels need both."""
    return _with_arrays(
        value, lambda a: with_slack([a]) if a.dtype == np.uint8 else np.require(a, None, "A")
    )


def on_worker(work: Callable[[Context], Value]) -> Value:
    """Do a task's work within the worker's memory limit.

    Dask charges a worker with every page of a saved reference that it has mapped, though all share
    them, and ends it at its limit. So those pages are given back before that.
    """
    limit, spare = get_worker().memory_manager.memory_limit, None
    if limit:
        give_back_all()  # What earlier tasks have mapped must not count as the worker's own.
        spare = max(int(_WORKERS_SHARE * limit) - sum(resident()), 1)
    context = Context(1, Storage(spare))
    return context.run(partial(work, context))


def require_same(path: str, size: int | None) -> None:
    """Refuse a file that this worker cannot read, or that has another size here."""
    if not os.access(path, os.R_OK) or os.path.getsize(path) != size:
        raise Error(
            f"{path}: worker {get_worker().address} cannot see this file, or sees another "
            "by its name; put it on a shared file system"
        )


class _Sent(NamedTuple):
    """Stands for an array that travels apart, as these parts."""

    dtype: str
    shape: tuple[int, ...]
    parts: slice


class Held(Generic[Value]):
    """A value that a worker has in its memory."""

    def __init__(self, value: Value) -> None:
        self.value = value

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (_with_arrays(self.value, _kept),)  # The copy leaves any cache behind.


def _arrived(value: Value) -> Held[Value]:
    return Held(received(value))


class _Mapped:
    """A lookup that each worker maps from a saved reference."""

    def __init__(self, path: str, size: int, checksum: int) -> None:
        self._stamp = path, size, checksum

    def __reduce__(self) -> tuple[Any, ...]:
        return _Mapped, self._stamp

    @cached_property
    def value(self) -> Lookup:
        path, size, checksum = self._stamp
        require_same(path, size)
        saved = SavedReference(path, REFERENCE)
        require_same(path, size if saved.file.checksum == checksum else None)
        return on_worker(partial(load_lookup, saved))


Shared: TypeAlias = Held[Lookup] | _Mapped


def _kept(value: Value) -> Value:
    return value


def _assembled(outline: Value, *parts: Bytes) -> Held[Value]:
    def joined(array: _Sent) -> Ints:
        return with_slack(parts[array.parts]).view(array.dtype).reshape(array.shape)

    return Held(_with_arrays(outline, joined))


def share(client: Any, lookup: Lookup, saved: str | None) -> Any:
    """Give the future of a `Shared`. It is a task's result, so it goes when its client does."""
    if saved:
        path, size = absolute(saved), os.path.getsize(saved)
        if all(
            found == size for found in client.run(os.path.getsize, path, on_error="return").values()
        ):
            checksum = SavedReference(path, REFERENCE).file.checksum
            return client.submit(_Mapped, path, size, checksum, pure=False)
    return sent(client, lookup)


def sent(client: Any, value: Lookup | Scripts) -> Any:
    """Give the future of a `Held`. The scheduler keeps its parts, in case a worker dies."""
    parts: list[Any] = []

    def send(array: Bytes) -> _Sent:
        data, first = array.reshape(-1).view(np.uint8), len(parts)
        for part in slices(len(data), PART_SIZE):
            parts.append(client.submit(_kept, data[part], pure=False))
            if len(data) > PART_SIZE:
                parts[-1].exception()  # This waits, or else several parts would go in one message.
        return _Sent(array.dtype.str, array.shape, slice(first, len(parts)))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        outline = partial(_assembled, _with_arrays(value, send))
    return client.submit(outline, *parts, pure=False)
