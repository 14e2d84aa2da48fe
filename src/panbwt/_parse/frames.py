"""Compresses the large arrays of a saved parse, in frames that any thread can make or read.

A frame has its stored and its plain size in 4 bytes each, and then zstd's bytes. Those hold the
first byte of each item, then the second of each, and so on, which packs a third tighter.
"""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import SLACK, Bytes, offsets, slices
from panbwt._runtime.container import Container
from panbwt._runtime.context import Context
from panbwt._sequences.streams import zstd_module

FRAME_SIZE = 1 << 22  # No frame has more plain bytes.
_FIRST_VERSION = 3  # Earlier parses have their arrays as they are.
_SIZES = struct.Struct("<II")


class _Frame(NamedTuple):
    stored: Bytes
    size: int


def compressed(array: NDArray[Any], context: Context) -> Bytes:
    def frame_of(part: slice) -> Bytes:
        planes = array[part].view(np.uint8).reshape(-1, array.itemsize).T.tobytes()
        stored = zstd_module().compress(planes, 3)
        return np.frombuffer(_SIZES.pack(len(stored), len(planes)) + stored, np.uint8)

    frames = context.spool(np.uint8)
    for frame in context.stream(frame_of, slices(len(array), FRAME_SIZE // array.itemsize)):
        frames.append(frame)
    return frames.finish()


def _is_compressed(file: Container) -> bool:
    has_frames: bool = file.array("string", check=False).dtype == np.uint8
    if has_frames != (file.version >= _FIRST_VERSION):
        raise file.damage("its arrays are not those of its version")
    return has_frames


def _frames_in(file: Container, name: str) -> list[_Frame]:
    data, frames = file.array(name), []
    while len(data):
        stored, size = _SIZES.unpack(data[: _SIZES.size].tobytes().ljust(_SIZES.size, b"\xff"))
        if size > FRAME_SIZE or _SIZES.size + stored > len(data):
            raise file.damage(f"a frame of {name} has an impossible size")
        frame, data = np.split(data[_SIZES.size :], [stored])
        frames.append(_Frame(frame, size))
    return frames


def plain_size(file: Container, name: str) -> int:
    """Count the bytes that `decompressed` would give."""
    if not _is_compressed(file):
        return file.sizes[name]
    return sum(frame.size for frame in _frames_in(file, name))


def decompressed(file: Container, name: str, dtype: DTypeLike, context: Context) -> NDArray[Any]:
    """Give an array of a parse of any version, with SLACK bytes after it."""
    if not _is_compressed(file):
        return file.array(name).view(dtype)
    frames, width, zstd = _frames_in(file, name), np.dtype(dtype).itemsize, zstd_module()
    starts = offsets(np.array([frame.size for frame in frames], np.int64))
    out = context.storage.empty(int(starts[-1]) + SLACK, np.uint8)
    out[-SLACK:] = 0

    def fill(number: int) -> None:
        stored, size = frames[number]
        try:
            planes = zstd.ZstdDecompressor().decompress(stored.data, size + 1)
        except zstd.ZstdError:
            planes = None
        if planes is None or len(planes) != size or size % width:
            raise file.damage(f"a frame of {name} cannot be decompressed")
        items = out[starts[number] : starts[number + 1]].reshape(-1, width)
        for column, plane in enumerate(np.frombuffer(planes, np.uint8).reshape(width, -1)):
            items[:, column] = plane

    context.each(fill, range(len(frames)))
    return out[:-SLACK].view(dtype)
