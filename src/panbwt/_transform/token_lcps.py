"""What the distinct tokens give to LCP values.

Two segments in bucket q share x - q letters, where x, their *reach*, does not depend on q: it is
the nearer end of their matches, or if end and c agree, as far as what follows them does. Segments
in two buckets share what the reference's suffixes do, up to either match.
"""

from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Records, Sliceable, distinct, slices
from panbwt._native.minima import Minima
from panbwt._parse import tokens
from panbwt._runs import NOT_CARRIED
from panbwt._runtime.context import Context
from panbwt._sorting.lcps import lcps_between


class TokenLcps(NamedTuple):
    names: Minima  # This has each name's LCP with the one before.
    key_reaches: Longs  # This has each key's reach with the one before.
    key_ends: Longs  # For each key, this is where its match ends in the reference.


NO_TOKEN_LCPS = TokenLcps(Minima(NOT_CARRIED), NOT_CARRIED, NOT_CARRIED)


def _one_of_each(labels: Ints) -> Longs:
    """Pick a token for each label."""
    found = np.zeros(labels.max() + 1, np.int64)
    found[labels] = np.arange(len(labels))
    return found


def token_lcps(
    table: Records,
    labels: tuple[Ints, Ints, Ints],
    gaps: tuple[Ints, Minima],
    reference: Sliceable,
    context: Context,
) -> TokenLcps:
    """Work out the LCP values between names, and the reaches between keys.

    `labels` has each token's name, key and row. `gaps` has the name of each token's gap, and the
    LCP values between those names.
    """
    (names, keys, rows), (gap_names, gap_lcps) = labels, gaps

    def reaches(order: Longs) -> Longs:
        """Give each token's reach with the one before, as if they had a bucket in common."""
        ends, letters = table["end"][order], table["c"][order]
        found: Longs = np.minimum(ends, np.roll(ends, 1))
        same = np.flatnonzero((ends[1:] == ends[:-1]) & (letters[1:] == letters[:-1]))
        above, own = order[same], order[same + 1]
        shared = gap_lcps.of_ranges(*(gap_names[t].astype(np.int64) + 1 for t in (above, own)))
        found[same + 1] = table["q"][own] + table["span"][own] + shared
        return found

    by_name, by_key = _one_of_each(names), _one_of_each(keys)
    lcps = reaches(by_name) - table["q"][by_name]
    anchored = np.flatnonzero(keys[by_name])
    bucket_starts = anchored[np.diff(rows[by_name[anchored]].astype(np.int64), prepend=-1) > 0]
    own, above = by_name[bucket_starts], by_name[bucket_starts - 1]
    matches = np.minimum(*(table["end"][t] - table["q"][t] for t in (own, above)))
    lcps[bucket_starts] = np.minimum(lcps_between(reference, rows[own], context), matches)
    return TokenLcps(Minima(lcps), reaches(by_key), table["end"][by_key])


def split_by_letter_before(
    string: Ints, last_letters: Bytes, context: Context
) -> tuple[Ints, Ints]:
    """Give a string in which one letter always precedes a symbol, and each symbol's token.

    The rows of a slot are then in one run, and its least LCP is the run's. Each terminator is a run
    of its own, so each sequence starts with a symbol of its own.
    """
    parts, usual = slices(len(string), tokens.STEP), np.zeros(len(last_letters), np.uint8)

    def letters_before(part: slice) -> Bytes:
        return last_letters.take(np.append(string[part.start - 1], string[part][:-1]))

    def odd_ones(part: slice) -> tuple[Longs, Longs]:
        """Find the occurrences after an unusual letter, and a code for each kind of those."""
        own, letters = string[part], letters_before(part)
        places = np.flatnonzero((letters != usual[own]) & (own > 0))
        pairs = own[places].astype(np.int64) << 8 | letters[places]
        return places, np.where(letters[places] == END, -1 - part.start - places, pairs)

    for part in context.in_turn(parts):
        usual[string[part]] = letters_before(part)
    usual[usual == END] = 0
    odd = distinct(np.concatenate(context.each(lambda part: distinct(odd_ones(part)[1]), parts)))
    result = context.storage.empty(len(string), np.uint32)

    def fill(part: slice) -> None:
        places, pairs = odd_ones(part)
        result[part] = string[part]
        result[part][places] = len(last_letters) + np.searchsorted(odd, pairs)

    context.each(fill, parts)
    originals = np.arange(len(last_letters)), string[-1 - odd[odd < 0]], odd[odd > 0] >> 8
    return result, np.concatenate(originals).astype(np.uint32)
