"""Lists the entries of a tar or zip archive, and opens them. Nothing is unpacked to disk."""

import os
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

from panbwt._errors import Error, hinted
from panbwt._sequences.streams import Stream

_CHUNK = 1 << 20
_VOLUME_LABEL, _FOLDER_LISTING, _CONTINUED = b"V", b"D", b"M"  # GNU tar has these types.
_ZIP_END, _ZIP_END_SIZE = b"PK\5\6", 22
_ENCRYPTED, _UTF8_NAME = 1, 1 << 11  # These are flags of a zip's entry.
_READ_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA
_OTHER_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}


class Entry(NamedTuple):
    """Anything in an archive but a folder."""

    name: str
    stored: int  # So many bytes of the archive have been passed.
    open: Callable[[], Any] | None = None  # Only a regular file has this.
    target: str | None = None  # A link has this, as a path from the archive's top.


class _Forwards:
    """A stream as the file that `tarfile` wants. That goes back only for the last byte it read."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self.peek = stream, stream.peek
        self._offset, self._repeats_byte = 0, False

    def tell(self) -> int:
        return self._offset

    def read(self, size: int) -> bytes:
        """Read in chunks, since a damaged header may ask for more than memory holds."""
        if self._repeats_byte:
            self._repeats_byte = False
            return b"\0"
        chunks = []
        while size > 0 and (chunk := self._stream.read(min(size, _CHUNK))):
            chunks.append(chunk)
            size, self._offset = size - len(chunk), self._offset + len(chunk)
        return b"".join(chunks)

    def seekable(self) -> bool:
        return False

    def seek(self, offset: int) -> None:
        if offset < self._offset - 1:
            raise ValueError("a header has an impossible size")
        while self._offset < offset and self.read(min(offset - self._offset, _CHUNK)):
            pass
        self._repeats_byte = offset == self._offset - 1


class _Header(tarfile.TarInfo):
    """`tarfile` takes a cut or damaged header for the archive's end."""

    @classmethod
    def fromtarfile(cls, archive: Any) -> Any:
        if len(block := archive.fileobj.peek(tarfile.BLOCKSIZE)) < tarfile.BLOCKSIZE:
            raise EOFError
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if block.strip(b"\0"):
                raise ValueError(error) from error
            raise


def _linked(name: str, target: str) -> str:
    """Find the path that a symbolic link leads to, from the archive's top."""
    return os.path.normpath(os.path.join(os.path.dirname(name), target))


def in_tar(name: str, stream: Stream) -> Iterator[Entry]:
    """Yield the entries of a tar, or of several that were joined. Each must be read in its turn."""
    while stream.peek(1):
        source: Any = _Forwards(stream)
        with tarfile.TarFile(fileobj=source, tarinfo=_Header) as archive:
            for header in archive:
                entry = Entry(header.name, stream.file_offset)
                if header.type == _CONTINUED:
                    raise Error(f"{name}: it is one volume of several; unpack them with tar -M")
                if header.isfile():
                    yield entry._replace(open=partial(archive.extractfile, header))
                elif header.issym():
                    yield entry._replace(target=_linked(header.name, header.linkname))
                elif header.islnk():
                    yield entry._replace(target=os.path.normpath(header.linkname))
                elif not header.isdir() and header.type not in (_VOLUME_LABEL, _FOLDER_LISTING):
                    yield entry
        while (block := stream.peek(tarfile.BLOCKSIZE)) and not block.strip(b"\0"):
            stream.read(len(block))


def _require_one_zip(name: str, path: str, archive: zipfile.ZipFile) -> None:
    """`zipfile` reads the last table of contents that it finds, and ignores all around that."""
    entries = archive.infolist()
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - 2**16 - _ZIP_END_SIZE, 0))
        tail = file.read()
    end = tail[tail.rfind(_ZIP_END) :]
    start = min((entry.header_offset for entry in entries), default=archive.start_dir)
    if start or end[_ZIP_END_SIZE + len(archive.comment) :].strip():
        raise Error(
            f"{name}: it holds more than one zip archive lists, as when cat joins files; "
            "give each as an input"
        )
    if int.from_bytes(end[10:12], "little") not in (len(entries) % 2**16, 2**16 - 1):
        raise ValueError("its table of contents lacks some members")


def _name_in_zip(info: zipfile.ZipInfo) -> str:
    """Windows may part folders by backslashes, and Unix may write UTF-8 without saying so."""
    name = info.filename
    if not info.flag_bits & _UTF8_NAME:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def _opened_in_zip(place: str, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Any:
    if info.flag_bits & _ENCRYPTED:
        raise hinted(f"{place}: it is encrypted", "unpack the archive with its password")
    if info.compress_type not in _READ_METHODS:
        method = _OTHER_METHODS.get(info.compress_type, f"method {info.compress_type}")
        raise hinted(
            f"{place}: it is compressed with {method}, which is not read",
            "unpack the archive with unzip or 7z",
        )
    return archive.open(info)


def in_zip(name: str, path: str) -> Iterator[Entry]:
    with zipfile.ZipFile(path) as archive:
        _require_one_zip(name, path, archive)
        for info in archive.infolist():
            entry = Entry(_name_in_zip(info), info.header_offset + info.compress_size)
            opener = partial(_opened_in_zip, f"{name}: {entry.name}", archive, info)
            if info.external_attr >> 28 == 0o12:
                target = os.fsdecode(opener().read(4096))
                yield entry._replace(target=_linked(entry.name, target))
            elif info.file_size or not entry.name.endswith("/"):
                yield entry._replace(open=opener)


@contextmanager
def unpacking(name: str, kind: str) -> Iterator[None]:
    """Report whatever `tarfile` or `zipfile` raises as damage to the archive."""
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        if getattr(error, "errno", None):
            raise
        raise Error(
            f"{name}: truncated or corrupt {kind} archive ({str(error) or 'it ends early'})"
        ) from error
