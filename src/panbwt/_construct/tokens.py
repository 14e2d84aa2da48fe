"""The parse as a value: the one thing that is saved, joined, spilled and sent between machines."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, slices
from panbwt._construct._dictionary import Dictionary
from panbwt._construct._tokens import Renumbering, spell
from panbwt._construct.reference import Reference
from panbwt._native.arrays import count_values, gather, gather_ranges
from panbwt._storage import Storage

TOKEN = np.dtype([("q", "i8"), ("end", "i8"), ("span", "i8"), ("gap", "u4"), ("c", "u4")])
STEP = 1 << 19  # tokens that are in memory at once, where a string is streamed


@dataclass(frozen=True, eq=False)
class Tables:
    """Each distinct token and gap, once. Token 0 ends a sequence, and gap 0 is no gap."""

    tokens: Records
    gap_text: Bytes  # a separator after each gap; SLACK bytes follow
    gap_starts: Longs


@dataclass(frozen=True, eq=False)
class Parse:
    reference: Reference
    tables: Tables
    string: Ints  # token numbers, as uint32
    headers: Bytes  # a line for each input record, or nothing if they were not kept
    counts: Ints  # how often each token occurs in the string

    @property
    def sequences(self) -> int:
        return int(self.counts[0])

    @cached_property
    def novel(self) -> Longs:
        """How many novel positions each gap has."""
        stops = self.tables.gap_starts[2:]
        terminal = self.tables.gap_text[stops - 2] == END
        sizes = stops - self.tables.gap_starts[1:-1] - 2
        return np.concatenate([[0], np.where(terminal, sizes, sizes - self.reference.k)])

    def token_sizes(self) -> Longs:
        """How many suffixes each token stands for."""
        sizes: Longs = self.tables.tokens["span"] + self.novel[self.tables.tokens["gap"]]
        return sizes

    @cached_property
    def size(self) -> int:
        """Letters and terminators: the length of the BWT."""
        return int((self.token_sizes() * self.counts).sum())

    def sequence_starts(self) -> Longs:
        """Where each sequence starts in the string, and then the string's length."""
        ends = [part.start + 1 + np.flatnonzero(self.string[part] == 0) for part in self._parts()]
        return np.concatenate([[0], *ends])

    def sequence_offsets(self) -> Longs:
        """Where each sequence starts in the collection, and then the collection's size."""
        sizes, found = self.token_sizes(), [np.zeros(1, np.int64)]
        total = 0
        for part in self._parts():
            positions = total + offsets(sizes[self.string[part]])
            found.append(positions[1:][self.string[part] == 0])
            total = positions[-1]
        return np.concatenate(found)

    def record_lengths(self) -> Longs:
        """The length of each sequence that has a header."""
        return np.diff(self.sequence_offsets())[:: 1 + self.reference.both_strands] - 1

    def _parts(self) -> list[slice]:
        return slices(len(self.string), STEP)

    def spell(self, string: Ints) -> Bytes:
        """The text of some consecutive tokens."""
        return spell(self.reference.text, self.tables, self.novel, string)


def count_tokens(string: Ints, tables: Tables, storage: Storage) -> Ints:
    counts = np.zeros(len(tables.tokens), index_type(len(string)))
    for part in slices(len(string), STEP):
        count_values(string[part], counts)
        storage.release(string[part])
    return counts


def tabulate(
    dictionary: Dictionary, pieces: Iterable[Ints], size: int, storage: Storage
) -> tuple[Tables, Ints]:
    """One string, over tables that have only the tokens it uses, in the order it first does.

    So a parse does not show how threads or shards divided the work.
    """
    tokens = dictionary.take_tokens(TOKEN)
    token_numbers, string, done = Renumbering(len(tokens)), storage.empty(size, np.uint32), 0
    for piece in pieces:
        out = string[done : done + len(piece)]
        token_numbers.apply(piece, out)
        storage.release(out)
        done += len(piece)
    tokens = tokens.take(token_numbers.originals())
    gap_numbers, gaps = Renumbering(dictionary.gap_count), tokens["gap"].copy()
    gap_numbers.apply(gaps, gaps)
    tokens["gap"] = gaps
    return Tables(storage.park(tokens), *dictionary.take_gaps(gap_numbers.originals())), string


def _adopt(dictionary: Dictionary, tables: Tables, storage: Storage) -> Ints:
    """The dictionary's number for each of these tokens."""
    gaps = dictionary.adopt_gaps(tables.gap_text, tables.gap_starts)
    numbers = np.zeros(len(tables.tokens), np.uint32)
    for part in slices(len(numbers) - 1, STEP):
        tokens = tables.tokens[1:][part].copy()
        tokens["gap"] = gaps[tokens["gap"]]
        dictionary.adopt_tokens(tokens, numbers[1:][part])
    storage.release(tables.tokens, tables.gap_text)
    return numbers


def join(parses: Iterable[Parse], reference: Reference, storage: Storage) -> Parse:
    """The parse of the collections one after another. Each is let go before the next but one."""
    waiting = iter(parses)
    first = deque(islice(waiting, 2))
    if len(first) == 1:
        return first[0]
    dictionary, spool, headers = Dictionary(), storage.spool(np.uint32), bytearray()
    for parse in chain((first.popleft() for _ in range(len(first))), waiting):
        numbers = _adopt(dictionary, parse.tables, storage)
        for part in slices(len(parse.string), STEP):
            piece = np.empty_like(parse.string[part])
            gather(numbers, parse.string[part], piece)
            storage.release(parse.string[part])
            spool.append(piece)
        headers += parse.headers.data
    # Each parse lists its tokens and gaps in the order it first uses them, and so this one does.
    tokens, string = storage.park(dictionary.take_tokens(TOKEN)), spool.finish()
    gaps = dictionary.take_gaps(np.arange(dictionary.gap_count, dtype=np.uint32))
    tables = Tables(tokens, *gaps)
    counts = count_tokens(string, tables, storage)
    return Parse(reference, tables, string, np.frombuffer(headers, np.uint8), counts)


def pair_strands(parse: Parse, storage: Storage) -> Ints:
    """From the sequences 1 2 3 3' 2' 1', the string of 1 1' 2 2' 3 3'."""
    starts = parse.sequence_starts()
    forward = np.arange(parse.sequences // 2)
    order = np.column_stack([forward, parse.sequences - 1 - forward]).ravel()
    return storage.park(gather_ranges(parse.string, starts[order], starts[order + 1]))
