"""Parse a collection: threads take blocks, and the text between their joints is stitched after."""

import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, slices
from panbwt._native.arrays import gather_ranges
from panbwt._parse import tokens
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.parser import Parser
from panbwt._parse.recorder import Recorder, caches
from panbwt._parse.tokens import Parse, Tables
from panbwt._parse.tokens_kernel import Renumbering
from panbwt._reference.lookup import Lookup
from panbwt._runtime.context import Context
from panbwt._runtime.mapping import passing_over
from panbwt._runtime.storage import Spool, Storage
from panbwt._sequences.blocks import Block, other_strand
from panbwt._sequences.collection import Collection
from panbwt._sequences.genomes import Origin

_TERMINATOR = np.array([END], np.uint8)
_LEAST_CACHE = 1 << 21
LONG_SEAM = 1 << 24  # which goes in a file; an exact copy of the reference has no joint


class _Piece(NamedTuple):
    """A block as text, tokens, text; or all in `head`, if it has no joint."""

    head: Bytes
    tokens: Ints | None = None
    tail: Bytes | None = None


class Parsers:
    """A parser for each thread. They share the dictionary and its caches."""

    def __init__(self, lookup: Lookup, context: Context) -> None:
        self._lookup, self._context = lookup, context
        self._parsers: dict[int, Parser] = {}
        self._dictionary = Dictionary()
        self._caches = caches(max(context.storage.room(0) // 32, _LEAST_CACHE))
        self._head_guesses = np.zeros(1 << 17, np.int64)
        context.storage.favour(lookup.reference.text, lookup.filter)

    def own(self) -> Parser:
        if (thread := threading.get_ident()) not in self._parsers:
            finder = self._lookup.finder(self._context)
            recorder = Recorder(self._dictionary, *self._caches)
            self._parsers[thread] = Parser(finder, recorder, self._head_guesses)
        return self._parsers[thread]

    def parse(self, text: Bytes, from_joint: bool = False) -> _Piece:
        found = self.own().parse(text, from_joint)
        if found is None:
            return _Piece(text.copy())
        string, head, tail = found
        return _Piece(text[:head].copy(), string, text[tail:].copy())

    def close(self) -> Dictionary:
        del self._parsers, self._caches
        return self._dictionary


class _Strand:
    """Stitches pieces that arrive left to right, or for the other strand right to left."""

    def __init__(self, parsers: Parsers, direction: int, storage: Storage) -> None:
        self._parsers, self._direction, self._storage = parsers, direction, storage
        self._seam = storage.spool(np.uint8, LONG_SEAM)

    def add(self, piece: _Piece) -> list[Ints]:
        """Returns the tokens that this settles, in the order of arrival."""
        if piece.tokens is None or piece.tail is None:
            self._seam.append(piece.head[:: self._direction])
            return []
        near, far = (piece.head, piece.tail)[:: self._direction]
        between = self.close(near)
        self._seam.append(far[:: self._direction])
        return [between, piece.tokens[:: self._direction]]

    def close(self, last: Bytes = _TERMINATOR) -> Ints:
        self._seam.append(last[:: self._direction])
        text, self._seam = self._seam.finish(), self._storage.spool(np.uint8, LONG_SEAM)
        with passing_over(text):
            if self._direction < 0:
                _reverse(text)
            numbers = self._parsers.parse(text, from_joint=True).tokens
        assert numbers is not None
        return numbers[:: self._direction]


def _reverse(text: Bytes) -> None:
    for part in slices(len(text) // 2, tokens.STEP):
        far = text[len(text) - part.stop : len(text) - part.start]
        text[part], far[:] = far[::-1].copy(), text[part][::-1].copy()


class _Pairs:
    """Writes each sequence and then its other strand, whose tokens arrive backwards."""

    def __init__(self, string: Spool) -> None:
        self._string = string
        self._forward, self._backward = [np.empty(0, np.uint32)], [np.empty(0, np.uint32)]

    def add(self, forward: list[Ints], backward: list[Ints]) -> None:
        self._forward += forward
        self._backward += backward
        if all(numbers.all() for numbers in [*forward, *backward]):
            return
        ahead, back = np.concatenate(self._forward), np.concatenate(self._backward)
        stops, starts = np.flatnonzero(ahead == 0) + 1, np.flatnonzero(back == 0)
        if (count := min(len(stops), len(starts) - 1)) > 0:
            stops, starts = np.append(0, stops[:count]), starts[: count + 1]
            both = np.concatenate([ahead[: stops[-1]], back[: starts[-1]][::-1]])
            firsts = np.column_stack([stops[:-1], len(both) - starts[1:]]).ravel()
            lasts = np.column_stack([stops[1:], len(both) - starts[:-1]]).ravel()
            self._string.append(gather_ranges(both, firsts, lasts))
            ahead, back = ahead[stops[-1] :], back[starts[-1] :]
        self._forward, self._backward = [ahead], [back]


def tabulate(dictionary: Dictionary, string: Ints, context: Context) -> Tables:
    """Tables with only the tokens that the string uses, renumbered in the order it first does.

    So a parse does not show how threads or shards divided the work.
    """
    table = dictionary.take_tokens()
    token_numbers = Renumbering(len(table))
    for part in context.in_turn(slices(len(string), tokens.STEP)):
        token_numbers.apply(string[part], string[part])
    table = table.take(token_numbers.originals())
    gap_numbers, gaps = Renumbering(dictionary.gap_count), table["gap"].copy()
    gap_numbers.apply(gaps, gaps)
    table["gap"] = gaps
    return Tables(context.storage.keep(table), *dictionary.take_gaps(gap_numbers.originals()))


def parse_collection(
    collection: Collection,
    lookup: Lookup,
    context: Context,
    keep_headers: bool = True,
    one_strand: bool = False,
) -> Parse:
    reference, parsers = lookup.reference, Parsers(lookup, context)
    strands = [
        _Strand(parsers, way, context.storage)
        for way in (1, -1)[: 1 + (reference.both_strands > one_strand)]
    ]

    def parse_block(block: Block) -> tuple[list[_Piece], Block]:
        pieces = [parsers.parse(block.text)]
        if len(strands) > 1:
            pieces.append(parsers.parse(other_strand(block.text, reference.alphabet)))
        return pieces, replace(block, text=_TERMINATOR)

    def held(result: tuple[list[_Piece], Block]) -> int:
        return sum(
            len(piece.head) + (0 if piece.tail is None else len(piece.tail)) for piece in result[0]
        )

    headers, string = bytearray(), context.storage.spool(np.uint32)
    pairs, origins = _Pairs(string), [Origin(b"")]

    def write(forward: list[Ints], backward: list[Ints] | None = None) -> None:
        if backward is not None:
            return pairs.add(forward, backward)
        for numbers in forward:
            string.append(numbers)

    for pieces, block in context.in_turn(collection.map(parse_block, context.threads, held)):
        write(*(strand.add(piece) for strand, piece in zip(strands, pieces, strict=True)))
        headers += block.headers * keep_headers
        origins += [block.origin] if block.origin else []
        origins[-1] = origins[-1].plus(block.headers.count(b"\n"), block.changed)
        context.advance(block.size)
    write(*([strand.close()] for strand in strands))
    pairs.add([], [np.zeros(1, np.uint32)])  # backwards, a sequence ends where the next starts

    numbers = string.finish()
    tables = tabulate(parsers.close(), numbers, context)
    files = tuple(origin for origin in origins if any(origin))
    return Parse.of(reference, tables, numbers, np.frombuffer(headers, np.uint8), files, context)
