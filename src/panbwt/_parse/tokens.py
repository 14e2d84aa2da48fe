"""The parse as a value: the one thing that is saved, joined, spilled and sent between machines."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, slices
from panbwt._parse.tokens_kernel import add_up_tokens, decode
from panbwt._reference.letters import Reference
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bound_of, mapped
from panbwt._runtime.storage import Storage
from panbwt._sequences.genomes import Origin

STEP = 1 << 19  # Where a string is streamed, so many tokens are in memory at once.
TOKEN_NEED = 75  # The later stages read so many bytes all over, for each distinct token.


@dataclass(frozen=True, eq=False)
class TokenTables:
    """Each distinct token and phrase, once. Token 0 ends a sequence, and phrase 0 is no phrase."""

    tokens: Records  # dictionary.pxd has the fields.
    phrase_text: Bytes  # A separator follows each phrase, and SLACK bytes follow the last.
    phrase_starts: Longs


class Totals(NamedTuple):
    """Sums over all the occurrences of tokens."""

    size: int  # This counts the letters and the terminators, and so is the length of the BWT.
    anchored: int  # So many of those are in segments.
    foreign: int  # So many are in tokens that have no segment.
    segments: int
    phrases: int


def _novel_counts(tables: TokenTables, k: int, context: Context) -> Longs:
    if not len(tables.phrase_text):
        return np.zeros(1, np.int64)

    def count(starts: Longs, stops: Longs) -> Longs:
        sizes = stops - starts - 2
        return np.where(tables.phrase_text[stops - 2] == END, sizes, sizes - k).clip(min=0)

    return mapped(count, tables.phrase_starts[:-1], tables.phrase_starts[1:], context=context)


def _added_up(string: Ints, table: Records, novel: Longs, context: Context) -> tuple[Totals, Longs]:
    """Give the totals, and the sequences' offsets."""
    kind = index_type(max(bound_of(table["span"], context), bound_of(novel, context)))

    def sizes_of(tokens: Records) -> Ints:
        return np.stack([tokens["span"], novel[tokens["phrase"]]], 1, dtype=kind, casting="unsafe")

    sizes = mapped(sizes_of, table, context=context).ravel()
    found = context.each(
        lambda part: add_up_tokens(string[part], sizes), context.parts(len(string), STEP)
    )
    sums = np.array([own for own, _ in found], np.int64).reshape(-1, len(Totals._fields))
    ends = (
        before + ends for before, (_, ends) in zip(offsets(sums[:, 0])[:-1], found, strict=True)
    )
    return Totals(*sums.sum(axis=0).tolist()), np.concatenate([[0], *ends])


@dataclass(frozen=True, eq=False)
class Parse:
    reference: Reference
    tables: TokenTables
    string: Ints  # This has the token numbers in order, as uint32.
    headers: Bytes  # This has a line for each input record, which is blank if it was not kept.
    origins: tuple[Origin, ...]
    novel: Longs  # For each phrase, this counts its novel positions.
    totals: Totals
    offsets: Longs  # Each sequence starts here in the collection. One more entry ends the last.

    @classmethod
    def of(
        cls,
        reference: Reference,
        tables: TokenTables,
        string: Ints,
        headers: Bytes,
        origins: tuple[Origin, ...],
        context: Context,
    ) -> "Parse":
        novel = _novel_counts(tables, reference.k, context)
        sums = _added_up(string, tables.tokens, novel, context)
        return cls(reference, tables, string, headers, origins, novel, *sums)

    def kept(self, storage: Storage) -> "Parse":
        """Give the same parse with its large arrays in files, if memory is short."""
        tables = TokenTables(*map(storage.keep, vars(self.tables).values()))
        return replace(self, tables=tables, string=storage.keep(self.string))

    @property
    def sequences(self) -> int:
        return len(self.offsets) - 1

    @property
    def size(self) -> int:
        return self.totals.size

    def sizes_of(self, tokens: Records) -> Longs:
        """Count the suffixes that each of these tokens stands for."""
        sizes: Longs = tokens["span"] + self.novel[tokens["phrase"]]
        return sizes

    def token_sizes(self) -> Longs:
        return self.sizes_of(self.tables.tokens)

    def foreign_letters(self) -> int:
        """Count the letters of the distinct tokens that have no segment."""
        return int(self.sizes_of(self.tables.tokens[self.tables.tokens["span"] == 0]).sum())

    def sequence_starts(self) -> Longs:
        """Give where each sequence starts in the string, and then the string's length."""
        stops = [part.start + 1 + np.flatnonzero(self.string[part] == 0) for part in self.parts()]
        return np.concatenate([[0], *stops])

    def record_lengths(self) -> Longs:
        """Give the length of each sequence that has a header."""
        return np.diff(self.offsets)[:: self.reference.strands] - 1

    def parts(self) -> list[slice]:
        return slices(len(self.string), STEP)

    def decode(self, string: Ints) -> Bytes:
        """Give the text of some consecutive tokens."""
        return decode(self.reference.text, self.tables, self.novel, string)
