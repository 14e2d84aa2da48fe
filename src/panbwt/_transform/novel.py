"""Sort the novel suffixes, once for each distinct gap."""

from panbwt._context import Context
from panbwt._native.arrays import mark
from panbwt._parse.tokens import Parse
from panbwt._sorting.phrases import Phrases, sort_rests
from panbwt._sorting.suffixes import Sorter


def sort_dictionary(parse: Parse, sampled: bool, context: Context) -> Phrases:
    """The gaps as phrases, whose rests are the novel suffixes."""
    text, starts = parse.tables.gap_text, parse.tables.gap_starts[:-1]
    stops = starts + 1 + parse.novel
    order = sort_rests(Sorter(text, context), starts[1:], stops[1:])
    return Phrases(text, mark(starts[1:], len(text)), *order, None, stops if sampled else None)
