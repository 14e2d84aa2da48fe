"""Join parses that share a reference."""

from collections import deque
from collections.abc import Iterable
from functools import partial
from itertools import chain, islice

import numpy as np

from panbwt._arrays import Ints, Longs, Records
from panbwt._native.arrays import gather
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.tokens import Parse, TokenTables
from panbwt._reference.letters import Reference
from panbwt._runtime.context import Context
from panbwt._runtime.passes import mapped
from panbwt._sequences.genomes import Origin, joined


def adopt(dictionary: Dictionary, tables: TokenTables, context: Context) -> Ints:
    """Add these tokens and their phrases to the dictionary, and give its number for each token."""

    def number_phrases(starts: Longs, stops: Longs) -> Ints:
        return dictionary.phrases.number(tables.phrase_text, starts, stops - 1)

    def number_tokens(theirs: Records) -> Ints:
        ours = theirs.copy()
        ours["phrase"] = phrases[theirs["phrase"]]
        return dictionary.tokens.number(ours)

    starts = tables.phrase_starts
    phrases = np.insert(mapped(number_phrases, starts[1:-1], starts[2:], context=context), 0, 0)
    return np.insert(mapped(number_tokens, tables.tokens[1:], context=context), 0, 0)


def _translated(numbers: Ints, string: Ints) -> Ints:
    gather(numbers, string, found := np.empty_like(string))
    return found


def join(parses: Iterable[Parse], reference: Reference, context: Context) -> Parse:
    """Give the parse of the collections one after another. No more than two are held at once."""
    waiting = iter(parses)
    first = deque(islice(waiting, 2))
    if len(first) == 1:
        return first[0]
    dictionary, string, headers = Dictionary(), context.spool(np.uint32), context.spool(np.uint8)
    origins: list[Origin] = []
    for parse in chain((first.popleft() for _ in range(len(first))), waiting):
        translate = partial(_translated, adopt(dictionary, parse.tables, context))
        for piece in context.stream(translate, (parse.string[part] for part in parse.parts())):
            string.append(piece)
        headers.append(parse.headers)
        origins += parse.origins
    numbers = string.finish()
    tables = renumber_and_tabulate(dictionary, numbers, context)
    return Parse.of(reference, tables, numbers, headers.finish(), joined(origins), context)
