"""The sequence files in a tar or zip archive, in order. Nothing is unpacked to disk."""

import os
import re
import tarfile
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, NamedTuple

from panbwt._errors import Error, hinted
from panbwt._sequences import table
from panbwt._sequences.sniff import archive_kind
from panbwt._sequences.streams import Stream, decoded

_COMPRESSED = r"(\.(b?gz|bz2|xz|zst))*$"
_SEQUENCES = re.compile(rf"(?i)\.(fa|fas|fasta|fna|ffn|frn|faa|fsa|mfa|fq|fastq){_COMPRESSED}")
_OTHERS = re.compile(rf"(?i)(^|/)readme[^/]*$|\.(md|rst|bat|sam|bib|css|py|sh){_COMPRESSED}")
_PROTEINS = re.compile(rf"(?i)\.faa{_COMPRESSED}")
_MAC = re.compile(r"(^|/)(__MACOSX/|\._)")
_DOCUMENTS = re.compile(r"(?i)\.(xlsx|docx|pptx|od[tsp]|jar|npz)$")  # which are zip files inside
_CHUNK = 1 << 20


class _Entry(NamedTuple):
    name: str
    open: Callable[[], Any] | None  # None for a link
    stored: int  # bytes of the archive up to here


class Member(NamedTuple):
    name: str
    stream: Stream
    size: int  # bytes of the archive since the last member


class _Forwards:
    """A stream as the file that `tarfile` wants. That goes back only for the last byte it read."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._at, self._again, self.peek = stream, 0, 0, stream.peek

    def tell(self) -> int:
        return self._at

    def read(self, size: int) -> bytes:
        again, self._again = self._again, 0
        data = b"\0" if again else self._stream.read(size) or b""
        self._at += len(data) - again
        return data

    def seekable(self) -> bool:
        return False

    def seek(self, offset: int) -> None:
        while self._at < offset and self.read(min(offset - self._at, _CHUNK)):
            pass
        self._again = offset == self._at - 1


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


def _in_tar(stream: Stream) -> Iterator[_Entry]:
    while stream.peek(1):  # archives that were joined follow one another
        source: Any = _Forwards(stream)
        with tarfile.TarFile(fileobj=source, tarinfo=_Header) as archive:
            for header in archive:
                if not header.isdir():
                    opener = partial(archive.extractfile, header) if header.isfile() else None
                    yield _Entry(header.name, opener, stream.file_offset)
        while (block := stream.peek(tarfile.BLOCKSIZE)) and not block.strip(b"\0"):
            stream.read(len(block))


def _in_zip(path: str) -> Iterator[_Entry]:
    with zipfile.ZipFile(path) as archive:
        for info in archive.infolist():
            if not info.is_dir():
                is_link = info.external_attr >> 28 == 0o12
                opener = None if is_link else partial(archive.open, info)
                yield _Entry(info.filename, opener, info.header_offset + info.compress_size)


@contextmanager
def _reading(name: str, kind: str) -> Iterator[None]:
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


def _content_of(name: str, head: bytes) -> str:
    """By its name if that is plain, and else by its first lines."""
    head = re.sub(rb"\A(\s|\xef\xbb\xbf|[;#].*)*", b"", head)
    lines = head.splitlines()
    has_header = head.startswith((b">", b"@"))
    letters = b"".join(
        line for line in lines[: 2 if head[:1] == b"@" else None] if line[:1] not in b">@"
    )
    is_letters = bool(re.fullmatch(rb"[A-Za-z*.?-]+", letters))
    if not _SEQUENCES.search(name):
        bare = not has_header and len(letters) > 9 and table.is_nucleotides(letters)
        if _OTHERS.search(name) or not (bare or (has_header and is_letters)):
            return "other"
    rare = len(letters) - len(letters.upper().translate(None, b"EFILPQ"))
    return "protein" if _PROTEINS.search(name) or rare > len(letters) / 10 else "sequences"


def members_of(
    name: str, path: str | None, stream: Stream, kind: str, globs: Sequence[str] | None
) -> Iterator[Member]:
    """`path` is the archive's, if it is a regular file. What is skipped goes in `stream.doubts`."""
    if kind == "zip" and (not path or stream.inner):
        raise Error(f"{name}: a zip archive is read from its end, so not from a pipe or compressed")
    counts, done = Counter[str](), 0
    with _reading(name, kind):
        for entry in _in_zip(path) if path and kind == "zip" else _in_tar(stream):
            place, names = f"{name}: {entry.name}", (entry.name, os.path.basename(entry.name))
            chosen = any(fnmatchcase(own, glob) for glob in globs or [] for own in names)
            if _MAC.search(entry.name) or _DOCUMENTS.search(entry.name) or (globs and not chosen):
                counts["other"] += 1
                continue
            if not entry.open:
                if _SEQUENCES.search(entry.name):
                    raise Error(
                        f"{place}: this is a link; make the archive with tar -h --hard-dereference"
                    )
                counts["other"] += 1
                continue
            own = decoded(place, kind, entry.open(), stream.doubts)
            if archive_kind(head := own.peek(4096)):
                raise hinted(
                    f"{place}: an archive inside an archive is not read",
                    "leave it out with --members",
                )
            content = _content_of(entry.name, head)
            if content == "sequences" or (content == "protein" and chosen):
                counts["sequences"] += 1
                yield Member(entry.name, own, max(entry.stored - done, 0))
                done = max(entry.stored, done)
            else:
                counts[content] += 1
    proteins = f"{counts['protein']:,} of proteins" if counts["protein"] else ""
    count = counts["other"] + counts["protein"]
    if not counts["sequences"]:
        words = "that --members chooses" if globs else "of nucleotides"
        hint = f"it has {proteins}, which --members can choose" if proteins else ""
        raise hinted(f"{name}: this {kind} archive has no sequence file {words}", hint)
    if count:
        among = f", {proteins} among them (--members can choose those)" if proteins else ""
        stream.doubts.append(
            f"{counts['sequences']:,} members are read, and {count:,} skipped{among}"
        )
