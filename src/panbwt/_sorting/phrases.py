"""The BWT's rows for a dictionary of phrases, from the runs of the string that they make up.

A *phrase* is the symbol before it, its own symbols, and enough after them that no *rest* of one
phrase starts a different rest. Rows then stand in the order of their rests, and if those are equal,
in the order of what follows the phrase. Gaps are such phrases, and so are stretches of tokens.
"""

from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, Sliceable, distinct, index_type, offsets
from panbwt._native.minima import Minima
from panbwt._runs import NOT_CARRIED, Extras, Runs
from panbwt._runtime.context import Context
from panbwt._sorting.lcps import lcps_between
from panbwt._sorting.ranks import group_in_place, looked_up, ranks_among, suffix_rows
from panbwt._sorting.suffixes import Sorter


class Phrases(NamedTuple):
    """A dictionary of phrases, which are numbered from 1, with its rests in order."""

    text: Ints  # This has the phrases, end to end.
    marks: Records  # This is the set of the positions of `text` where they start.
    rests: Ints  # For each row, this has the position of its rest in `text`.
    equal: Bytes  # For each row, this is 1 if its rest equals the one above.
    # The next two are empty unless the runs carry anything.
    offsets: Longs  # For each position, this counts the letters before it. Gaps need none.
    stops: Longs  # For each phrase, this counts the letters up to the end of its own symbols.
    lcps: Sliceable  # For each row, this has its LCP in letters. It is empty unless carried.


class Followers(NamedTuple):
    """For each phrase, the runs of rows that it precedes in the BWT of the string of phrases."""

    starts: Ints  # For each phrase, this says where its list starts in `runs`.
    runs: Ints  # These are the lists of run numbers, each ascending.
    totals: Ints  # For each entry of `runs`, this counts the rows of all the entries before it.
    counts: Ints  # For each phrase, this counts the rows that it precedes.
    extras: Extras  # This is what the runs carry, by run number.
    lcp_minima: Minima  # This is over `extras.lcps`, with two entries for each run.


def sort_rests(sorter: Sorter, starts: Ints, stops: Ints) -> tuple[Ints, Bytes]:
    """Give `rests` and `equal` of `Phrases`. In the sorter's text, a separator ends each phrase."""
    ranges = np.column_stack([starts + 1, stops])
    rests, equal = sorter.into_sorted(lambda order: (order.positions, order.equal), ranges)
    return rests, equal


def name_phrases(phrases: Phrases, starts: Ints, context: Context) -> tuple[Ints, Minima]:
    """Name the phrases that start at these positions, in the order of their longest rests.

    Phrase 0 is none, and has the name 0. Also returns each name's LCP with the one before, which
    is empty unless LCP values are carried.
    """
    rows = suffix_rows(starts + 1, phrases.rests, len(phrases.text), context, phrases.equal)
    names = np.zeros(len(starts) + 1, np.uint32)
    names[1:] = ranks_among(rows, len(phrases.rests)) + 1
    if not len(phrases.lcps):
        return names, Minima(NOT_CARRIED)
    return names, Minima(np.append(-1, lcps_between(phrases.lcps, distinct(rows), context)))


def followers_in_place(phrases: Ints, count: int, runs: Runs, context: Context) -> Followers:
    """List the followers of `count` phrases.

    `phrases` has the phrase that precedes each of the `runs`, and is overwritten.
    """
    starts, order, _ = group_in_place(phrases, count)
    kind, keep = index_type(int(runs.lengths.sum())), context.storage.keep
    totals = offsets(looked_up(runs.lengths, order, kind), kind)
    counts = np.diff(looked_up(totals, starts))
    minima = Minima(runs.extras.lcps.ravel())
    return Followers(keep(starts), keep(order), keep(totals), keep(counts), runs.extras, minima)
