"""Tells VCF and BCF files from others, and reads their headers."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from panbwt._errors import Error
from panbwt._sequences.streams import Stream

_BCF_MAGIC = b"BCF\2"
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_FIXED_COLUMNS = [b"#CHROM", b"POS", b"ID", b"REF", b"ALT", b"QUAL", b"FILTER", b"INFO", b"FORMAT"]
_CHUNK = 1 << 16


class Header(NamedTuple):
    is_bcf: bool
    version: tuple[int, ...]  # This is (4, 4) for VCF 4.4, and empty if the file does not say.
    samples: list[str]
    contigs: dict[int, str]  # The declared contigs, by the numbers that BCF records use.
    keys: dict[bytes, int]  # The number that BCF records use for each INFO or FORMAT key.
    lines: int  # The lines before the first record. BCF has none.


def decoded(name: bytes) -> str:
    """Turn a name into text without losing bytes that are not UTF-8."""
    return name.decode(errors="surrogateescape")


def read_header(path: str, stream: Stream) -> Header:
    """Read the header, and leave the stream at the first record."""
    is_bcf = stream.peek(len(_BCF_MAGIC)) == _BCF_MAGIC
    text = _bcf_text(path, stream) if is_bcf else _vcf_text(path, stream)
    lines = [line.strip() for line in text.removeprefix(_BYTE_ORDER_MARK).split(b"\n")]
    lines = [line for line in lines if line]
    if not lines or not lines[-1].startswith(b"#CHROM"):
        raise Error(f"{path}: its header does not end with a #CHROM line that names the samples")
    version = re.match(rb"##fileformat=VCFv(\d{1,3})\.(\d{1,3})", lines[0])
    contigs = _numbered(_declarations(lines, b"contig"))
    keys = _numbered([(b"PASS", None), *_declarations(lines, b"FILTER|INFO|FORMAT")])
    return Header(
        is_bcf=is_bcf,
        version=tuple(map(int, version.groups())) if version else (),
        samples=_samples(path, lines[-1]),
        contigs={number: decoded(name) for name, number in contigs.items()},
        keys=keys,
        lines=0 if is_bcf else text.count(b"\n"),
    )


def _vcf_text(path: str, stream: Stream) -> bytes:
    """Take the lines up to the first that is neither blank nor meta-information."""
    size = _CHUNK
    while True:
        start = stream.peek(size)
        skipped = re.match(rb"(?:\xef\xbb\xbf)?(?:[ \t\r]*+(?:##.*)?\n)*+", start)
        assert skipped
        if (line_end := start.find(b"\n", skipped.end())) >= 0:
            return stream.read(line_end + 1) or b""
        if len(start) < size:
            raise Error(f"{path}: truncated: it ends inside its header, or has no line feeds")
        size *= 4


def _bcf_text(path: str, stream: Stream) -> bytes:
    """Take the header's text. Its stated size may be damaged, so it is read in pieces."""
    start = stream.read(9) or b""
    left, pieces = int.from_bytes(start[5:], "little"), []
    while left and (piece := stream.read(min(left, _CHUNK))):
        pieces.append(piece)
        left -= len(piece)
    if left or len(start) < 9:
        raise Error(f"{path}: truncated: it ends inside its header")
    return b"".join(pieces).rstrip(b"\0")


def _samples(path: str, line: bytes) -> list[str]:
    columns = line.split(b"\t")
    for number, (found, wanted) in enumerate(zip(columns, _FIXED_COLUMNS, strict=False), 1):
        if found != wanted:
            raise Error(
                f"{path}: column {number} of its #CHROM line is {decoded(found[:20])!r}, and "
                f"should be {decoded(wanted)}; tabs part the columns"
            )
    samples = list(map(decoded, columns[len(_FIXED_COLUMNS) :]))
    if not samples:
        raise Error(f"{path}: it has no genotypes, only sites; take the file that has the samples")
    if not all(sample.strip() for sample in samples):
        raise Error(f"{path}: a sample of its #CHROM line has no name")
    sample, count = Counter(samples).most_common(1)[0]
    if count > 1:
        raise Error(f"{path}: its #CHROM line names the sample {sample!r} twice")
    return samples


def _declarations(lines: list[bytes], kinds: bytes) -> Iterator[tuple[bytes, int | None]]:
    """Yield the ID of each line of these kinds, and its IDX if it has one."""
    for line in lines:
        if re.match(rb"##(?:%s)=<" % kinds, line):
            unquoted = re.sub(rb'"(?:[^"\\]|\\.)*+"', b"", line)
            if name := re.search(rb"[<,] *ID=([^,>]+)", unquoted):
                number = re.search(rb"[<,] *IDX=(\d{1,9})", unquoted)
                yield name[1].strip(), int(number[1]) if number else None


def _numbered(declarations: Iterable[tuple[bytes, int | None]]) -> dict[bytes, int]:
    """Give each ID the number that it states, or else the next one."""
    numbers: dict[bytes, int] = {}
    for name, number in declarations:
        numbers.setdefault(name, len(numbers) if number is None else number)
    return numbers
