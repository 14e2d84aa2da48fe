"""What the distinct tokens give to LCP values.

Two segments in bucket q share x - q letters, where x, their *reach*, does not depend on q: it is
the nearer end of their matches, or if end and c agree, as far as what follows them does. Segments
in two buckets share what the reference's suffixes do, up to either match.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, Sliceable, distinct
from panbwt._native.minima import Minima
from panbwt._runs import NOT_CARRIED
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bound_of, looked_up, mapped, scatter_into, where
from panbwt._sorting.lcps import lcps_between
from panbwt._transform.token_lcps_kernel import find_odd


class TokenLcps(NamedTuple):
    names: Minima  # This has each name's LCP with the one before.
    key_reaches: Longs  # This has each key's reach with the one before.
    key_ends: Longs  # For each key, this is where its match ends in the reference.


NO_TOKEN_LCPS = TokenLcps(Minima(NOT_CARRIED), NOT_CARRIED, NOT_CARRIED)


def _one_of_each(labels: Ints, context: Context) -> Longs:
    """Pick a token for each label."""
    found = np.zeros(bound_of(labels, context), np.int64)
    scatter_into(found, labels, None, context)
    return found


def token_lcps(
    table: Records,
    labels: tuple[Ints, Ints, Ints],
    phrases: tuple[Ints, Minima],
    reference: Sliceable,
    context: Context,
) -> TokenLcps:
    """Work out the LCP values between names, and the reaches between keys.

    `labels` has each token's name, key and row. `phrases` has the name of each token's phrase, and
    the LCP values between those names.
    """
    (names, keys, rows), (phrase_names, phrase_lcps) = labels, phrases

    def reach(above: Longs, own: Longs) -> Longs:
        """Give the reaches of these pairs of tokens, as if each had a bucket in common."""
        a, b = table.take(above), table.take(own)
        found: Longs = np.minimum(a["end"], b["end"])
        same = np.flatnonzero((a["end"] == b["end"]) & (a["c"] == b["c"]))
        between = (phrase_names[tokens[same]].astype(np.int64) + 1 for tokens in (above, own))
        found[same] = b["q"][same] + b["span"][same] + phrase_lcps.of_ranges(*between)
        return found

    def lcp_in_bucket(above: Longs, own: Longs) -> Longs:
        found: Longs = reach(above, own) - table["q"][own]
        return found

    def starts_bucket(part: slice) -> Ints:
        above, own = by_name[:-1][part], by_name[1:][part]
        found: Ints = (keys[own] > 0) & ((keys[above] == 0) | (rows[own] != rows[above]))
        return found

    def lcp_across_buckets(places: Longs, of_reference: Longs) -> Longs:
        a, b = table.take(by_name[places - 1]), table.take(by_name[places])
        matches = np.minimum(a["end"] - a["q"], b["end"] - b["q"])
        found: Longs = np.minimum(matches, of_reference)
        return found

    def with_the_one_before(function: Callable[[Longs, Longs], Longs], order: Longs) -> Longs:
        return np.append(0, mapped(function, order[:-1], order[1:], context=context))

    by_name, by_key = _one_of_each(names, context), _one_of_each(keys, context)
    lcps = with_the_one_before(lcp_in_bucket, by_name)
    places = where(starts_bucket, len(by_name) - 1, context) + 1
    bucket_rows = looked_up(rows, looked_up(by_name, places, context), context)
    of_reference = lcps_between(reference, bucket_rows, context)
    across = mapped(lcp_across_buckets, places, of_reference, context=context)
    scatter_into(lcps, places, across, context)
    key_ends = mapped(lambda own: table["end"][own], by_key, context=context)
    return TokenLcps(Minima(lcps), with_the_one_before(reach, by_key), key_ends)


def split_by_letter_before(
    string: Ints, last_letters: Bytes, context: Context
) -> tuple[Ints, Ints]:
    """Give a string in which one letter always precedes a symbol, and each symbol's token.

    The rows of a slot are then in one run, and its least LCP is the run's. Each terminator is a run
    of its own, so each sequence starts with a symbol of its own.
    """
    parts = context.parts(len(string))
    usual = np.zeros(len(last_letters), np.uint8)

    def odd_ones(part: slice) -> tuple[Longs, Longs]:
        return find_odd(string, part.start, part.stop, last_letters, usual)

    odd = distinct(np.concatenate(context.each(lambda part: distinct(odd_ones(part)[1]), parts)))
    result = context.storage.empty(len(string), np.uint32)

    def fill(part: slice) -> None:
        places, codes = odd_ones(part)
        result[part] = string[part]
        result[places] = len(last_letters) + np.searchsorted(odd, codes)

    context.each(fill, parts)
    originals = np.arange(len(last_letters)), string[-1 - odd[odd < 0]], odd[odd > 0] >> 8
    return result, np.concatenate(originals).astype(np.uint32)
