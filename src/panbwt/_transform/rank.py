"""Order every occurrence of a token by what follows it, a run of the string's BWT at a time.

    rank of a suffix    0  1  2  3  4         slots of key x     ranks 0-1, and ranks 3-4
    token before it     x  x  y  x  x    →    slots of key y     rank 2

Runs sorted by their token's key (see labels.py) stand in *slots*. Nothing sorts between the
occurrences in one slot, so it is enough to know how many they are: its *weight*.
"""

from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs
from panbwt._native.minima import Minima
from panbwt._parse.tokens import Parse
from panbwt._runs import NO_LCP, NOT_CARRIED, Extras, Runs
from panbwt._runtime.budget import Need
from panbwt._runtime.context import Context
from panbwt._runtime.passes import (
    bound_of,
    look_up_into,
    looked_up,
    mapped,
    scatter_into,
    summed,
)
from panbwt._sorting import ranks
from panbwt._sorting.lms import NamedString, Symbols
from panbwt._sorting.phrases import Followers, followers_of
from panbwt._sorting.ranks import grouped
from panbwt._transform.labels import Labels
from panbwt._transform.token_lcps import split_by_letter_before


class SegmentNames(NamedTuple):
    """The arrays have an entry for each name that has a segment, in the order of names."""

    q: Ints
    keys: Ints
    # The next three have one more entry, which ends the last name.
    starts: Ints  # The name's slots are listed from here on in `Slots.by_name`.
    ranks: Ints  # This is the rank of the first suffix of the string that starts with the name.
    runs: Ints  # This is the run that holds that rank.


class SlotLcps(NamedTuple):
    """What the sweep needs for LCP values. token_lcps.py says what a reach is."""

    # Entry 2s is slot s's reach with the slot before, and entry 2s + 1 the least within it.
    reaches: Minima
    least_rows: Ints  # For each slot, this is the row within it that has its least reach.
    match_ends: Ints  # For each slot, this is where its segments' match ends in the reference.


class Slots(NamedTuple):
    by_name: Ints  # This lists all the slots, in the order of their tokens' names.
    weights: Ints  # For each slot, this counts its occurrences.
    # Entries 2s and 2s + 1 are the diagonals of slot s's first and last occurrence, for samples.
    diagonals: Longs
    key_starts: Ints  # For each key, this is its first slot. One more entry ends the last.
    key_stops: Ints  # For each key, this is the reference position just past its segments.
    lcps: SlotLcps  # This is empty unless LCP values are carried.


class Before(NamedTuple):
    """What precedes the suffixes of the string. The runs of its BWT index the arrays."""

    letters: Bytes  # This is the last letter of the run's token.
    ranks: Ints  # This is the rank of the run's first suffix. One more entry ends the last.
    extras: Extras


class Ranked(NamedTuple):
    names: SegmentNames
    slots: Slots
    before: Before


def named_string(parse: Parse, labels: Labels, context: Context) -> tuple[NamedString, Ints]:
    """Make the parse's string ready to be sorted.

    For LCP values some tokens become several symbols, and the array then has each symbol's token.
    """
    string, names, carried = parse.string, labels.names, labels.carried
    sizes = tokens = NOT_CARRIED
    if carried.anything:
        sizes = mapped(parse.sizes_of, parse.tables.tokens, context=context)
    if carried.lcps:
        string, tokens = split_by_letter_before(string, labels.last_letters, context)
        names, sizes = (looked_up(own, tokens, context) for own in (names, sizes))
    symbols = Symbols(names, sizes, labels.lcps.names)
    return NamedString(string, parse.sequences, symbols, carried), tokens


def _need(runs: Runs) -> Need:
    """Estimate what the slots take, now that they are counted. The sizes are from measurements."""
    size = len(runs) * (15 + (30 if runs.carried.samples else 0) + (30 if runs.carried.lcps else 0))
    return Need(ample=2 * size, least=size, disk=size)


def rank(labels: Labels, runs: Runs, context: Context) -> tuple[Ranked, Followers]:
    """Put the runs of the string's BWT in slots. Also returns what follows each phrase."""
    context.storage.prepare_for(f"sweeping {len(runs):,} slots", _need(runs))
    followers = followers_of(
        looked_up(labels.phrases, runs.symbols, context), labels.phrase_count, runs, context
    )
    slots, name_starts = _slots(labels, runs, followers, context)
    run_ranks = context.storage.keep(summed(runs.lengths, context, followers.totals.dtype))
    letters = mapped(labels.last_letters.take, runs.symbols, context=context)
    before = Before(letters, run_ranks, runs.extras)
    names = _segment_names(labels, slots, name_starts, run_ranks, context)
    return Ranked(names, slots, before), followers


def _slot_lcps(
    labels: Labels, runs: Runs, followers: Followers, by_key: Ints, context: Context
) -> SlotLcps:
    """Work out the slots' reaches. `by_key` has each slot's run."""
    if not labels.carried.lcps:
        return SlotLcps(Minima(NOT_CARRIED), NOT_CARRIED, NOT_CARRIED)
    reaches = context.storage.empty(2 * len(by_key), np.int64).reshape(-1, 2)
    match_ends = np.empty(len(by_key), labels.stops.dtype)

    def fill(part: slice) -> None:
        both = by_key[np.arange(part.start - 1, part.stop)].astype(np.int64)
        above, own, tokens = both[:-1], both[1:], runs.symbols[both]
        keys, after = labels.keys[tokens], labels.afters[tokens[1:]]
        # Slots of one key agree to the token's end, and then as far as their followers do.
        same_key = keys[1:] == keys[:-1]
        shared = followers.lcp_minima.of_ranges(2 * above + 2, np.where(same_key, 2 * own + 1, 0))
        reaches[part, 0] = np.where(same_key, after + shared, labels.lcps.key_reaches[keys[1:]])
        reaches[part, 1] = np.minimum(after + runs.extras.lcps[own, 1], NO_LCP)
        match_ends[part] = labels.lcps.key_ends[keys[1:]]

    context.each(fill, context.parts(len(by_key), ranks.STEP))
    least_rows = looked_up(runs.extras.least_rows, by_key, context, followers.totals.dtype)
    return SlotLcps(Minima(reaches.ravel()), least_rows, match_ends)


def _diagonals(labels: Labels, runs: Runs, by_key: Ints, context: Context) -> Longs:
    """Give the slots' diagonals. A run's samples are just past its token, as `afters` is."""
    if not labels.carried.samples:
        return NOT_CARRIED

    def outer(own: Ints) -> Longs:
        afters, extras = labels.afters[runs.symbols[own]], runs.extras
        return np.column_stack(
            [extras.first_samples[own] - afters, extras.last_samples[own] - afters]
        )

    return mapped(outer, by_key, context=context).ravel()


def _slots(
    labels: Labels, runs: Runs, followers: Followers, context: Context
) -> tuple[Slots, Ints]:
    """Put each run in a slot. Also returns where each name's slots are listed in `by_name`."""
    keep, kind = context.storage.keep, followers.totals.dtype

    def runs_by(label: Ints) -> tuple[Ints, Ints]:
        return grouped(looked_up(label, runs.symbols, context), bound_of(label, context), context)

    (key_starts, by_key), (name_starts, by_name) = runs_by(labels.keys), runs_by(labels.names)
    slot_of = np.empty_like(by_key)
    scatter_into(slot_of, by_key, None, context)
    look_up_into(by_name, slot_of, by_name, context)
    del slot_of
    key_stops = np.zeros(len(key_starts) - 1, labels.stops.dtype)
    scatter_into(key_stops, labels.keys, labels.stops, context)
    slots = Slots(
        diagonals=keep(_diagonals(labels, runs, by_key, context)),
        by_name=keep(by_name),
        weights=keep(looked_up(runs.lengths, by_key, context, kind)),
        key_starts=keep(key_starts),
        key_stops=keep(key_stops),
        lcps=_slot_lcps(labels, runs, followers, by_key, context),
    )
    return slots, name_starts


def _segment_names(
    labels: Labels, slots: Slots, name_starts: Ints, run_ranks: Ints, context: Context
) -> SegmentNames:
    # A token with a segment shares its name with no other, and those names are the last.
    first = len(name_starts) - 1 - int(np.count_nonzero(labels.keys))
    tokens = np.empty(len(name_starts) - 1, np.uint32)
    scatter_into(tokens, labels.names, None, context)
    q, keys = (looked_up(own, tokens[first:], context) for own in (labels.q, labels.keys))

    def runs_holding(some: Ints) -> Ints:
        return (np.searchsorted(run_ranks, some, "right") - 1).astype(run_ranks.dtype)

    starts = name_starts[first:]
    totals = summed(looked_up(slots.weights, slots.by_name, context), context, run_ranks.dtype)
    first_ranks = looked_up(totals, starts, context)
    return SegmentNames(
        q, keys, starts, first_ranks, mapped(runs_holding, first_ranks, context=context)
    )
