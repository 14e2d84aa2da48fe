"""Sort the suffixes of the string of names, and order every occurrence of a token by them.

Occurrences sorted by key (see labels.py) and then by what follows them stand in *slots*.
"""

from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, shares, slices
from panbwt._construct import tokens
from panbwt._construct._rank import link, tokens_before
from panbwt._construct.dictionary import NovelSuffixes
from panbwt._construct.labels import label_tokens
from panbwt._construct.stretches import sort_in_place
from panbwt._construct.tokens import Parse
from panbwt._native.arrays import gather
from panbwt._progress import Context
from panbwt._threads import each


@dataclass(frozen=True)
class Ranked:
    # For each name that has a segment
    name_q: Longs
    name_keys: Longs
    name_ranks: Longs  # the first rank of its occurrences; one more entry ends the last
    # For each key
    key_stops: Longs  # the reference position just past its segments
    key_slots: Longs  # its first slot; one more entry ends the last
    # For each rank of a suffix of the token string
    slots: Ints
    before: Bytes  # the character before it
    positions: Longs | None  # where it starts in the collection; only for samples
    # For each slot
    diagonals: Longs | None  # position in the collection minus position in the reference
    # For each gap, the ranks that follow its occurrences, ascending
    followers: Ints
    follower_starts: Longs


def _sort_string(parse: Parse, labels: Records, context: Context) -> Ints:
    """Each end of a sequence gets a name of its own, below those of tokens."""
    kind = index_type(len(parse.string) + len(labels))
    names = labels["name"].astype(kind) + parse.sequences
    order = context.storage.empty(len(parse.string), kind)
    parts = slices(len(order), tokens.STEP)
    each(lambda part: gather(names, parse.string[part], order[part]), parts, context.threads)
    order[parse.sequence_starts()[1:] - 1] = np.arange(1, parse.sequences + 1)
    context.storage.release(parse.string, labels)
    sort_in_place(order, context)
    return order


def _positions(parse: Parse, order: Ints, context: Context) -> Longs:
    starts, found = np.zeros(len(order) + 1, np.int64), np.empty(len(order), np.int64)
    gather(parse.token_sizes(), parse.string, starts[1:])
    np.cumsum(starts, out=starts)
    parts = slices(len(order), tokens.STEP)
    each(lambda part: gather(starts, order[part], found[part]), parts, context.threads)
    return found


def _step_back(parse: Parse, labels: Records, order: Ints, context: Context) -> Bytes:
    """Turn `order` into the tokens before its suffixes. Returns the characters before them."""
    last, before = labels["last"].astype(np.uint8), context.storage.empty(len(order), np.uint8)

    def step(part: slice) -> None:
        tokens_before(parse.string, last, order[part], before[part])
        context.storage.release(before[part])

    each(step, slices(len(order), tokens.STEP), context.threads)
    context.storage.release(parse.string)
    return before


def _link(
    order: Ints, labels: Records, name_ranks: Longs, ranked: Ranked, context: Context
) -> None:
    starts = name_ranks, ranked.key_slots, ranked.follower_starts
    cursors = [first.astype(order.dtype) for first in starts]
    parts = slices(len(order), tokens.STEP)

    def deal(own: tuple[slice, ...]) -> None:
        keys, gaps = (slice(share.start + 1, share.stop + 1) for share in own)  # 0 is none
        for part in parts:
            link(order[part], part.start, labels, cursors, ranked, keys, gaps)
            context.storage.release(order[part])

    owners = (shares(first[1:], min(context.threads, len(parts))) for first in starts[1:])
    each(deal, zip_longest(*owners, fillvalue=slice(0, 0)), context.threads)


def _totals(groups: Ints, counts: Ints) -> Longs:
    """Where each group's occurrences start, leaving out group 0."""
    totals = np.zeros(int(groups.max()) + 1, np.int64)
    np.add.at(totals, groups, counts.astype(np.int64))
    totals[0] = 0
    return offsets(totals)


def rank(parse: Parse, rows: Ints, novel: NovelSuffixes, sampled: bool, context: Context) -> Ranked:
    """`rows` is the reference's suffix array."""
    storage, table = context.storage, parse.tables.tokens
    labels = storage.park(label_tokens(parse, rows, novel, context))
    storage.release(parse.reference.text, parse.tables.gap_text, table, novel.equal)
    storage.tidy()
    order = _sort_string(parse, labels, context)
    positions = _positions(parse, order, context) if sampled else None
    before = _step_back(parse, labels, order, context)
    order = storage.park(order)

    name_ranks = _totals(labels["name"], parse.counts) + parse.sequences
    key_slots = _totals(labels["key"], parse.counts)
    follower_starts = _totals(labels["gap"], parse.counts)
    name_tokens = np.empty(len(name_ranks) - 1, np.int64)
    name_tokens[labels["name"]] = np.arange(len(table))
    segments = name_tokens[np.count_nonzero(labels["key"][name_tokens] == 0) :]
    key_stops = np.zeros(len(key_slots) - 1, np.int64)
    key_stops[labels["key"]] = table["q"] + table["span"]

    ranked = Ranked(
        name_q=table["q"][segments],
        name_keys=labels["key"][segments].astype(np.int64),
        name_ranks=name_ranks[-len(segments) - 1 :],
        key_stops=key_stops,
        key_slots=key_slots,
        slots=np.empty(len(order), order.dtype),
        before=before,
        positions=positions,
        diagonals=np.empty(key_slots[-1], np.int64) if sampled else None,
        followers=np.empty(follower_starts[-1], order.dtype),
        follower_starts=follower_starts,
    )
    storage.release(table)
    _link(order, labels, name_ranks, ranked, context)
    return replace(ranked, followers=storage.park(ranked.followers))
