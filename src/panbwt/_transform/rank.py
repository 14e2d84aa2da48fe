"""Order every occurrence of a token by what follows it, a run of the string's BWT at a time.

    rank of a suffix    0  1  2  3  4         slots of key x     ranks 0-1, and ranks 3-4
    token before it     x  x  y  x  x    →    slots of key y     rank 2

Runs sorted by their token's key (see labels.py) stand in *slots*. Nothing sorts between the
occurrences in one slot, so it is enough to know how many they are: its *weight*.
"""

from dataclasses import dataclass

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, index_type, offsets
from panbwt._context import Context
from panbwt._runs import Runs
from panbwt._sorting.phrases import Followers, followers_of
from panbwt._sorting.ranks import grouped, looked_up
from panbwt._transform.labels import Labels


@dataclass(frozen=True)
class Names:
    """For each name that has a segment."""

    q: Ints
    keys: Ints
    heads: Ints  # where its slots are listed; one more entry ends the last
    ranks: Ints  # of the first suffix that starts with it
    runs: Ints  # the run which has that rank


@dataclass(frozen=True)
class Slots:
    heads: Ints  # all the slots, by name
    weights: Ints
    # Position in the collection minus position in the reference, of the first and last occurrence
    diagonals: Longs | None
    # For each key
    key_starts: Ints  # its first slot; one more entry ends the last
    key_stops: Ints  # the reference position just past its segments


@dataclass(frozen=True)
class Before:
    """For each run, what precedes its suffixes."""

    letters: Bytes
    ranks: Ints  # its first; one more entry ends the last
    firsts: Longs | None
    lasts: Longs | None


@dataclass(frozen=True)
class Ranked:
    names: Names
    slots: Slots
    before: Before


def _slots(labels: Labels, runs: Runs, kind: type, context: Context) -> tuple[Slots, Ints]:
    """Also where each name's are listed."""
    keep = context.storage.keep
    key_stops = np.zeros(labels.keys.max() + 1, labels.stops.dtype)
    key_stops[labels.keys] = labels.stops

    def by(label: Ints) -> tuple[Ints, Ints, Ints]:
        return grouped(looked_up(label, runs.symbols), int(label.max()) + 1)

    (key_starts, by_key, slot_of), (name_starts, by_name, _) = context.each(
        by, [labels.keys, labels.names]
    )
    diagonals = None
    if runs.firsts is not None and runs.lasts is not None and labels.reaches is not None:
        reaches = labels.reaches[runs.symbols[by_key]]
        diagonals = keep(
            np.column_stack([runs.firsts[by_key] - reaches, runs.lasts[by_key] - reaches]).ravel()
        )
    heads, weights = keep(looked_up(slot_of, by_name)), keep(looked_up(runs.lengths, by_key, kind))
    return Slots(heads, weights, diagonals, keep(key_starts), keep(key_stops)), name_starts


def _names(labels: Labels, heads: Ints, run_ranks: Ints) -> Names:
    anchored = np.flatnonzero(labels.keys)
    first = len(heads) - 1 - len(anchored)  # a token with a segment shares its name with no other
    tokens = np.empty(len(anchored), np.uint32)
    tokens[labels.names[anchored] - first] = anchored
    ranks = offsets(looked_up(labels.counts, tokens), run_ranks.dtype)
    ranks += run_ranks[-1] - ranks[-1]
    runs = (np.searchsorted(run_ranks, ranks, "right") - 1).astype(ranks.dtype)
    return Names(
        looked_up(labels.q, tokens), looked_up(labels.keys, tokens), heads[first:], ranks, runs
    )


def rank(labels: Labels, runs: Runs, context: Context) -> tuple[Ranked, Followers]:
    """`runs` are the BWT of the string of tokens. Also returns what follows each gap."""
    kind = index_type(int(runs.lengths.sum()))
    slots, name_starts = _slots(labels, runs, kind, context)
    followers = followers_of(looked_up(labels.gaps, runs.symbols), labels.gap_count, runs, context)
    run_ranks = context.storage.keep(offsets(runs.lengths, kind))
    before = Before(labels.lasts[runs.symbols], run_ranks, runs.firsts, runs.lasts)
    return Ranked(_names(labels, name_starts, run_ranks), slots, before), followers
