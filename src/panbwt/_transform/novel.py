"""Sort the novel suffixes, once for each distinct gap."""

from panbwt._native.arrays import mark
from panbwt._parse.tokens import Parse
from panbwt._runtime.context import Context
from panbwt._sorting.lcps import TextLcps
from panbwt._sorting.phrases import Phrases, sort_rests
from panbwt._sorting.suffixes import Sorter


def sort_dictionary(parse: Parse, sampled: bool, with_lcps: bool, context: Context) -> Phrases:
    """The gaps as phrases, whose rests are the novel suffixes."""
    text, starts = parse.tables.gap_text, parse.tables.gap_starts[:-1]
    stops = starts + 1 + parse.novel
    order = sort_rests(Sorter(text, context), starts[1:], stops[1:])
    lcps = TextLcps(text, order[0], 1, context) if with_lcps else None
    letters = stops if sampled or with_lcps else None
    return Phrases(text, mark(starts[1:], len(text)), *order, None, letters, lcps)
