"""Sort the novel suffixes, once for each distinct gap."""

from panbwt._parse.tokens import Parse
from panbwt._runs import NOT_CARRIED, Carried
from panbwt._runtime.context import Context
from panbwt._runtime.passes import marked
from panbwt._sorting.lcps import TextLcps
from panbwt._sorting.phrases import Phrases, sort_rests
from panbwt._sorting.suffixes import Sorter


def sort_dictionary(parse: Parse, carried: Carried, context: Context) -> Phrases:
    """Give the gaps as phrases, whose rests are the novel suffixes."""
    text, starts = parse.tables.gap_text, parse.tables.gap_starts[:-1]
    stops = starts + 1 + parse.novel
    rests, equal = sort_rests(Sorter(text, context), starts[1:], stops[1:], context)
    return Phrases(
        text,
        marked(len(text), starts[1:], context=context),
        rests,
        equal,
        offsets=NOT_CARRIED,
        stops=stops if carried.anything else NOT_CARRIED,
        lcps=TextLcps(text, rests, 1, context) if carried.lcps else NOT_CARRIED,
    )
