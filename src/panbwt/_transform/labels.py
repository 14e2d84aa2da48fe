"""Name the distinct tokens, in the order of the suffixes that start with them.

A *key* is what orders segments in any bucket they share: (side, match end, c, gap text). A *name*
is (insert point, key).
"""

from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Sliceable, index_type
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._runs import NOT_CARRIED, Carried
from panbwt._runtime.context import Context
from panbwt._sorting.phrases import Phrases, name_phrases
from panbwt._sorting.ranks import dense_ranks
from panbwt._transform.token_lcps import NO_TOKEN_LCPS, TokenLcps, token_lcps


class Labels(NamedTuple):
    """All that the later stages need of the distinct tokens. Token numbers index the arrays."""

    names: Ints  # The names of tokens with no segment come first.
    keys: Ints  # This is 0 if the token has no segment.
    gaps: Ints
    gap_count: int
    q: Ints
    stops: Ints  # This is the reference position just past the token's segment.
    last_letters: Bytes  # This is the letter at the token's last position.
    counts: Ints  # The token occurs so often.
    carried: Carried
    # This is the reference position just past the whole token, as if its gap went on along the
    # segment's diagonal. It is empty unless the runs carry anything.
    afters: Longs
    lcps: TokenLcps  # This is empty unless LCP values are carried.


def _keys(parse: Parse, gap_names: Ints, context: Context) -> Ints:
    """Rank the keys: no segment first, then side S by rising end, then L by falling end."""
    table, text = parse.tables.tokens, parse.reference.text
    order_of_ends = (table["end"] + 1).astype(index_type(2 * len(text) + 2))
    np.subtract(
        2 * len(text) + 1, order_of_ends, out=order_of_ends, where=table["c"] > text[table["end"]]
    )
    order_of_ends[table["span"] == 0] = 0
    return dense_ranks(order_of_ends, table["c"], gap_names, context=context)


def _names_and_keys(
    parse: Parse,
    order: Order,
    gaps: Phrases,
    lcps: Sliceable,
    q: Ints,
    carried: Carried,
    context: Context,
) -> tuple[Ints, Ints, TokenLcps]:
    """Give each token's name and key, and what LCP values need of them."""
    table = parse.tables.tokens
    lacks_segment = table["span"] == 0
    gap_names, gap_lcps = name_phrases(gaps, parse.tables.gap_starts[1:-1], context)
    gap_names = gap_names[table["gap"]]
    keys = _keys(parse, gap_names, context)
    rows = order.rows_at(q, context) + 1  # This leaves 0 for the tokens with no segment.
    rows[lacks_segment] = 0
    names = dense_ranks(rows, keys, context=context)
    keys -= keys[lacks_segment].max()
    keys[lacks_segment] = 0
    if not carried.lcps:
        return names, keys, NO_TOKEN_LCPS
    rows[~lacks_segment] -= 1
    return names, keys, token_lcps(table, (names, keys, rows), (gap_names, gap_lcps), lcps, context)


def label_tokens(
    parse: Parse, order: Order, gaps: Phrases, lcps: Sliceable, carried: Carried, context: Context
) -> Labels:
    """Give each distinct token its key and its name. `order` and `lcps` are the reference's."""
    table, text, starts = parse.tables.tokens, parse.reference.text, parse.tables.gap_starts[:-1]
    gap, keep = table["gap"].copy(), context.storage.keep
    q = table["q"].astype(index_type(len(text)))
    names, keys, own_lcps = _names_and_keys(parse, order, gaps, lcps, q, carried, context)

    stops = q + table["span"].astype(q.dtype)
    gap_letters = gaps.text[starts + parse.novel]
    last_letters = np.where(gap, gap_letters[gap], text[np.maximum(stops, 1) - 1])
    last_letters[0] = END
    return Labels(
        names=keep(names.astype(np.uint32, copy=False)),
        keys=keep(keys),
        gaps=keep(gap),
        gap_count=len(starts),
        q=keep(q),
        stops=keep(stops),
        last_letters=last_letters,
        counts=keep(parse.counts),
        carried=carried,
        afters=stops + parse.novel[gap] if carried.anything else NOT_CARRIED,
        lcps=own_lcps,
    )
