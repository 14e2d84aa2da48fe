"""Sort the suffixes of the string of names, and order every occurrence of a token by them.

Occurrences sorted by key (see labels.py) and then by what follows them stand in *slots*.
"""

from dataclasses import dataclass, replace

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, slices
from panbwt._construct import tokens
from panbwt._construct._rank import link, name_string, tokens_before
from panbwt._construct._sais import suffix_array
from panbwt._construct.dictionary import NovelSuffixes
from panbwt._construct.labels import label_tokens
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
    size, kind = len(parse.string), index_type(len(parse.string) + len(labels))
    names, ended = np.empty(size, kind), 0
    for part in slices(size, tokens.STEP):
        ended = name_string(parse.string[part], labels, parse.sequences, ended, names[part])
        context.storage.release(parse.string[part])
    order, alphabet_size = np.empty(size, kind), parse.sequences + int(labels["name"].max()) + 1
    context.storage.release(labels)
    suffix_array(names, alphabet_size, order)
    return order


def _positions(parse: Parse, order: Ints, context: Context) -> Longs:
    starts, found = np.zeros(len(order) + 1, np.int64), np.empty(len(order), np.int64)
    gather(parse.token_sizes(), parse.string, starts[1:])
    np.cumsum(starts, out=starts)
    parts = slices(len(order), tokens.STEP)
    each(lambda part: gather(starts, order[part], found[part]), parts, context.threads)
    return found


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
    parts = slices(len(order), tokens.STEP)

    positions = _positions(parse, order, context) if sampled else None
    each(lambda part: tokens_before(parse.string, order[part]), parts, context.threads)
    storage.release(parse.string)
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
        before=storage.empty(len(order), np.uint8),
        positions=positions,
        diagonals=np.empty(key_slots[-1], np.int64) if sampled else None,
        followers=np.empty(follower_starts[-1], order.dtype),
        follower_starts=follower_starts,
    )
    cursors = [starts.astype(order.dtype) for starts in (name_ranks, key_slots, follower_starts)]
    storage.release(table)
    for part in parts:
        link(order[part], part.start, labels, cursors, ranked)
        storage.release(order[part], ranked.before[part])
    return replace(ranked, followers=storage.park(ranked.followers))
