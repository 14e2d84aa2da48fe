"""The BWT's rows for a dictionary of phrases, from the runs of the string that they make up.

A *phrase* is the symbol before it, its own symbols, and enough after them that no *rest* of one
phrase starts a different rest. Rows then stand in the order of their rests, and if those are equal,
in the order of what follows the phrase. Gaps are such phrases, and so are stretches of tokens.
"""

from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, Sliceable, distinct, index_type, offsets
from panbwt._native.minima import Minima
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._sorting.lcps import lcps_between
from panbwt._sorting.ranks import closed_up, grouped, looked_up, rows_of
from panbwt._sorting.suffixes import Sorter


class Phrases(NamedTuple):
    """Numbered from 1."""

    text: Ints
    marks: Records  # where they start in it
    rests: Ints  # the positions of their own symbols, in sorted order
    equal: Bytes  # 1 if the rest equals the one above
    # Only for samples or LCP values
    places: Longs | None  # the letters before each position of the text, if a symbol is not one
    stops: Longs | None  # the letters up to the end of each phrase's own symbols
    lcps: Sliceable | None = None  # of the rests, in letters


class Followers(NamedTuple):
    """For each phrase, the runs of rows that it precedes, in the BWT of the string of phrases."""

    starts: Ints  # of each phrase's list
    runs: Ints  # their numbers, ascending in each list
    totals: Ints  # the rows in all that is listed before each
    counts: Ints  # the rows that each phrase precedes
    firsts: Longs | None  # the samples of each run
    lasts: Longs | None
    lcps: Minima | None  # over the head and the least of each run
    lows: Longs | None


def sort_rests(sorter: Sorter, starts: Ints, stops: Ints) -> tuple[Ints, Bytes]:
    """`rests` and `equal`. In the sorter's text, a separator ends each phrase."""
    ranges = np.column_stack([starts + 1, stops])
    rests, equal = sorter.sort(lambda order: (order.positions, order.equal), ranges)
    return rests, equal


def names_of(phrases: Phrases, starts: Ints, context: Context) -> tuple[Ints, Minima | None]:
    """Numbers in the order of the phrases' whole rests, and the LCP of each with the one before.

    Phrase 0 is none, and has the name 0.
    """
    rows = rows_of(starts + 1, phrases.rests, len(phrases.text), context, phrases.equal)
    names = np.zeros(len(starts) + 1, np.uint32)
    names[1:] = closed_up(rows, len(phrases.rests)) + 1
    if phrases.lcps is None:
        return names, None
    return names, Minima(np.append(-1, lcps_between(phrases.lcps, distinct(rows), context)))


def followers_of(phrases: Ints, count: int, runs: Runs, context: Context) -> Followers:
    """`phrases` has the one that precedes each run, and is used up."""
    starts, order, _ = grouped(phrases, count)
    kind, keep = index_type(int(runs.lengths.sum())), context.storage.keep
    totals = offsets(looked_up(runs.lengths, order, kind), kind)
    counts = np.diff(looked_up(totals, starts))
    lcps = None if runs.lcps is None else Minima(runs.lcps.ravel())
    return Followers(
        keep(starts),
        keep(order),
        keep(totals),
        keep(counts),
        runs.firsts,
        runs.lasts,
        lcps,
        runs.lows,
    )
