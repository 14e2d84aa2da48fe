"""Name the distinct tokens, in the order of the suffixes that start with them.

A *key* is what orders segments in any bucket they share: (side, match end, c, gap text). A *name*
is (insert point, key).
"""

from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, index_type
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._runtime.context import Context
from panbwt._sorting.lcps import TextLcps
from panbwt._sorting.phrases import Phrases, names_of
from panbwt._sorting.ranks import dense_ranks, looked_up
from panbwt._transform.token_lcps import TokenLcps, token_lcps


class Labels(NamedTuple):
    """All that the later stages need of the distinct tokens."""

    names: Ints  # those of tokens with no segment come first
    keys: Ints  # 0 if the token has no segment
    gaps: Ints
    gap_count: int
    q: Ints
    stops: Ints  # the reference position just past its segment
    lasts: Bytes  # the character at its last position
    counts: Ints
    # Only for samples or LCP values: where its last position would be followed, on this diagonal
    afters: Longs | None
    lcps: TokenLcps | None


def _keys(parse: Parse, gap_names: Ints, context: Context) -> Ints:
    """Tokens with no segment come first, then side S by ascending end, then L by descending."""
    table, text = parse.tables.tokens, parse.reference.text
    ends = (table["end"] + 1).astype(index_type(2 * len(text) + 2))
    np.subtract(2 * len(text) + 1, ends, out=ends, where=table["c"] > text[table["end"]])
    ends[table["span"] == 0] = 0
    return dense_ranks(ends, table["c"], gap_names, context=context)


def label_tokens(
    parse: Parse, order: Order, gaps: Phrases, lcps: TextLcps | None, context: Context
) -> Labels:
    """`lcps` are the reference's, if LCP values are wanted."""
    table, text, starts = parse.tables.tokens, parse.reference.text, parse.tables.gap_starts[:-1]
    gap, anchored, keep = table["gap"].copy(), table["span"] > 0, context.storage.keep
    gap_names, gap_lcps = names_of(gaps, starts[1:], context)
    keys = _keys(parse, gap_names := looked_up(gap_names, gap), context)
    q = table["q"].astype(index_type(len(text)))
    rows = (order.rows_of(q, context) + 1) * anchored
    names = dense_ranks(rows, keys, context=context)
    keys, own_lcps = (keys - keys[~anchored].max()) * anchored, None
    if lcps and gap_lcps:
        own_lcps = token_lcps(
            table, (names, keys, rows - anchored), (gap_names, gap_lcps), lcps, context
        )
    del rows, gap_names

    stops = q + table["span"].astype(q.dtype)
    lasts = np.where(gap, gaps.text[starts + parse.novel][gap], text[stops - anchored])
    lasts[0] = END
    return Labels(
        names=keep(names.astype(np.uint32, copy=False)),
        keys=keep(keys),
        gaps=keep(gap),
        gap_count=len(starts),
        q=keep(q),
        stops=keep(stops),
        lasts=lasts,
        counts=keep(parse.counts),
        afters=None if gaps.stops is None else stops + parse.novel[gap],
        lcps=own_lcps,
    )
