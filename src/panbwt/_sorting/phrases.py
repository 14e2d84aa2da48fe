"""The BWT's rows for a dictionary of phrases, from the runs of the string that they make up.

A *phrase* is stored with the symbol before it, its own symbols, and enough after them that the
*phrase suffixes*, which start at its own symbols, are prefix-free. Rows then stand in the order of
those suffixes, and within a *group* of equal ones, in the order of what follows the phrase. This
serves both the phrases of a parse and the LMS substrings of its string of tokens.
"""

from typing import NamedTuple

import numpy as np

from panbwt._arrays import NO_BYTES, Bytes, Ints, Longs, Records, Sliceable, index_type
from panbwt._native.minima import Minima
from panbwt._runs import NOT_CARRIED, Extras, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.passes import looked_up, mapped, scatter_into, summed, total_of
from panbwt._sorting.lcps import lcps_between
from panbwt._sorting.phrases_kernel import Groups
from panbwt._sorting.ranks import grouped, ranks_among, suffix_rows
from panbwt._sorting.suffixes import Sorter


class Phrases(NamedTuple):
    """A dictionary of phrases, which are numbered from 1, with its suffixes in order."""

    text: Ints  # This has the phrases, end to end.
    bit_vector: Records  # This is the set of the positions of `text` where they start.
    suffixes: Ints  # For each row, this has the position of its suffix in `text`.
    equal: Bytes  # For each row, this is 1 if its suffix equals the one above.
    # The next two are empty unless the runs carry anything.
    offsets: Longs  # For each position, this counts the letters before it. Phrases need none.
    stops: Longs  # For each phrase, this counts the letters up to the end of its own symbols.
    lcps: Sliceable  # For each row, this has its LCP in letters. It is empty unless carried.
    # The last three only spare the merge cache misses, and may be left out.
    keys: Ints = NO_BYTES  # For each row, this has its suffix's long key. See keys.pxd.
    before: Bytes = NO_BYTES  # For each row, this has the symbol before its suffix, or else 0.
    singles: Bytes = NO_BYTES  # For each page of `text`, a bit says that its phrases occur once.


class Followers(NamedTuple):
    """For each phrase, the runs of rows that it precedes in the BWT of the string of phrases."""

    starts: Ints  # For each phrase, this says where its list starts in `runs`.
    runs: Ints  # These are the lists of run numbers, each ascending.
    totals: Ints  # For each entry of `runs`, this counts the rows of all the entries before it.
    counts: Ints  # For each phrase, this counts the rows that it precedes.
    extras: Extras  # This is what the runs carry, by run number.
    lcp_minima: Minima  # This is over `extras.lcps`, with two entries for each run.


def ranges_of_suffixes(starts: Ints, stops: Ints, context: Context) -> Ints:
    """Give a row for each phrase, with the range of positions at which its suffixes start."""
    kind = index_type(int(stops[-1]) + 1 if len(stops) else 0)
    return mapped(
        lambda a, b: np.column_stack([a + 1, b]).astype(kind), starts, stops, context=context
    )


def sort_suffixes(
    sorter: Sorter, starts: Ints, stops: Ints, context: Context
) -> tuple[Ints, Bytes]:
    """Give `suffixes` and `equal` of `Phrases`. A separator ends each phrase that is sorted."""
    ranges = ranges_of_suffixes(starts, stops, context)
    suffixes, equal = sorter.sorted(lambda order: (order.positions, order.equal), ranges)
    return suffixes, equal


def name_phrases(phrases: Phrases, starts: Ints, context: Context) -> tuple[Ints, Minima]:
    """Name the phrases that start at these positions, in the order of their longest suffixes.

    Phrase 0 is none, and has the name 0. Also returns each name's LCP with the one before, which
    is empty unless LCP values are carried.
    """
    rows = suffix_rows(starts + 1, phrases.suffixes, len(phrases.text), context, phrases.equal)
    ranks = ranks_among(rows, len(phrases.suffixes), context)
    names = np.zeros(len(starts) + 1, np.uint32)
    np.add(ranks, 1, out=names[1:], casting="unsafe")
    if not len(phrases.lcps):
        return names, Minima(NOT_CARRIED)
    distinct_rows = np.empty(int(ranks.max()) + 1, np.int64)
    scatter_into(distinct_rows, ranks, rows, context)
    return names, Minima(np.append(-1, lcps_between(phrases.lcps, distinct_rows, context)))


def followers_of(phrases: Ints, count: int, runs: Runs, context: Context) -> Followers:
    """List the followers of `count` phrases. `phrases` has the one that precedes each run."""
    starts, order = grouped(phrases, count, context)
    kind, keep = index_type(total_of(runs.lengths, context)), context.storage.keep
    totals = summed(looked_up(runs.lengths, order, context, kind), context, kind)
    counts = np.diff(looked_up(totals, starts, context))
    minima = Minima(runs.extras.lcps.ravel())
    return Followers(keep(starts), keep(order), keep(totals), keep(counts), runs.extras, minima)


def groups_of(phrases: Phrases, followers: Followers, context: Context) -> Groups:
    """Make what turns each group of equal suffixes into runs."""
    groups = Groups(phrases, followers)
    if followers.extras.carried.anything:
        parts = context.parts(len(followers.counts))
        context.each(lambda part: groups.sum_up(part.start, part.stop), parts)
    return groups
