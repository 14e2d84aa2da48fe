"""Order every occurrence of a token by what follows it, a run of the string's BWT at a time.

    rank of a suffix    0  1  2  3  4         slots of key x     ranks 0-1, and ranks 3-4
    token before it     x  x  y  x  x    →    slots of key y     rank 2

Runs sorted by their token's key (see labels.py) stand in *slots*. Nothing sorts between the
occurrences in one slot, so it is enough to know how many they are: its *weight*.
"""

from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, offsets, slices
from panbwt._native.arrays import gather
from panbwt._native.minima import Minima
from panbwt._parse.tokens import Parse
from panbwt._runs import NO_LCP, Runs
from panbwt._runtime.context import Context
from panbwt._sorting import ranks
from panbwt._sorting.phrases import Followers, followers_of
from panbwt._sorting.ranks import grouped, looked_up
from panbwt._sorting.stretches import NamedString
from panbwt._transform.labels import Labels
from panbwt._transform.token_lcps import told_apart


class Names(NamedTuple):
    """For each name that has a segment."""

    q: Ints
    keys: Ints
    heads: Ints  # where its slots are listed; one more entry ends the last
    ranks: Ints  # of the first suffix that starts with it
    runs: Ints  # the run which has that rank


class Slots(NamedTuple):
    heads: Ints  # all the slots, by name
    weights: Ints
    # Position in the collection minus position in the reference, of the first and last occurrence
    diagonals: Longs | None
    # For each key
    key_starts: Ints  # its first slot; one more entry ends the last
    key_stops: Ints  # the reference position just past its segments
    lcps: "SlotLcps | None"


class SlotLcps(NamedTuple):
    """As reaches: see token_lcps.py."""

    reaches: Minima  # over each slot's with the slot before, and the least within it
    lows: Ints
    ends: Ints  # of their matches


class Before(NamedTuple):
    """For each run, what precedes its suffixes."""

    letters: Bytes
    ranks: Ints  # its first; one more entry ends the last
    firsts: Longs | None
    lasts: Longs | None


class Ranked(NamedTuple):
    names: Names
    slots: Slots
    before: Before


class TokenString:
    """The parse's string, named, and for LCP values with its tokens told apart."""

    def __init__(self, parse: Parse, labels: Labels, sampled: bool, context: Context) -> None:
        string, names, self._originals = parse.string, labels.names, None
        sizes = parse.token_sizes() if sampled or labels.lcps else None
        if labels.lcps:
            string, self._originals = told_apart(string, labels.lasts, context)
            names, sizes = names[self._originals], parse.token_sizes()[self._originals]
        lcps = labels.lcps.names if labels.lcps else None
        self._string = NamedString(string, parse.sequences, names, sizes, sampled, lcps)

    def into_bwt(self, context: Context) -> tuple[Runs, Longs]:
        runs, starts = self._string.into_bwt(context)
        if self._originals is not None:
            gather(self._originals, runs.symbols, runs.symbols)
        return runs, starts


def _slot_lcps(
    labels: Labels, runs: Runs, followers: Followers, by_key: Ints, context: Context
) -> SlotLcps | None:
    afters, known, between, lcps = labels.afters, labels.lcps, followers.lcps, runs.lcps
    if not (known and between) or afters is None or lcps is None or runs.lows is None:
        return None
    reaches = context.storage.empty(2 * len(by_key), np.int64).reshape(-1, 2)
    ends = np.empty(len(by_key), labels.stops.dtype)

    def fill(part: slice) -> None:
        both = by_key[np.arange(part.start - 1, part.stop)].astype(np.int64)
        own, tokens = both[1:], runs.symbols[both]
        keys, after = labels.keys[tokens], afters[tokens[1:]]
        same = keys[1:] == keys[:-1]
        shared = between.of_ranges(2 * both[:-1] + 2, (2 * own + 1) * same)
        reaches[part, 0] = np.where(same, after + shared, known.key_reaches[keys[1:]])
        reaches[part, 1], ends[part] = (
            np.minimum(after + lcps[own, 1], NO_LCP),
            known.key_ends[keys[1:]],
        )

    context.each(fill, slices(len(by_key), ranks.STEP))
    lows = looked_up(runs.lows, by_key, followers.totals.dtype)
    return SlotLcps(Minima(reaches.ravel()), lows, ends)


def _slots(
    labels: Labels, runs: Runs, followers: Followers, context: Context
) -> tuple[Slots, Ints]:
    """Also where each name's are listed."""
    keep, kind = context.storage.keep, followers.totals.dtype
    key_stops = np.zeros(labels.keys.max() + 1, labels.stops.dtype)
    key_stops[labels.keys] = labels.stops

    def by(label: Ints) -> tuple[Ints, Ints, Ints]:
        return grouped(looked_up(label, runs.symbols), int(label.max()) + 1)

    (key_starts, by_key, slot_of), (name_starts, by_name, _) = context.each(
        by, [labels.keys, labels.names]
    )
    diagonals = None
    if runs.firsts is not None and runs.lasts is not None and labels.afters is not None:
        afters = labels.afters[runs.symbols[by_key]]
        diagonals = keep(
            np.column_stack([runs.firsts[by_key] - afters, runs.lasts[by_key] - afters]).ravel()
        )
    heads, weights = keep(looked_up(slot_of, by_name)), keep(looked_up(runs.lengths, by_key, kind))
    del slot_of, by_name
    lcps = _slot_lcps(labels, runs, followers, by_key, context)
    return Slots(heads, weights, diagonals, keep(key_starts), keep(key_stops), lcps), name_starts


def _names(labels: Labels, heads: Ints, run_ranks: Ints) -> Names:
    anchored = np.flatnonzero(labels.keys)
    first = len(heads) - 1 - len(anchored)  # a token with a segment shares its name with no other
    tokens = np.empty(len(anchored), np.uint32)
    tokens[labels.names[anchored] - first] = anchored
    firsts = offsets(looked_up(labels.counts, tokens), run_ranks.dtype)
    firsts += run_ranks[-1] - firsts[-1]
    runs = (np.searchsorted(run_ranks, firsts, "right") - 1).astype(firsts.dtype)
    return Names(
        looked_up(labels.q, tokens), looked_up(labels.keys, tokens), heads[first:], firsts, runs
    )


def rank(labels: Labels, runs: Runs, context: Context) -> tuple[Ranked, Followers]:
    """`runs` are the BWT of the string of tokens. Also returns what follows each gap."""
    followers = followers_of(looked_up(labels.gaps, runs.symbols), labels.gap_count, runs, context)
    slots, name_starts = _slots(labels, runs, followers, context)
    run_ranks = context.storage.keep(offsets(runs.lengths, followers.totals.dtype))
    before = Before(labels.lasts[runs.symbols], run_ranks, runs.firsts, runs.lasts)
    return Ranked(_names(labels, name_starts, run_ranks), slots, before), followers
