"""The parse as a value: the one thing that is saved, joined, spilled and sent between machines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, slices
from panbwt._native.arrays import count_values
from panbwt._parse.tokens_kernel import spell
from panbwt._reference.letters import Reference
from panbwt._runtime.context import Context
from panbwt._runtime.storage import Storage
from panbwt._sequences.genomes import Origin

STEP = 1 << 19  # Where a string is streamed, so many tokens are in memory at once.


@dataclass(frozen=True, eq=False)
class TokenTables:
    """Each distinct token and gap, once. Token 0 ends a sequence, and gap 0 is no gap."""

    tokens: Records  # dictionary.pxd has the fields.
    gap_text: Bytes  # A separator follows each gap, and SLACK bytes follow the last.
    gap_starts: Longs


@dataclass(frozen=True, eq=False)
class Parse:
    reference: Reference
    tables: TokenTables
    string: Ints  # This has the token numbers in order, as uint32.
    headers: Bytes  # This has a line for each input record, or nothing if they were not kept.
    origins: tuple[Origin, ...]
    counts: Ints  # For each token, this counts its occurrences in the string.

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
        counts = np.zeros(len(tables.tokens), index_type(len(string)))
        for part in context.in_turn(slices(len(string), STEP)):
            count_values(string[part], counts)
        return cls(reference, tables, string, headers, origins, counts)

    def kept(self, storage: Storage) -> "Parse":
        """Give the same parse with its large arrays in files, if memory is short."""
        tables = TokenTables(*map(storage.keep, vars(self.tables).values()))
        return replace(self, tables=tables, string=storage.keep(self.string))

    @property
    def sequences(self) -> int:
        return int(self.counts[0])

    @cached_property
    def novel(self) -> Longs:
        """Count the novel positions of each gap."""
        stops = self.tables.gap_starts[2:]
        terminal = self.tables.gap_text[stops - 2] == END
        sizes = stops - self.tables.gap_starts[1:-1] - 2
        return np.concatenate([[0], np.where(terminal, sizes, sizes - self.reference.k)])

    def token_sizes(self) -> Longs:
        """Count the suffixes that each token stands for."""
        sizes: Longs = self.tables.tokens["span"] + self.novel[self.tables.tokens["gap"]]
        return sizes

    @cached_property
    def size(self) -> int:
        """Count the letters and the terminators, which is the length of the BWT."""
        return int((self.token_sizes() * self.counts).sum())

    def foreign_letters(self) -> tuple[int, int]:
        """Count the letters of tokens with no segment, in the dictionary and in the collection."""
        unanchored = self.tables.tokens["span"] == 0
        sizes = self.novel[self.tables.tokens["gap"][unanchored]]
        return int(sizes.sum()), int((sizes * self.counts[unanchored]).sum())

    def sequence_starts(self) -> Longs:
        """Give where each sequence starts in the string, and then the string's length."""
        stops = [part.start + 1 + np.flatnonzero(self.string[part] == 0) for part in self.parts()]
        return np.concatenate([[0], *stops])

    def sequence_offsets(self) -> Longs:
        """Give where each sequence starts in the collection, and then the collection's size."""
        sizes, found = self.token_sizes(), [np.zeros(1, np.int64)]
        total = 0
        for part in self.parts():
            positions = total + offsets(sizes[self.string[part]])
            found.append(positions[1:][self.string[part] == 0])
            total = positions[-1]
        return np.concatenate(found)

    def record_lengths(self) -> Longs:
        """Give the length of each sequence that has a header."""
        return np.diff(self.sequence_offsets())[:: self.reference.strands] - 1

    def parts(self) -> list[slice]:
        return slices(len(self.string), STEP)

    def spell(self, string: Ints) -> Bytes:
        """Give the text of some consecutive tokens."""
        return spell(self.reference.text, self.tables, self.novel, string)
