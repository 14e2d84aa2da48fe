"""Saved references (.pbr), and the reference that a parse carries."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from panbwt._alphabet import Alphabet, alphabet_in
from panbwt._errors import Error
from panbwt._reference.letters import Reference, digest_of, forward_records
from panbwt._reference.lookup import NO_PAIRS, Lookup
from panbwt._reference.packing import packed, unpacked
from panbwt._reference.plcp import Plcp
from panbwt._runtime import container
from panbwt._runtime.container import PARSE, REFERENCE, Container, Kind
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output
from panbwt._sequences.blocks import Job
from panbwt._sequences.contigs import Contigs
from panbwt._sequences.memory import text_jobs

_TABLES = "suffixes", "long_lcps", "digits", "table", "filter"  # Every version has these.


def save_with(
    reference: Reference, output: Output, kind: Kind, context: Context, **arrays: Any
) -> None:
    """Write a file of this kind, with the reference and these other arrays."""
    facts: dict[str, Any] = {
        "k": reference.k,
        **reference.alphabet.facts,
        "both_strands": reference.both_strands,
        "size": len(reference.text),
        "digest": reference.digest,
    }
    if kind == PARSE and (found := packed(reference, context)):
        facts["mirrored"], bases, runs = found
        arrays = dict(bases=bases, others=runs, **arrays)
    else:
        arrays = dict(reference=reference.text, **arrays)
    container.write(output, kind, facts, arrays, context)


class SavedReference:
    """The reference in a parse or a .pbr file. Its letters are read only if asked for."""

    def __init__(self, path: str, kind: Kind) -> None:
        self.file = file = Container(path, kind)
        self.k: int = file.facts["k"]
        self.alphabet = alphabet_in(file.facts)
        self.both_strands: bool = file.facts["both_strands"]
        self.size: int = file.facts.get("size") or len(file.array("reference", check=False))

    @cached_property
    def digest(self) -> str:
        return self.file.facts.get("digest") or digest_of(self.file.array("reference"))

    def require_options(self, alphabet: Alphabet, both_strands: bool, k: int | None) -> None:
        """Refuse the file if it was made with other options. A k of None stands for any."""
        if self.alphabet != alphabet:
            raise self._made_with(f"the {self.alphabet.name} alphabet, not {alphabet.name}")
        if self.both_strands != both_strands:
            words = "both strands, not one" if self.both_strands else "one strand, not both"
            raise self._made_with(words)
        if k not in (None, self.k):
            raise self._made_with(f"k = {self.k}, not {k}")

    def require_same_as(self, reference: Reference) -> None:
        """Refuse the file unless sequences are parsed alike with its reference and with this."""
        self.require_options(reference.alphabet, reference.both_strands, k=None)
        if self.digest != reference.digest:
            raise self._made_with("another reference")
        self.require_options(reference.alphabet, reference.both_strands, reference.k)

    def _made_with(self, words: str) -> Error:
        return Error(f"{self.file.path}: it was made with {words}")

    @property
    def contigs(self) -> Contigs | None:
        if "record_starts" not in self.file.sizes:
            return None
        starts = self.file.array("record_starts")
        if len(starts) < 2 or starts[0] or np.diff(starts).min() < 1 or starts[-1] > self.size:
            raise self.file.damage("its record_starts are out of range")
        return Contigs(self.file.array("headers"), starts)

    def load(self, context: Context) -> Reference:
        file = self.file
        if "mirrored" in file.facts:
            runs = file.array("others").reshape(-1, 3)
            text = unpacked(
                self.size, file.facts["mirrored"], file.array("bases"), runs, self.alphabet, context
            )
        else:
            text = file.array("reference")
        return Reference(text, self.k, self.alphabet, self.both_strands, self.contigs)


def save_lookup(output: Output, lookup: Lookup, context: Context) -> None:
    tables = {name: getattr(lookup, name) for name in _TABLES}
    tables |= {"plcp_guide": lookup.plcp_guide, "plcp_steps": lookup.plcp_steps}
    if contigs := lookup.reference.contigs:
        tables |= {"headers": contigs.headers, "record_starts": contigs.starts}
    save_with(lookup.reference, output, REFERENCE, context, **tables, pairs=lookup.pairs)


def _plcp_in(saved: SavedReference, context: Context) -> Plcp:
    if saved.file.version < 3:  # These have two bytes for each position.
        return Plcp.of([saved.file.array("plcp")], saved.k, context)
    return Plcp(saved.file.array("plcp_guide"), saved.file.array("plcp_steps"))


def load_lookup(saved: SavedReference, context: Context) -> Lookup:
    saved.file.check(context)
    tables = {name: saved.file.array(name) for name in _TABLES}
    pairs = saved.file.array("pairs") if saved.file.version > 1 else NO_PAIRS
    tables["plcp_guide"], tables["plcp_steps"] = _plcp_in(saved, context)
    lookup = Lookup(saved.load(context), **tables, pairs=pairs)
    _check_ranges(saved.file, lookup, context)
    return lookup


def _check_ranges(file: Container, lookup: Lookup, context: Context) -> None:
    """Kernels index with these numbers, and a checksum shows only that they are as written."""
    size = len(lookup.reference.text)
    if (len(lookup.suffix_array), len(lookup.digits)) != (size, 256) or not lookup.plcp.fits(size):
        raise file.damage("its tables contradict each other")
    file.require_below("suffixes", lookup.suffix_array, size, context)
    file.require_below("table", lookup.table, size + 1, context)
    file.require_below("long_lcps", lookup.long_lcps, size, context)


class SavedRecords:
    """A saved reference as a source of sequences."""

    size = None

    def __init__(self, saved: SavedReference) -> None:
        self.name, self._saved = saved.file.path, saved

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        contigs = self._saved.contigs
        headers = chain(contigs.headers.tobytes().splitlines() if contigs else [], repeat(b""))
        for text in forward_records(self._saved.load(Context(1))):
            yield from text_jobs(text, headers)

    def lines_before(self) -> int:
        return 0
