"""Tells from its name and its start whether a member of a folder or an archive has sequences.

A member that has the extension of a genome is read, or refused, as that file would be by itself.
Any other is read if its first lines are nucleotides. Proteins are read only if they are asked for.
"""

import os
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import NamedTuple

from panbwt._errors import Error, NotSequences, hinted, option
from panbwt._sequences import table
from panbwt._sequences.annotated import as_fasta, form_of
from panbwt._sequences.by_products import signs_of, unopened_kind
from panbwt._sequences.scanner import Syntax
from panbwt._sequences.sniff import OPENING_SIZE, Layout, archive_kind, is_protein, layout_of
from panbwt._sequences.streams import Stream, as_utf8, without_compression

# These are some reasons to skip a member.
NOT_CHOSEN, NOT_REGULAR = f"not chosen by {option('members')}", "not a regular file"
PROTEINS, NO_SEQUENCES = "a file of proteins", "not a sequence file"
# Beside other genomes, a member of one of these forms is likely to be made of them.
COLLECTIONS = {"VCF": "a file of variants", "AGC": "an AGC archive", "GFA": "a graph"}

_GENOMES = re.compile(
    r"(?i)\.(fa|fas|fasta|fna|ffn|frn|fsa|mfa|fq|fastq|gb|gbk|gbf|gbff|genbank|embl)\Z"
)
_PROTEINS = re.compile(r"(?i)\.faa\Z")
_BWTS = re.compile(r"\.(bwt|rle|heads|grl|fmd|bre)\Z")
_DOCUMENTS = re.compile(r"(?i)\.(xlsx|docx|pptx|od[tsp]|jar|npz)\Z")  # These are zips inside.
_APPLE_DOUBLE = b"\0\5\x16\7"  # macOS puts one of these beside each file, under its extension.
_FIRST_LETTERS = 1000
_FEWEST_LETTERS = 10  # A word is not taken for a sequence unless a header stands above it.


class MemberOptions(NamedTuple):
    """What the user has said about the members of folders and archives."""

    globs: tuple[str, ...] | None = None
    are_queries: bool = False  # If so, files of genes are as welcome as any.
    names_all: bool = False  # If so, each skipped member gets a warning of its own.
    threads: int = 1

    def reason_to_leave_closed(self, name: str) -> str:
        """Say why a member is skipped whatever it holds, or give an empty string."""
        if self.globs:
            names = name, os.path.basename(name)
            is_chosen = any(fnmatchcase(own, glob) for glob in self.globs for own in names)
            return "" if is_chosen else NOT_CHOSEN
        return unopened_kind(without_compression(name))


ANY_MEMBERS = MemberOptions()


@dataclass(eq=False)
class Member:
    """A file in a folder or an archive, and what its start shows."""

    name: str
    skipped: str = ""  # This says why it is not read.
    form: str | None = None  # This is "GenBank", "EMBL", "GFF" or in COLLECTIONS, if it is so.
    first_line: bytes = b""
    first_letters: int = 0  # This is their hash.
    error: Error | None = None  # If it is read after all, this is raised.

    def __post_init__(self) -> None:
        self.unpacked = without_compression(self.name)
        self.stem = os.path.splitext(os.path.normpath(self.unpacked))[0]
        self.signs = signs_of(self.unpacked, self.first_line)


class Opened(NamedTuple):
    stream: Stream  # This is decompressed, in UTF-8, and has no annotations.
    layout: Layout


def is_genome(name: str) -> bool:
    return bool(_GENOMES.search(without_compression(name)))


def is_bwt(name: str) -> bool:
    return bool(_BWTS.search(without_compression(name)))


def _is_proteins(name: str) -> bool:
    return bool(_PROTEINS.search(without_compression(name)))


def _letters_in(lines: list[bytes], layout: Layout) -> bytes:
    """Take what stands where the first sequences should, without blanks and numbers."""
    lines = [line for line in lines if not line.startswith((b">", b";"))]
    if layout.syntax == Syntax.FASTQ:
        lines = lines[1:2]
    return b"".join(lines).upper().translate(None, b" \t0123456789")


def _other_content(name: str, letters: bytes, layout: Layout) -> str:
    """Say what a member has in place of nucleotides, or give an empty string."""
    if _is_proteins(name):
        return PROTEINS
    if layout.separator:
        return ""
    has_headers = layout.syntax != Syntax.LINES
    if has_headers and is_protein(letters):
        return PROTEINS if is_genome(name) or len(letters) >= _FEWEST_LETTERS else NO_SEQUENCES
    if is_genome(name):
        return ""
    if not has_headers and is_bwt(name):
        return "a BWT"
    # A stray character must not hide a genome, so most of the letters decide.
    bases = len(letters) - len(letters.translate(None, b"ACGTUN-"))
    is_long = has_headers or len(letters) >= _FEWEST_LETTERS
    looks_right = 4 * bases >= 3 * len(letters) or table.is_nucleotides(letters)
    return "" if is_long and looks_right else NO_SEQUENCES


def _judged(
    name: str, opening: bytes, layout: Layout, form: str | None, options: MemberOptions
) -> Member:
    lines = [own for line in opening.splitlines() if (own := line.strip())]
    letters = _letters_in(lines, layout)
    content = _other_content(name, letters, layout)
    if content and not (content == PROTEINS and options.globs):
        return Member(name, content)
    return Member(name, "", form, lines[0], hash(letters[:_FIRST_LETTERS]))


def fasta_member(name: str, opening: bytes, options: MemberOptions) -> Member:
    """Judge a member that is known to be FASTA, by the start of its text."""
    return _judged(name, opening, Layout(Syntax.FASTA), None, options)


def open_member(
    name: str, place: str, holder: str, stream: Stream, options: MemberOptions
) -> tuple[Member, Opened | None]:
    """Look at a member's start. Messages call it `place`, and its folder or archive `holder`."""
    if _DOCUMENTS.search(name) or stream.peek(len(_APPLE_DOUBLE)) == _APPLE_DOUBLE:
        return Member(name, NO_SEQUENCES), None
    if archive_kind(stream.peek(512)):
        words = f"{place}: an archive inside {holder} is not read"
        raise hinted(words, f"leave it out with {option('members')}")
    form = None
    try:
        stream = as_utf8(place, stream)
        form, stream = form_of(place, stream), as_fasta(place, stream)
        layout = layout_of(place, stream, listable=False)
        opening = stream.peek(len(layout.prologue) + OPENING_SIZE)[len(layout.prologue) :]
    except NotSequences as refusal:
        if is_genome(name) or (options.globs and _is_proteins(name)):
            raise
        return Member(name, refusal._message.removeprefix(f"{place}: ")), None
    except Error as error:
        if not form:
            raise
        return Member(name, form=form, error=error), None
    member = _judged(name, opening, layout, form, options)
    return member, None if member.skipped else Opened(stream, layout)
