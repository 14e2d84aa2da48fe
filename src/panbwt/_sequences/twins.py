"""Finds *twins*: members of a folder or an archive that are one genome in different formats.

Prokka, Bakta and NCBI hand each genome over as FASTA, GenBank and GFF3 at once.
"""

import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from panbwt._sequences.streams import without_compression

_LETTERS = 1000  # So many first letters are compared.
_PREFERENCE = None, "GenBank", "EMBL", "GFF"
_BY_PRODUCTS = ".ffn", ".frn", ".fsa"  # An annotator writes the genes, and a copy, under these.


class Glance(NamedTuple):
    """What the start of a member shows."""

    name: str
    form: str | None = None  # This is None unless it has annotations.
    first_name: bytes = b""
    letters: int = 0  # This is a hash of its first letters.

    @classmethod
    def of(cls, name: str, form: str | None, first_line: bytes, letters: bytes) -> "Glance":
        return cls(name, form, first_line.split()[0], hash(letters[:_LETTERS]))

    @property
    def _split(self) -> tuple[str, str]:
        return os.path.splitext(without_compression(os.path.normpath(self.name)))

    @property
    def stem(self) -> str:
        """Give its path without extensions."""
        return self._split[0]

    @property
    def is_by_product(self) -> bool:
        return self._split[1].lower() in _BY_PRODUCTS

    @property
    def may_give_way(self) -> bool:
        return bool(self.form) or self.is_by_product

    def marks(self) -> Iterator[Hashable]:
        """Yield what it shares with a twin. Any one of these is enough."""
        yield self.stem
        if self.letters:
            folder, base = os.path.split(self.stem)
            yield "beside", folder, self.first_name, self.letters
            yield "namesake", base, self.first_name, self.letters


def twins_among(glances: Sequence[Glance]) -> dict[str, str]:
    """Give for each member that need not be read the one that is read in its place."""
    annotated = {glance.stem for glance in glances if glance.form}
    if not annotated:
        return {}

    def rank(glance: Glance) -> int:
        is_spare = glance.is_by_product and glance.stem in annotated
        return len(_PREFERENCE) if is_spare else _PREFERENCE.index(glance.form)

    holders, twins = dict[Hashable, Glance](), {}
    for glance in sorted(glances, key=rank):
        others = (holders[mark] for mark in glance.marks() if mark in holders)
        if better := next((other for other in others if rank(other) < rank(glance)), None):
            twins[glance.name] = better.name
        for mark in glance.marks():
            holders.setdefault(mark, better or glance)
    return twins


def doubt_of_twins(read: Iterable[Glance]) -> str | None:
    """Word a warning, if members that are read in different formats start or are named alike."""
    firsts = dict[Hashable, Glance]()
    for glance in read:
        for mark in filter(None, [glance.stem, glance.letters]):
            other = firsts.setdefault(mark, glance)
            if (other.form, other.is_by_product) != (glance.form, glance.is_by_product):
                return (
                    f"{other.name} and {glance.name} may be one genome, and both are read; "
                    "--members chooses one form"
                )
    return None
