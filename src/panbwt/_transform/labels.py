"""Name the distinct tokens, in the order of the suffixes that start with them.

A *key* is what orders segments in any bucket they share: (side, match end, c, gap text). A *name*
is (insert point, key).
"""

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Longs, Records
from panbwt._context import Context
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._sorting.ranks import dense_ranks
from panbwt._sorting.suffixes import rows_of
from panbwt._transform.novel import NovelSuffixes
from panbwt._transform.rank_kernel import LABEL, rewind_ties


def _gap_rows(parse: Parse, novel: NovelSuffixes, context: Context) -> Longs:
    """Gaps in the order of their text, leaving out the character before it. No gap is 0."""
    starts, size = parse.tables.gap_starts[1:-1] + 1, len(parse.tables.gap_text)
    rows = rows_of(starts, novel.positions, size, context)
    rewind_ties(novel.equal, rows)
    return np.concatenate([[0], rows + 1])


def label_tokens(parse: Parse, order: Order, novel: NovelSuffixes, context: Context) -> Records:
    """A LABEL for each distinct token."""
    table, text = parse.tables.tokens, parse.reference.text
    q, end, c, gap = table["q"], table["end"], table["c"], table["gap"]
    anchored, stops = table["span"] > 0, q + table["span"]

    # Side S comes first, by ascending end; then side L, by descending end.
    ends = np.where(c > text[end], 2 * len(text) - end, end + 1) * anchored
    keys = dense_ranks(ends, c, _gap_rows(parse, novel, context)[gap], context=context)
    insert_points = (order.rows_of(q.copy(), context) + 1) * anchored

    labels = np.empty(len(table), LABEL)
    labels["name"] = dense_ranks(insert_points, keys, context=context)
    labels["key"] = np.maximum(keys - keys[~anchored].max(), 0)
    labels["gap"] = gap
    last_novel = parse.tables.gap_text[parse.tables.gap_starts[:-1] + parse.novel]
    labels["last"] = np.where(gap, last_novel[gap], text[stops - 1])
    labels["last"][0] = END
    labels["reach"] = stops + parse.novel[gap]
    return labels
