"""Parse a collection: threads take blocks, and the text between their joints is stitched after."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, with_slack
from panbwt._context import Context
from panbwt._native.arrays import gather_ranges
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.parser import Parser
from panbwt._parse.recorder import Recorder
from panbwt._parse.tokens import Parse, Tables
from panbwt._parse.tokens_kernel import Renumbering
from panbwt._reference.lookup import Lookup
from panbwt._sequences.blocks import Block, other_strand
from panbwt._sequences.collection import Collection

_TERMINATOR = bytes([END])


@dataclass(frozen=True)
class _Piece:
    """A block as text, tokens, text; or all in `head`, if it has no joint."""

    head: bytes
    tokens: Ints | None = None
    tail: bytes = b""


class _Parsers:
    """A parser for each thread, since each has caches of its own; they share the dictionary."""

    def __init__(self, lookup: Lookup, context: Context) -> None:
        self._lookup, self._context = lookup, context
        self._parsers: dict[int, Parser] = {}
        self._dictionary = Dictionary()

    def parse(self, text: Bytes, from_joint: bool = False) -> _Piece:
        if (thread := threading.get_ident()) not in self._parsers:
            finder = self._lookup.finder(self._context)
            self._parsers[thread] = Parser(finder, Recorder(self._dictionary))
        found = self._parsers[thread].parse(text, from_joint)
        if found is None:
            return _Piece(text.tobytes())
        string, head, tail = found
        return _Piece(text[:head].tobytes(), string, text[tail:].tobytes())

    def close(self) -> Dictionary:
        self._parsers.clear()
        return self._dictionary


class _Strand:
    """Stitches pieces that arrive left to right, or for the other strand right to left."""

    def __init__(self, parsers: _Parsers, direction: int) -> None:
        self._parsers, self._direction = parsers, direction
        self._seam: list[bytes] = []
        self._strings: list[Ints] = []

    def add(self, piece: _Piece) -> None:
        if piece.tokens is None:
            self._seam.append(piece.head)
            return
        near, far = (piece.head, piece.tail)[:: self._direction]
        self._close_seam(near)
        self._strings.append(piece.tokens)
        self._seam = [far]

    def _close_seam(self, last: bytes) -> None:
        text, self._seam = with_slack([*self._seam, last][:: self._direction]), []
        tokens = self._parsers.parse(text, from_joint=True).tokens
        assert tokens is not None
        self._strings.append(tokens)

    def finish(self) -> list[Ints]:
        self._close_seam(_TERMINATOR)
        strings, self._strings = self._strings[:: self._direction], []
        return strings


def _tabulate(dictionary: Dictionary, pieces: deque[Ints], context: Context) -> tuple[Tables, Ints]:
    """One string, over tables that have only the tokens it uses, in the order it first does.

    So a parse does not show how threads or shards divided the work.
    """
    tokens, string = dictionary.take_tokens(), context.storage.spool(np.uint32)
    token_numbers = Renumbering(len(tokens))
    while pieces:  # each is freed once it is used
        token_numbers.apply(piece := pieces.popleft(), piece)
        string.append(piece)
    tokens = tokens.take(token_numbers.originals())
    gap_numbers, gaps = Renumbering(dictionary.gap_count), tokens["gap"].copy()
    gap_numbers.apply(gaps, gaps)
    tokens["gap"] = gaps
    tables = Tables(context.storage.keep(tokens), *dictionary.take_gaps(gap_numbers.originals()))
    return tables, string.finish()


def _paired(parse: Parse, context: Context) -> Parse:
    """From the sequences 1 2 3 3' 2' 1', the parse of 1 1' 2 2' 3 3'."""
    starts = parse.sequence_starts()
    forward = np.arange(parse.sequences // 2)
    order = np.column_stack([forward, parse.sequences - 1 - forward]).ravel()
    string = gather_ranges(parse.string, starts[order], starts[order + 1])
    return replace(parse, string=context.storage.keep(string))


def parse_collection(
    collection: Collection,
    lookup: Lookup,
    context: Context,
    advance: Callable[[int], None] = lambda _: None,
    keep_headers: bool = True,
) -> Parse:
    reference, parsers = lookup.reference, _Parsers(lookup, context)
    strands = [_Strand(parsers, 1), _Strand(parsers, -1)][: 1 + reference.both_strands]

    def parse_block(block: Block) -> tuple[list[_Piece], bytes, int]:
        pieces = [parsers.parse(block.text)]
        if reference.both_strands:
            pieces.append(parsers.parse(other_strand(block.text, reference.alphabet)))
        return pieces, block.headers if keep_headers else b"", block.size

    def held(result: tuple[list[_Piece], bytes, int]) -> int:
        return sum(len(piece.head) + len(piece.tail) for piece in result[0])

    headers = bytearray()
    for pieces, lines, size in context.in_turn(collection.map(parse_block, context.threads, held)):
        for strand, piece in zip(strands, pieces, strict=True):
            strand.add(piece)
        headers += lines
        advance(size)

    strings = deque(tokens for strand in strands for tokens in strand.finish())
    tables, string = _tabulate(parsers.close(), strings, context)
    parse = Parse.of(reference, tables, string, np.frombuffer(headers, np.uint8), context)
    return _paired(parse, context) if reference.both_strands else parse
