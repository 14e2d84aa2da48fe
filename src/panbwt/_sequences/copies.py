"""Finds the members that are one genome in several forms, as Prokka, Bakta and NCBI hand it over.

Names and first letters only tell which members to compare. All their letters decide.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

from panbwt._errors import Error
from panbwt._sequences.annotated import OnlyAnnotations
from panbwt._sequences.blocks import Block, Job
from panbwt._sequences.members import COLLECTIONS, Member

COPY = "another form of"

_PREFERENCE = None, "GenBank", "EMBL", "GFF", "fsa"


class Digest:
    """Stands for all the letters of a member."""

    def __init__(self) -> None:
        self.value: bytes | None = None  # This is set once all have been read without a fault.

    @classmethod
    def of(cls, jobs: Iterable[Job]) -> "Digest":
        digest = cls()
        with suppress(Error):  # The error is met again if the member is read.
            for _ in digest.following(jobs):
                pass
        return digest

    def following(self, jobs: Iterable[Job]) -> Iterator[Block]:
        """Run the jobs, and yield their blocks."""
        from hashlib import sha256

        letters, is_whole = sha256(), True
        for job in jobs:
            block = job()
            letters.update(block.text.data)
            is_whole = is_whole and not block.fault
            yield block
        self.value = letters.digest() if is_whole else None


Digests: TypeAlias = Callable[[list[Member]], Mapping[Member, Digest]]
"""This reads some members through."""


def rank_of(member: Member) -> int:
    """Of several forms, the one with the lowest rank is read. Prokka's .fsa is a spare FASTA."""
    is_spare = member.unpacked.lower().endswith(".fsa")
    return _PREFERENCE.index("fsa" if is_spare else member.form)


def marks_of(member: Member) -> Iterator[Hashable]:
    """Yield what a member may share with its other forms. The first is its stem."""
    yield member.stem
    if member.first_line:
        start = member.first_line.split()[0], member.first_letters
        folder, _, base = member.stem.rpartition("/")
        yield "in one folder", folder, start
        yield "of one name", base, start


def _groups(members: Sequence[Member]) -> list[list[Member]]:
    """List the groups to compare. In one form and under different names, equal files are clones."""
    by_mark = defaultdict[Hashable, list[Member]](list)
    for member in sorted(members, key=rank_of):
        for mark in marks_of(member):
            by_mark[mark].append(member)
    return [
        group
        for group in by_mark.values()
        if group[1:] and any(_may_be_forms(group[0], other) for other in group)
    ]


def _may_be_forms(better: Member, other: Member) -> bool:
    return better.name != other.name and (
        better.stem == other.stem or rank_of(better) < rank_of(other)
    )


def skip_copies(members: Sequence[Member], digests: Digests) -> None:
    """Mark as skipped each member whose letters are all those of a form that is read."""
    groups = _groups([member for member in members if member.form not in COLLECTIONS])
    if not groups:
        return
    found = digests(list({member: None for group in groups for member in group}))
    for group in groups:
        firsts = dict[bytes, Member]()
        for member in group:
            if member.skipped:
                continue
            if isinstance(member.error, OnlyAnnotations) and not group[0].error:
                member.skipped = f"no sequence, only the annotations of {group[0].name}"
            elif digest := found[member].value:
                first = firsts.setdefault(digest, member)
                if _may_be_forms(first, member):
                    member.skipped = f"{COPY} {first.name}"
