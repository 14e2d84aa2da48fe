"""Join parses that share a reference."""

from collections import deque
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from panbwt._arrays import Ints, slices
from panbwt._native.arrays import gather
from panbwt._parse import tokens
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.tokens import Parse, TokenTables
from panbwt._reference.letters import Reference
from panbwt._runtime.context import Context
from panbwt._sequences.genomes import Origin, joined


def adopt(dictionary: Dictionary, tables: TokenTables) -> Ints:
    """Add these tokens and their gaps to the dictionary, and give its number for each token."""
    gaps = dictionary.adopt_gaps(tables.gap_text, tables.gap_starts)
    numbers = np.zeros(len(tables.tokens), np.uint32)
    for part in slices(len(numbers) - 1, tokens.STEP):
        some = tables.tokens[1:][part].copy()
        some["gap"] = gaps[some["gap"]]
        dictionary.adopt_tokens(some, numbers[1:][part])
    return numbers


def join(parses: Iterable[Parse], reference: Reference, context: Context) -> Parse:
    """Give the parse of the collections one after another. No more than two are held at once."""
    waiting = iter(parses)
    first = deque(islice(waiting, 2))
    if len(first) == 1:
        return first[0]
    dictionary, string, headers = Dictionary(), context.spool(np.uint32), bytearray()
    origins: list[Origin] = []
    for parse in chain((first.popleft() for _ in range(len(first))), waiting):
        numbers = adopt(dictionary, parse.tables)
        for part in context.in_turn(slices(len(parse.string), tokens.STEP)):
            piece = np.empty_like(parse.string[part])
            gather(numbers, parse.string[part], piece)
            string.append(piece)
        headers += parse.headers.data
        origins += parse.origins
    # Each parse lists its tokens and gaps in the order it first uses them, and so this one does.
    table = context.storage.keep(dictionary.take_tokens())
    tables = TokenTables(
        table, *dictionary.take_gaps(np.arange(dictionary.gap_count, dtype=np.uint32))
    )
    lines = np.frombuffer(headers, np.uint8)
    return Parse.of(reference, tables, string.finish(), lines, joined(origins), context)
