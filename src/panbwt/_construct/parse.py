"""Parse a collection: threads take blocks, and the text between their joints is stitched after."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, with_slack
from panbwt._construct._dictionary import Dictionary
from panbwt._construct._parse import Parser
from panbwt._construct._recorder import Recorder
from panbwt._construct._search import Searcher
from panbwt._construct.search import SearchIndex
from panbwt._construct.tokens import Parse, count_tokens, pair_strands, tabulate
from panbwt._progress import Context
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

    def __init__(self, index: SearchIndex, frugal: bool) -> None:
        self._index, self._frugal = index, frugal
        self._parsers: dict[int, Parser] = {}
        self._dictionary = Dictionary()

    def parse(self, text: Bytes, from_joint: bool = False) -> _Piece:
        if (thread := threading.get_ident()) not in self._parsers:
            searcher = Searcher(self._index, self._frugal)
            self._parsers[thread] = Parser(searcher, Recorder(self._dictionary))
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

    strings = deque(tokens for strand in strands for tokens in strand.finish())
    dictionary = parsers.close()
    storage.release(index.suffixes, index.plcp, index.filter, index.table)
    storage.tidy()
    size = sum(map(len, strings))
    drained = (strings.popleft() for _ in range(len(strings)))  # each is freed once it is used
    tables, string = tabulate(dictionary, drained, size, storage)
    counts = count_tokens(string, tables, storage)
    parse = Parse(reference, tables, string, np.frombuffer(headers, np.uint8), counts)
    return replace(parse, string=pair_strands(parse, storage)) if reference.both_strands else parse
