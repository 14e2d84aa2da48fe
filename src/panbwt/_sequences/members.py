"""Tells which members of a folder or an archive are sequence files, and says what was skipped.

A member that has the extension of a genome is read, or refused, as that file would be by itself.
Any other is read if its first lines are nucleotides. Proteins are read only if they are asked for.
"""

import os
import re
from collections.abc import Sequence
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import NamedTuple

from panbwt._errors import Error, NotSequences, counted, hinted
from panbwt._sequences import table
from panbwt._sequences.annotated import as_fasta, form_of
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.sniff import Layout, archive_kind, layout_of
from panbwt._sequences.streams import Stream, as_utf8, without_compression
from panbwt._sequences.twins import Glance, doubt_of_twins

_GENOMES = re.compile(
    r"(?i)\.(fa|fas|fasta|fna|ffn|frn|fsa|mfa|fq|fastq|gb|gbk|gbf|gbff|genbank|embl)\Z"
)
_PROTEINS = re.compile(r"(?i)\.faa\Z")
_BWTS = re.compile(r"\.(bwt|rle|heads|grl|fmd|bre)\Z")
_DOCUMENTS = re.compile(r"(?i)\.(xlsx|docx|pptx|od[tsp]|jar|npz)\Z")  # These are zips inside.
_APPLE_DOUBLE = b"\0\5\x16\7"  # macOS puts one of these beside each file, under its extension.
_SAMPLE_SIZE = 1 << 12
_FEWEST_LETTERS = 10  # A word is not taken for a sequence unless a header stands above it.
_NAMED = 3  # A warning names so many skipped members.


class _Content(Enum):
    NUCLEOTIDES = auto()
    PROTEINS = auto()
    OTHER = auto()


class Opened(NamedTuple):
    stream: Stream  # This is decompressed, in UTF-8, and has no annotations.
    layout: Layout
    glance: Glance
    error: Error | None = None  # If it is read after all, this is raised.


def is_genome(name: str) -> bool:
    return bool(_GENOMES.search(without_compression(name)))


def is_bwt(name: str) -> bool:
    return bool(_BWTS.search(without_compression(name)))


def _is_proteins(name: str) -> bool:
    return bool(_PROTEINS.search(without_compression(name)))


def _first_lines(stream: Stream, layout: Layout) -> list[bytes]:
    start = len(layout.prologue)
    lines = (line.strip() for line in stream.peek(start + _SAMPLE_SIZE)[start:].splitlines())
    return list(filter(None, lines))


def _letters_in(lines: list[bytes], layout: Layout) -> bytes:
    """Take what stands where the first sequences should, without blanks and numbers."""
    lines = [line for line in lines if not line.startswith((b">", b";"))]
    if layout.syntax == Syntax.FASTQ:
        lines = lines[1:2]
    return b"".join(lines).upper().translate(None, b" \t0123456789")


def _content_of(name: str, letters: bytes, layout: Layout) -> _Content:
    if _is_proteins(name):
        return _Content.PROTEINS
    if layout.separator:
        return _Content.NUCLEOTIDES
    has_headers = layout.syntax != Syntax.LINES
    only_in_proteins = sum(map(letters.count, b"EFILPQ"))
    # Text may have those letters too, but it has punctuation, or blanks between its words.
    is_words = not re.fullmatch(rb"[A-Z*.?-]*", letters) or not has_headers
    if only_in_proteins > len(letters) / 10 and not is_words:
        is_file = is_genome(name) or len(letters) >= _FEWEST_LETTERS
        return _Content.PROTEINS if is_file else _Content.OTHER
    if is_genome(name):
        return _Content.NUCLEOTIDES
    if not has_headers and is_bwt(name):
        return _Content.OTHER
    # A stray character must not hide a genome, so most of the letters decide.
    bases = sum(map(letters.count, b"ACGTUN-"))
    is_long = has_headers or len(letters) >= _FEWEST_LETTERS
    looks_right = 4 * bases >= 3 * len(letters) or table.is_nucleotides(letters)
    return _Content.NUCLEOTIDES if is_long and looks_right else _Content.OTHER


class Picker:
    """Decides on the members of one folder or archive, and remembers its decisions."""

    def __init__(self, name: str, kind: str, globs: Sequence[str] | None) -> None:
        """`kind` says what holds the members, such as "folder" or "tar archive"."""
        self._name, self._kind, self._globs = name, kind, globs
        self.read: list[Glance] = []
        self.skipped: list[str] = []
        self.twins: dict[str, str] = {}  # For each skipped twin, this has the member that is read.
        self._proteins = 0

    def is_chosen(self, name: str) -> bool:
        """Tell whether the user's globs, if there are any, let this member through."""
        names = name, os.path.basename(name)
        return not self._globs or any(fnmatchcase(own, g) for g in self._globs for own in names)

    def opened(self, name: str, place: str, stream: Stream) -> Opened | None:
        """Look at a member, and give it if it has sequences. `place` names it in messages."""
        if _DOCUMENTS.search(name) or stream.peek(len(_APPLE_DOUBLE)) == _APPLE_DOUBLE:
            return None
        if archive_kind(stream.peek(512)):
            holder = "a folder" if self._kind == "folder" else "an archive"
            words = f"{place}: an archive inside {holder} is not read"
            raise hinted(words, "leave it out with --members")
        form = None
        try:
            stream = as_utf8(place, stream)
            form, stream = form_of(place, stream), as_fasta(place, stream)
            layout = layout_of(place, stream, listable=False)
            lines = _first_lines(stream, layout)
        except NotSequences:
            if is_genome(name) or (self._globs and _is_proteins(name)):
                raise
            return None
        except Error as error:
            if not form:
                raise
            return Opened(stream, Layout(Syntax.FASTA), Glance(name, form), error)
        letters = _letters_in(lines, layout)
        content = _content_of(name, letters, layout)
        if content == _Content.PROTEINS and not self._globs:
            self._proteins += 1
        elif content != _Content.OTHER:
            return Opened(stream, layout, Glance.of(name, form, lines[0], letters))
        return None

    def finish(self) -> list[str]:
        """Refuse the folder or archive if nothing is read. Return the warnings on it."""
        proteins = f"{self._proteins:,} of proteins" if self._proteins else ""
        if not self.read:
            words = "that --members chooses" if self._globs else "of nucleotides"
            hint = f"it has {proteins}, which --members can choose" if proteins else ""
            raise hinted(f"{self._name}: this {self._kind} has no sequence file {words}", hint)
        doubts = [self._doubt_of_skipped(proteins)] if self.skipped else []
        if self.twins:
            twin, read = next(iter(self.twins.items()))
            forms = counted(len(self.twins), "member is another form", "members are other forms")
            doubts.append(
                f"{forms} of a genome that is read, and so skipped, such as {twin} for {read}; "
                "--members chooses another form"
            )
        return [*doubts, *filter(None, [doubt_of_twins(self.read)])]

    def _doubt_of_skipped(self, proteins: str) -> str:
        # Those that may be genomes are named first.
        names = sorted(self.skipped, key=lambda n: "/._" in f"/{n}" or not is_genome(n))
        listed = ", ".join(names[:_NAMED]) + (", ..." if names[_NAMED:] else "")
        among = f", {proteins} among them (--members can choose those)" if proteins else ""
        members = counted(len(self.read), "member is", "members are")
        return f"{members} read, and {len(names):,} skipped{among}: {listed}"
