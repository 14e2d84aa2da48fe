"""Sort the suffixes of the string of names, and order every occurrence of a token by them.

Occurrences sorted by key (see labels.py) and then by what follows them stand in *slots*.
"""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, shares, slices
from panbwt._context import Context
from panbwt._native.arrays import gather
from panbwt._parse import tokens
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._sorting.stretches import sort_in_place
from panbwt._transform.labels import label_tokens
from panbwt._transform.novel import NovelSuffixes
from panbwt._transform.rank_kernel import Linker, tokens_before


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
    """Its suffix array. Each end of a sequence gets a name of its own, below those of tokens."""
    kind = index_type(len(parse.string) + len(labels))
    names = labels["name"].astype(kind) + parse.sequences
    named = context.storage.empty(len(parse.string), kind)
    context.each(lambda part: gather(names, parse.string[part], named[part]), parse.parts())
    named[parse.sequence_starts()[1:] - 1] = np.arange(1, parse.sequences + 1)
    return sort_in_place(named, context)


def _positions(parse: Parse, suffixes: Ints, context: Context) -> Longs:
    starts, found = np.zeros(len(suffixes) + 1, np.int64), np.empty(len(suffixes), np.int64)
    gather(parse.token_sizes(), parse.string, starts[1:])
    np.cumsum(starts, out=starts)
    context.each(lambda part: gather(starts, suffixes[part], found[part]), parse.parts())
    return found


def _step_back(
    parse: Parse, labels: Records, suffixes: Ints, context: Context
) -> tuple[Ints, Bytes]:
    """The token and the character before each suffix. The tokens take the suffixes' place."""
    last, before = labels["last"].astype(np.uint8), context.storage.empty(len(suffixes), np.uint8)
    context.each(
        lambda part: tokens_before(parse.string, last, suffixes[part], before[part]), parse.parts()
    )
    return suffixes, before


def _link(
    preceding: Ints,
    labels: Records,
    starts: tuple[Longs, Longs, Longs],
    positions: Longs | None,
    context: Context,
) -> tuple[Ints, Ints, Longs | None]:
    """Slots, followers and diagonals, given where each name, key and gap starts among them."""
    slots, followers = np.empty_like(preceding), np.empty(starts[2][-1], preceding.dtype)
    diagonals = None if positions is None else np.empty(starts[1][-1], np.int64)
    cursors = [first.astype(preceding.dtype) for first in starts]
    linker = Linker(labels, cursors, positions, slots, followers, diagonals)
    parts = slices(len(preceding), tokens.STEP)

    def deal(own: tuple[slice, ...]) -> None:
        keys, gaps = (slice(share.start + 1, share.stop + 1) for share in own)  # 0 is none
        for part in context.in_turn(parts):
            linker.link(preceding[part], part.start, keys, gaps)

    owners = (shares(first[1:], min(context.threads, len(parts))) for first in starts[1:])
    context.each(deal, zip_longest(*owners, fillvalue=slice(0, 0)))
    return slots, context.storage.keep(followers), diagonals


def _totals(groups: Ints, counts: Ints) -> Longs:
    """Where each group's occurrences start, leaving out group 0."""
    totals = np.zeros(int(groups.max()) + 1, np.int64)
    np.add.at(totals, groups, counts.astype(np.int64))
    totals[0] = 0
    return offsets(totals)


def rank(
    parse: Parse, order: Order, novel: NovelSuffixes, sampled: bool, context: Context
) -> Ranked:
    table, labels = (
        parse.tables.tokens,
        context.storage.keep(label_tokens(parse, order, novel, context)),
    )
    suffixes = _sort_string(parse, labels, context)
    positions = _positions(parse, suffixes, context) if sampled else None
    preceding, before = _step_back(parse, labels, suffixes, context)

    name_ranks = _totals(labels["name"], parse.counts) + parse.sequences
    key_slots = _totals(labels["key"], parse.counts)
    follower_starts = _totals(labels["gap"], parse.counts)
    name_tokens = np.empty(len(name_ranks) - 1, np.int64)
    name_tokens[labels["name"]] = np.arange(len(table))
    # A token with no segment has no insert point, so those names come first.
    segments = name_tokens[np.count_nonzero(labels["key"][name_tokens] == 0) :]
    key_stops = np.zeros(len(key_slots) - 1, np.int64)
    key_stops[labels["key"]] = table["q"] + table["span"]
    name_q, name_keys = table["q"][segments], labels["key"][segments].astype(np.int64)

    starts = name_ranks, key_slots, follower_starts
    slots, followers, diagonals = _link(preceding, labels, starts, positions, context)
    return Ranked(
        name_q=name_q,
        name_keys=name_keys,
        name_ranks=name_ranks[-len(segments) - 1 :],
        key_stops=key_stops,
        key_slots=key_slots,
        slots=slots,
        before=before,
        positions=positions,
        diagonals=diagonals,
        followers=followers,
        follower_starts=follower_starts,
    )
