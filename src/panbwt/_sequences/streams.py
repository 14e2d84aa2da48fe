"""Undo compression and wide encodings, which are told by content and never by name."""

import codecs
import fcntl
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Protocol

import numpy as np

from panbwt._errors import Error, NotSequences, errors_about, hinted
from panbwt._runtime.budget import reserved_for
from panbwt._runtime.sizes import format_size
from panbwt._runtime.threads import Pool
from panbwt._sequences.gzip import NoEndMarker, members

_CHUNK = 1 << 18
_MAX_LAYERS = 4
_SMALL_WINDOW = 1 << 23  # A thread's own share of the memory covers such a window of zstd.
_COMPRESSED = ".gz", ".bgz", ".bgzf", ".bz2", ".xz", ".zst", ".zstd"


class Readable(Protocol):
    def readinto(self, buffer: Any, /) -> int | None: ...


class Stream(io.RawIOBase):
    """Bytes that can be looked at before they are read, even from a pipe."""

    def __init__(self, source: Readable, inner: "Stream | None" = None) -> None:
        self._source = source
        self._ahead = b""
        self.inner = inner  # This stream decodes that one.
        self._taken = 0
        # The user is warned of these once the stream has been read.
        self.warnings: list[str] = inner.warnings if inner else []

    @property
    def file_offset(self) -> int:
        return self.inner.file_offset if self.inner else self._taken

    def readable(self) -> bool:
        return True

    def _fill(self, view: memoryview) -> int:
        size = 0
        while size < len(view) and (count := self._source.readinto(view[size:])) != 0:
            if count is None:
                raise OSError("the input is non-blocking, and has nothing to read")
            size += count
        self._taken += size
        return size

    def peek(self, size: int) -> bytes:
        if size > len(self._ahead):
            more = memoryview(bytearray(size - len(self._ahead)))
            self._ahead += more[: self._fill(more)]
        return self._ahead[:size]

    def readinto(self, buffer: Any) -> int:
        """Fill the buffer, unless the stream ends first."""
        view = memoryview(buffer).cast("B")
        size = min(len(view), len(self._ahead))
        view[:size], self._ahead = self._ahead[:size], self._ahead[size:]
        return size + self._fill(view[size:])


class _Chunks:
    """Makes an iterator of bytes readable."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._unread = memoryview(b"")

    def readinto(self, buffer: memoryview) -> int:
        self._unread = self._unread or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._unread))
        # NumPy lets other threads run while it copies.
        np.copyto(
            np.frombuffer(buffer, np.uint8, size), np.frombuffer(self._unread, np.uint8, size)
        )
        self._unread = self._unread[size:]
        return size


class _Decoder:
    """Reports whatever a decoder raises as damage to the file."""

    def __init__(self, name: str, kind: str, source: Readable) -> None:
        self._name, self._kind, self._source = name, kind, source

    def readinto(self, buffer: memoryview) -> int | None:
        try:
            return self._source.readinto(buffer)
        except (Error, MemoryError):
            raise
        except NoEndMarker as error:
            raise hinted(
                f"{self._name}: truncated bgzf data: its end marker is missing",
                "if it is whole (bcl2fastq writes none), decompress it into a file with zcat",
            ) from error
        except EOFError as error:
            raise Error(f"{self._name}: truncated {self._kind} data") from error
        except Exception as error:
            if getattr(error, "errno", None):
                raise
            kind = NotSequences if isinstance(error, UnicodeError) else Error
            raise kind(f"{self._name}: corrupt {self._kind} data ({error})") from error


def _members(stream: Stream, decompressor: Callable[[], Any]) -> Iterator[bytes]:
    # bz2.open and lzma.open, and xopen on top of them, take a damaged later member for trailing
    # rubbish, and end without a word.
    data = b""
    while data or (data := stream.read(_CHUNK) or b""):
        if not (data := data.lstrip(b"\0")):  # Zeros between members are padding.
            continue
        member = decompressor()
        while not member.eof:
            if member.needs_input and not (data or (data := stream.read(_CHUNK) or b"")):
                raise EOFError
            yield member.decompress(data, 4 * _CHUNK)
            data = b""
        data = member.unused_data


def _gzip(stream: Stream) -> Readable:
    # Larger pieces leave the cache, but many threads would queue for the GIL between small ones.
    size = _CHUNK * min(Pool.current().threads // 4 + 1, 8)
    return _Chunks(members(lambda: stream.read(_CHUNK) or b"", size, stream.warnings))


def _bzip2(stream: Stream) -> Readable:
    import bz2

    return _Chunks(_members(stream, bz2.BZ2Decompressor))


def _xz(stream: Stream) -> Readable:
    import lzma

    return _Chunks(_members(stream, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)))


def zstd_module() -> Any:
    """Import it only when it is needed."""
    import sys

    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _zstd(stream: Stream) -> Readable:
    zstd = zstd_module()
    # Files from `zstd --long` need this.
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: 31}

    def chunks(window: int) -> Iterator[bytes]:
        is_large = _SMALL_WINDOW < window <= 2**31
        with (
            reserved_for(f"a zstd window of {format_size(window)}", window)
            if is_large
            else nullcontext()
        ):
            yield from _members(stream, lambda: zstd.ZstdDecompressor(options=options))

    return _Chunks(chunks(_zstd_window(stream.peek(32))))


def _zstd_window(header: bytes) -> int:
    """Give the bytes that it takes to decompress the frame with this header (RFC 8878)."""
    if len(header) < 18 or not header.startswith(b"\x28\xb5\x2f\xfd"):
        return 0
    flags = header[4]
    if flags & 0x20:  # The frame is one segment, and its size follows any dictionary's number.
        start = 5 + (0, 1, 2, 4)[flags & 3]
        return int.from_bytes(header[start : start + (1 << (flags >> 6))], "little")
    return (8 + (header[5] & 7)) << 7 + (header[5] >> 3)


_COMPRESSIONS = {
    "bgzf": (rb"\x1f\x8b\x08\x04.{8}BC", _gzip),
    "gzip": (rb"\x1f\x8b", _gzip),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", _bzip2),
    "xz": (rb"\xfd7zXZ\x00", _xz),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _zstd),
}

_ENCODINGS = [
    ("UTF-32", rb"\xff\xfe\0\0|\0\0\xfe\xff"),
    ("UTF-16", rb"\xff\xfe|\xfe\xff"),
    ("UTF-16-LE", rb"[\t-~]\0[^\0]\0"),
    ("UTF-16-BE", rb"\0[\t-~]\0[^\0]"),
]


def compression_of(opening: bytes) -> str | None:
    found = (
        kind for kind, (magic, _) in _COMPRESSIONS.items() if re.match(magic, opening, re.DOTALL)
    )
    return next(found, None)


def without_compression(name: str) -> str:
    """Give a file's name without the extensions that say how it is compressed."""
    while name.lower().endswith(_COMPRESSED):
        name = name.rpartition(".")[0]
    return name


def _decompressed(name: str, stream: Stream) -> Stream:
    for _ in range(_MAX_LAYERS):
        if not (kind := compression_of(stream.peek(16))):
            break
        stream = Stream(_Decoder(name, kind, _COMPRESSIONS[kind][1](stream)), stream)
    return stream


def decoded(name: str, kind: str, member: Readable, warnings: list[str]) -> Stream:
    """Give the decompressed contents of an archive's member."""
    stream = Stream(_Decoder(name, kind, member))
    stream.warnings = warnings
    return _decompressed(name, stream)


def rewritten(stream: Stream, chunks: Iterator[bytes]) -> Stream:
    """Give a stream of these chunks, which are made from another as it is read."""
    return Stream(_Chunks(chunks), stream)


def as_utf8(name: str, stream: Stream) -> Stream:
    for encoding, magic in _ENCODINGS:
        if re.match(magic, stream.peek(4)):
            text = codecs.iterdecode(iter(lambda: stream.read(_CHUNK) or b"", b""), encoding)
            chunks = _Chunks(part.encode() for part in text)
            return Stream(_Decoder(name, encoding, chunks), stream)
    return stream


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


@contextmanager
def open_stream(path: str) -> Iterator[Stream]:
    """Open the decompressed contents of a file, or of standard input for "-"."""
    name = display_name(path)
    with errors_about(name), io.FileIO(0 if path == "-" else path, closefd=path != "-") as file:
        with suppress(OSError, AttributeError):  # A wider pipe wakes its reader less often.
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, 1 << 20)
        yield _decompressed(name, Stream(file))
