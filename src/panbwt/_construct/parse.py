"""Parse a collection: threads take blocks, and the text between their joints is stitched after."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, with_slack
from panbwt._construct._dictionary import Dictionary
from panbwt._construct._parse import Parser
from panbwt._construct._search import Searcher
from panbwt._construct.search import SearchIndex
from panbwt._construct.tokens import (
    TOKEN,
    Parse,
    Tables,
    count_tokens,
    join_strings,
    pair_strands,
)
from panbwt._progress import Context
from panbwt._sequences.blocks import Block, other_strand
from panbwt._sequences.collection import Collection

_TERMINATOR = bytes([END])


@dataclass(frozen=True)
class _Piece:
    """A block as text, tokens, text; or all in `head`, if it has no joint."""

    head: bytes
    tokens: tuple[Dictionary, Ints] | None = None
    tail: bytes = b""


class _Parsers:
    """Lends out parsers, each with a dictionary of its own, so that threads share no state."""

    def __init__(self, index: SearchIndex, frugal: bool) -> None:
        self._index, self._frugal = index, frugal
        self._idle: list[Parser] = []

    def parse(self, text: Bytes, from_joint: bool = False) -> _Piece:
        try:
            parser = self._idle.pop()
        except IndexError:
            parser = Parser(Searcher(self._index, self._frugal))
        found = parser.parse(text, from_joint)
        self._idle.append(parser)
        if found is None:
            return _Piece(text.tobytes())
        string, head, tail = found
        return _Piece(text[:head].tobytes(), (parser.dictionary, string), text[tail:].tobytes())

    def close(self) -> None:
        """Free their caches, which leaves only their dictionaries."""
        self._idle = []


class _Strand:
    """Stitches pieces that arrive left to right, or for the other strand right to left."""

    def __init__(self, parsers: _Parsers, direction: int) -> None:
        self._parsers, self._direction = parsers, direction
        self._seam: list[bytes] = []
        self._strings: list[tuple[Dictionary, Ints]] = []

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
        assert tokens
        self._strings.append(tokens)

    def finish(self) -> list[tuple[Dictionary, Ints]]:
        self._close_seam(_TERMINATOR)
        strings, self._strings = self._strings[:: self._direction], []
        return strings


def parse_collection(
    collection: Collection,
    index: SearchIndex,
    context: Context,
    advance: Callable[[int], None] = lambda _: None,
    keep_headers: bool = True,
) -> Parse:
    reference, storage = index.reference, context.storage
    parsers = _Parsers(index, storage.frugal)
    strands = [_Strand(parsers, 1), _Strand(parsers, -1)][: 1 + reference.both_strands]

    def parse_block(block: Block) -> tuple[list[_Piece], bytes, int]:
        pieces = [parsers.parse(block.text)]
        if reference.both_strands:
            pieces.append(parsers.parse(other_strand(block.text, reference.alphabet)))
        storage.release(index.suffixes, index.plcp)
        return pieces, block.headers if keep_headers else b"", block.size

    def held(result: tuple[list[_Piece], bytes, int]) -> int:
        return sum(len(piece.head) + len(piece.tail) for piece in result[0])

    headers = bytearray()
    for pieces, lines, size in collection.map(parse_block, context.threads, held):
        for strand, piece in zip(strands, pieces, strict=True):
            strand.add(piece)
        headers += lines
        advance(size)

    strings = [tokens for strand in strands for tokens in strand.finish()]
    parsers.close()
    storage.release(index.suffixes, index.plcp, index.filter, index.table)
    storage.tidy()
    size = sum(len(string) for _, string in strings)
    tables, string = join_strings(_drain(strings), size, storage)
    counts = count_tokens(string, tables, storage)
    parse = Parse(reference, tables, string, np.frombuffer(headers, np.uint8), counts)
    return replace(parse, string=pair_strands(parse, storage)) if reference.both_strands else parse


def _drain(strings: list[tuple[Dictionary, Ints]]) -> Iterator[tuple[Tables, Ints]]:
    """Each string with its dictionary's tables, letting go of it once it has been used."""
    tables = {own: Tables(*own.take(TOKEN)) for own in {own for own, _ in strings}}
    strings.reverse()
    while strings:
        dictionary, string = strings.pop()
        yield tables[dictionary], string
