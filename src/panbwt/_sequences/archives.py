"""Picks the sequence files out of an archive, and says what it has skipped.

A member that has the extension of a genome is read, or refused, as that file would be unpacked.
Any other is read if its first lines are nucleotides. Proteins are read only if they are asked for.
"""

import os
import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import NamedTuple

from panbwt._errors import Error, NotSequences, hinted
from panbwt._sequences import table
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.sniff import Layout, archive_kind, layout_of
from panbwt._sequences.streams import Stream, as_utf8, decoded
from panbwt._sequences.unpacking import Entry, in_tar, in_zip, unpacking

_COMPRESSED = r"(\.(b?gz|bgzf|bz2|xz|zstd?))*$"
_GENOMES = re.compile(rf"(?i)\.(fa|fas|fasta|fna|ffn|frn|fsa|mfa|fq|fastq){_COMPRESSED}")
_PROTEINS = re.compile(rf"(?i)\.faa{_COMPRESSED}")
_DOCUMENTS = re.compile(r"(?i)\.(xlsx|docx|pptx|od[tsp]|jar|npz)$")  # These are zips inside.
_APPLE_DOUBLE = b"\0\5\x16\7"  # macOS puts one of these beside each file, under its extension.
_SAMPLE_SIZE = 1 << 12
_FEWEST_LETTERS = 10  # A word is not taken for a sequence unless a header stands above it.
_NAMED = 3  # A warning names so many skipped members.


class _Content(Enum):
    NUCLEOTIDES = auto()
    PROTEINS = auto()
    OTHER = auto()


class Member(NamedTuple):
    name: str
    stream: Stream  # This is decompressed, and in UTF-8.
    layout: Layout
    size: int  # So many bytes of the archive have been passed since the last member.


def _first_letters(stream: Stream, layout: Layout) -> bytes:
    """Take what stands where the first sequences should, without blanks and numbers."""
    start = len(layout.prologue)
    lines = [line.strip() for line in stream.peek(start + _SAMPLE_SIZE)[start:].splitlines()]
    lines = [line for line in lines if line and not line.startswith((b">", b";"))]
    if layout.syntax == Syntax.FASTQ:
        lines = lines[1:2]
    return b"".join(lines).upper().translate(None, b" \t0123456789")


def _content_of(name: str, stream: Stream, layout: Layout) -> _Content:
    if _PROTEINS.search(name):
        return _Content.PROTEINS
    if layout.separator:
        return _Content.NUCLEOTIDES
    letters, has_headers = _first_letters(stream, layout), layout.syntax != Syntax.LINES
    only_in_proteins = sum(map(letters.count, b"EFILPQ"))
    # Text may have those letters too, but it has punctuation, or blanks between its words.
    is_words = not re.fullmatch(rb"[A-Z*.?-]*", letters) or not has_headers
    if only_in_proteins > len(letters) / 10 and not is_words:
        is_file = _GENOMES.search(name) or len(letters) >= _FEWEST_LETTERS
        return _Content.PROTEINS if is_file else _Content.OTHER
    if _GENOMES.search(name):
        return _Content.NUCLEOTIDES
    # A stray character must not hide a genome, so most of the letters decide.
    bases = sum(map(letters.count, b"ACGTUN-"))
    is_long = has_headers or len(letters) >= _FEWEST_LETTERS
    looks_right = 4 * bases >= 3 * len(letters) or table.is_nucleotides(letters)
    return _Content.NUCLEOTIDES if is_long and looks_right else _Content.OTHER


class _Picker:
    """Decides on the entries of one archive, and remembers its decisions."""

    def __init__(self, name: str, kind: str, globs: Sequence[str] | None) -> None:
        self._name, self._kind, self._globs = name, kind, globs
        self._read: list[str] = []
        self._skipped: list[str] = []
        self._links: list[Entry] = []
        self._proteins = self._passed = 0

    def _is_chosen(self, name: str) -> bool:
        names = name, os.path.basename(name)
        return any(fnmatchcase(own, glob) for glob in self._globs or [] for own in names)

    def member_of(self, entry: Entry, doubts: list[str]) -> Member | None:
        """Open the entry if it is to be read. Its stream's warnings will go in `doubts`."""
        member = None
        if self._globs and not self._is_chosen(entry.name):
            pass
        elif entry.target is not None:
            self._links.append(entry)
        elif entry.open and not _DOCUMENTS.search(entry.name):
            place = f"{self._name}: {entry.name}"
            member = self._opened(entry, place, decoded(place, self._kind, entry.open(), doubts))
        (self._read if member else self._skipped).append(entry.name)
        return member

    def _opened(self, entry: Entry, place: str, stream: Stream) -> Member | None:
        if stream.peek(len(_APPLE_DOUBLE)) == _APPLE_DOUBLE:
            return None
        if archive_kind(stream.peek(512)):
            words = f"{place}: an archive inside an archive is not read"
            raise hinted(words, "leave it out with --members")
        try:
            stream = as_utf8(place, stream)
            layout = layout_of(place, stream, listable=False)
            content = _content_of(entry.name, stream, layout)
        except NotSequences:
            if _GENOMES.search(entry.name) or (self._globs and _PROTEINS.search(entry.name)):
                raise
            return None
        if content == _Content.PROTEINS and not self._globs:
            self._proteins += 1
        elif content != _Content.OTHER:
            size, self._passed = entry.stored - self._passed, max(entry.stored, self._passed)
            return Member(entry.name, stream, layout, max(size, 0))
        return None

    def _refuse_links(self) -> None:
        """Unpacked, a link to a genome would be one more genome. Here it cannot be read again."""
        if not self._links:
            return
        read = set(map(os.path.normpath, self._read))
        for link in self._links:
            assert link.target is not None
            if link.target in read or _GENOMES.search(link.name) or _GENOMES.search(link.target):
                raise Error(
                    f"{self._name}: {link.name}: this is a link; make the archive with "
                    "tar -h --hard-dereference"
                )

    def finish(self) -> str | None:
        """Refuse the archive if nothing was read. Return the warning on what was skipped."""
        self._refuse_links()
        proteins = f"{self._proteins:,} of proteins" if self._proteins else ""
        if not self._read:
            words = "that --members chooses" if self._globs else "of nucleotides"
            hint = f"it has {proteins}, which --members can choose" if proteins else ""
            words = f"{self._name}: this {self._kind} archive has no sequence file {words}"
            raise hinted(words, hint)
        if not self._skipped:
            return None
        # Those that may be genomes are named first.
        names = sorted(self._skipped, key=lambda n: "/._" in f"/{n}" or not _GENOMES.search(n))
        listed = ", ".join(names[:_NAMED]) + (", ..." if names[_NAMED:] else "")
        among = f", {proteins} among them (--members can choose those)" if proteins else ""
        return f"{len(self._read):,} members are read, and {len(names):,} skipped{among}: {listed}"


def members_of(
    name: str, path: str | None, stream: Stream, kind: str, globs: Sequence[str] | None
) -> Iterator[Member]:
    """Yield the members to read, and add a warning on the others to `stream.doubts`.

    `path` is the archive's, if it is a regular file. With `globs`, only those that match are read.
    """
    if kind == "zip" and (not path or stream.inner):
        raise Error(f"{name}: a zip archive is read from its end, so not from a pipe or compressed")
    picker = _Picker(name, kind, globs)
    with unpacking(name, kind):
        for entry in in_zip(name, path) if path and kind == "zip" else in_tar(name, stream):
            if member := picker.member_of(entry, stream.doubts):
                yield member
    if doubt := picker.finish():
        stream.doubts.append(doubt)
