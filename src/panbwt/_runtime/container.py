"""The layout that parses, saved references and indexes share. See docs/formats.md."""

import json
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from isal.isal_zlib import crc32
from numpy.typing import NDArray

from panbwt._arrays import SLACK, Bytes, Sliceable, slices
from panbwt._errors import Error, errors_about
from panbwt._native.pages import Mapping
from panbwt._runtime.context import Context
from panbwt._runtime.mapping import as_bytes
from panbwt._runtime.outputs import Output

MAGIC = b"\x89PANBWT"
_BLOCK_BITS = 16
_BLOCK = 1 << _BLOCK_BITS
# The fields are the magic with the kind, the version, and the header's size and CRC.
_START = struct.Struct("<8sIII")
_STEP = 1 << 22
_TYPES = {"|u1", "<u4", "<u8", "<i8"}


class Kind(NamedTuple):
    letter: bytes
    noun: str
    version: int  # This version is written, and all from 1 on are read.


PARSE = Kind(b"P", "a parse", 3)
REFERENCE = Kind(b"R", "a saved reference", 3)
INDEX = Kind(b"I", "an index", 2)


def kind_in(opening: bytes) -> Kind | None:
    kinds = PARSE, REFERENCE, INDEX
    return next((kind for kind in kinds if opening.startswith(MAGIC + kind.letter)), None)


def kind_of(path: str) -> Kind | None:
    if path == "-" or not os.path.isfile(path):
        return None
    with errors_about(path), open(path, "rb") as file:
        return kind_in(file.read(8))


def _padding(size: int) -> int:
    """Count the zeros after an array: the slack that kernels need, up to a cache line."""
    return SLACK + -size % 64


def write(
    output: Output,
    kind: Kind,
    facts: dict[str, Any],
    arrays: dict[str, NDArray[Any]],
    context: Context,
) -> None:
    """Write the facts, the arrays, and a checksum for each block of those."""
    layout = {name: [array.dtype.str, array.size] for name, array in arrays.items()}
    header = json.dumps({"facts": facts, "arrays": layout}).encode()
    header += b" " * (-(_START.size + len(header)) % 64)
    output.write(_START.pack(MAGIC + kind.letter, kind.version, len(header), crc32(header)))
    output.write(header)

    def pieces() -> Iterator[Bytes]:
        for array in arrays.values():
            data = array.reshape(-1).view(np.uint8)
            yield from (data[part] for part in slices(len(data), _STEP))
            yield np.zeros(_padding(len(data)), np.uint8)

    sums, room = [], 0
    for piece in pieces():
        output.write(piece)
        while len(piece):
            if not room:
                sums.append(0)
                room = _BLOCK
            sums[-1] = crc32(piece[:room].data, sums[-1])
            piece, room = piece[room:], max(room - len(piece), 0)
    table = np.array(sums, "<u4").tobytes()
    output.write(table + crc32(table).to_bytes(4, "little"))


class Container:
    """A mapped file. Opening checks its header; blocks of the body are checked on request."""

    block_bits = _BLOCK_BITS

    def __init__(self, path: str, kind: Kind) -> None:
        self.path = path
        if path == "-" or (
            os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        ):
            raise Error(f"{path}: {kind.noun} is mapped, so it has to be a file and not a pipe")
        with errors_about(path), open(path, "rb") as file:
            start = file.read(_START.size)
            if (found := kind_of(path)) != kind:
                other = f"is {found.noun}, " if found else ""
                raise Error(f"{path}: {other}not {kind.noun} written by panbwt")
            data = as_bytes(Mapping(file.fileno(), writable=False))
        if len(start) < _START.size:
            raise Error(f"{path}: truncated")
        _, version, header_size, header_sum = _START.unpack(start)
        self.version: int = version
        if not 1 <= version <= kind.version:
            raise Error(
                f"{path}: has format version {version} and this panbwt reads up to {kind.version}: "
                "it is newer (upgrade panbwt) or damaged"
            )
        header, unread = np.split(data[_START.size :], [header_size])
        if len(header) < header_size:
            raise Error(f"{path}: truncated, or its header is damaged")
        if crc32(header.data) != header_sum:
            raise self.damage("its header fails its checksum")
        self.facts, places, size = self._layout(header.tobytes())

        blocks = -(-size // _BLOCK)
        if extra := len(unread) - (size + 4 * blocks + 4):
            problem = "truncated" if extra < 0 else "damaged"
            raise Error(f"{path}: {problem}: it has {len(data):,} bytes of {len(data) - extra:,}")
        self.body, self._sums = unread[:size], unread[size:].view("<u4")
        if crc32(unread[size:-4].data) != self._sums[-1]:
            raise self.damage("its table of checksums fails its own")
        self.checked = np.zeros(blocks, np.uint8)
        self._places = places

    def _layout(self, header: bytes) -> tuple[dict[str, Any], dict[str, tuple[slice, str]], int]:
        """Read the header: the facts, each array's bytes and type, and the body's size."""
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            fields, places, size = json.loads(header), {}, 0
            for name, (dtype, count) in fields["arrays"].items():
                if dtype not in _TYPES or count < 0:
                    raise ValueError
                length = np.dtype(dtype).itemsize * count
                places[name] = slice(size, size + length), dtype
                size += length + _padding(length)
            return fields["facts"], places, size
        raise self.damage("its header makes no sense")

    @property
    def sizes(self) -> dict[str, int]:
        """Give the bytes of each array."""
        return {name: part.stop - part.start for name, (part, _) in self._places.items()}

    @property
    def checksum(self) -> int:
        """Give a checksum of the whole body."""
        return int(self._sums[-1])

    def damage(self, what: str) -> Error:
        return Error(f"{self.path}: damaged: {what}")

    def check_block(self, block: int) -> None:
        if crc32(self.body[block * _BLOCK : (block + 1) * _BLOCK].data) != self._sums[block]:
            raise self.damage(f"block {block} fails its checksum")
        self.checked[block] = True

    def check(self, context: Context) -> None:
        """Check every block."""
        context.each(self._check_bytes, slices(len(self.body), _STEP))

    def _check_bytes(self, part: slice) -> None:
        for block in range(part.start // _BLOCK, -(-part.stop // _BLOCK)):
            if not self.checked[block]:
                self.check_block(block)

    def require_below(self, name: str, values: Sliceable, limit: int, context: Context) -> None:
        """Refuse the file unless these numbers of its array `name` can index so many items."""

        def fits(part: slice) -> bool:
            some = values[part]
            return bool(some.max() < limit and (some.dtype.kind == "u" or some.min() >= 0))

        if not all(context.each(fits, slices(len(values), _STEP // 8))):
            raise self.damage(f"a number in {name} is out of range")

    def array(self, name: str, *, check: bool = True) -> NDArray[Any]:
        """Give an array. Whoever takes it unchecked has to check each block before using it."""
        if name not in self._places:
            raise self.damage(f"it has no {name}")
        part, dtype = self._places[name]
        if check:
            self._check_bytes(part)
        return self.body[part].view(dtype)
