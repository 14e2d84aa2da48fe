"""Name the distinct tokens, in the order of the suffixes that start with them.

A *key* is what orders segments in any bucket they share: (side, match end, c, phrase text). A
*name* is (insert point, key).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Records, Sliceable, index_type
from panbwt._parse.tokens import Parse
from panbwt._reference.suffix_array import SuffixArray
from panbwt._runs import NOT_CARRIED, Carried
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bound_of, column_of, mapped
from panbwt._sorting.ranks import dense_ranks
from panbwt._transform.novel import NovelSuffixes
from panbwt._transform.token_lcps import NO_TOKEN_LCPS, TokenLcps, token_lcps


class Labels(NamedTuple):
    """All that the later stages need of the distinct tokens. Token numbers index the arrays."""

    names: Ints  # The names of tokens with no segment come first.
    keys: Ints  # This is 0 if the token has no segment.
    phrases: Ints
    phrase_count: int
    q: Ints
    stops: Ints  # This is the reference position just past the token's segment.
    last_letters: Bytes  # This is the letter at the token's last position.
    carried: Carried
    # This is the reference position just past the whole token, as if its phrase went on along the
    # segment's diagonal. It is empty unless the runs carry anything.
    afters: Longs
    lcps: TokenLcps  # This is empty unless LCP values are carried.


def _keys(parse: Parse, phrase_names: Ints, context: Context) -> Ints:
    """Rank the keys: no segment first, then side S by rising end, then L by falling end."""
    table, text = parse.tables.tokens, parse.reference.text

    def order_of_ends(tokens: Records) -> Ints:
        ends = tokens["end"]
        ranks = np.where(tokens["c"] > text[ends], 2 * len(text) - ends, ends + 1)
        return np.where(tokens["span"], ranks, 0).astype(index_type(2 * len(text) + 2))

    ends = mapped(order_of_ends, table, context=context)
    return dense_ranks(ends, table["c"], phrase_names, context=context)


def _names_and_keys(
    parse: Parse,
    suffix_array: SuffixArray,
    phrases: NovelSuffixes,
    lcps: Sliceable,
    q: Ints,
    carried: Carried,
    context: Context,
) -> tuple[Ints, Ints, TokenLcps]:
    """Give each token's name and key, and what LCP values need of them."""
    table, each_token = parse.tables.tokens, partial(mapped, context=context)
    has_segment = each_token(lambda spans: spans > 0, table["span"])
    phrase_names, phrase_lcps = phrases.take_names()
    phrase_names = each_token(phrase_names.take, table["phrase"])
    keys, rows = _keys(parse, phrase_names, context), suffix_array.rows_at(q, context)
    buckets = each_token(lambda own, row: np.where(own, row + 1, 0), has_segment, rows)
    names = dense_ranks(buckets, keys, context=context)
    # The keys of the tokens with no segment come first, and all become 0.
    last = (
        bound_of(each_token(lambda own, key: np.where(own, 0, key), has_segment, keys), context) - 1
    )
    keys = each_token(lambda key: np.maximum(key, last) - last, keys)
    if not carried.lcps:
        return names, keys, NO_TOKEN_LCPS
    return (
        names,
        keys,
        token_lcps(table, (names, keys, rows), (phrase_names, phrase_lcps), lcps, context),
    )


def label_tokens(
    parse: Parse,
    suffix_array: SuffixArray,
    phrases: NovelSuffixes,
    lcps: Sliceable,
    carried: Carried,
    context: Context,
) -> Labels:
    """Give each distinct token its key and name. `suffix_array` and `lcps` are the reference's."""
    table, text, starts = parse.tables.tokens, parse.reference.text, parse.tables.phrase_starts[:-1]
    keep, each_token = context.storage.keep, partial(mapped, context=context)
    q = column_of(table, "q", index_type(len(text)), context)
    names, keys, own_lcps = _names_and_keys(parse, suffix_array, phrases, lcps, q, carried, context)

    def last_letter(phrase: Ints, stop: Ints) -> Ints:
        in_phrase = phrases.text[starts[phrase] + parse.novel[phrase]]
        found: Ints = np.where(phrase, in_phrase, text[np.maximum(stop, 1) - 1])
        return found

    def after(phrase: Ints, stop: Ints) -> Longs:
        found: Longs = stop + parse.novel[phrase]
        return found

    phrase = column_of(table, "phrase", np.uint32, context)
    stops = each_token(lambda start, span: start + span.astype(q.dtype), q, table["span"])
    last_letters = each_token(last_letter, phrase, stops)
    last_letters[0] = END
    return Labels(
        names=keep(names.astype(np.uint32, copy=False)),
        keys=keep(keys),
        phrases=keep(phrase),
        phrase_count=len(starts),
        q=keep(q),
        stops=keep(stops),
        last_letters=last_letters,
        carried=carried,
        afters=each_token(after, phrase, stops) if carried.anything else NOT_CARRIED,
        lcps=own_lcps,
    )
