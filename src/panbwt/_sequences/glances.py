"""Recognises the usual file of a large collection: a small FASTA file, plain or gzipped.

One glance at its ends tells all that has to be known before it is read, and small_files.py then
reads it whole. Any other file is looked at with more care, and read as a stream.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from isal import igzip_lib

from panbwt._arrays import slices
from panbwt._runtime.threads import Pool
from panbwt._sequences import blocks
from panbwt._sequences.files_kernel import read_files
from panbwt._sequences.sniff import OPENING_SIZE, is_plain_fasta

_TASK_FILES = 256
_GZIP, _HAS_EXTRA_FIELD = b"\x1f\x8b\x08", 4  # BGZF has that field, and many members.


class SmallFasta(NamedTuple):
    stored: int  # The file has so many bytes.
    size: int  # Its text has so many, if it is what it seems.
    is_gzipped: bool


def inflated(data: memoryview, most: int) -> tuple[bytes, bool]:
    """Inflate the start of gzip data, and tell whether that is all that the data holds."""
    with suppress(igzip_lib.IsalError):  # type: ignore[arg-type]
        member = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)
        return member.decompress(data, most), member.eof and not member.unused_data
    return b"", False


def _judged(stored: int, start: memoryview, last_word: int) -> tuple[SmallFasta | None, bytes]:
    is_gzipped = start[:3] == _GZIP and not start[3] & _HAS_EXTRA_FIELD
    size = last_word if is_gzipped else stored  # A member of gzip ends with the size of its text.
    if max(size, stored) > 2 * blocks.BLOCK_SIZE:
        return None, b""
    opening = inflated(start, OPENING_SIZE)[0] if is_gzipped else bytes(start)
    if len(opening) == min(size, OPENING_SIZE) and is_plain_fasta(opening):
        return SmallFasta(stored, size, is_gzipped), opening
    return None, b""


def glances(paths: Sequence[str], threads: int) -> Iterator[tuple[SmallFasta | None, bytes]]:
    """Yield what each file is, and the start of its text; or else None and nothing."""

    def read_starts(part: slice) -> list[tuple[int, memoryview, int]]:
        return read_files(paths[part], [OPENING_SIZE] * len(paths[part]))

    parts = slices(len(paths), _TASK_FILES)
    for found in Pool(min(threads, len(parts))).stream(read_starts, parts):
        yield from (_judged(*own) for own in found)
