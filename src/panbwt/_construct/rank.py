"""Name the tokens, sort the suffixes of the string of names, and order every occurrence by them.

A *key* is what orders segments in any bucket they share: (side, match end, c, gap text). A *name*
is (insert point, key). Occurrences sorted by key and then by what follows stand in *slots*.
"""

from dataclasses import dataclass, replace

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, Records, index_type, offsets, slices
from panbwt._construct import suffixes, tokens
from panbwt._construct._rank import LABEL, link, name_string, rewind_ties, tokens_before
from panbwt._construct._sais import suffix_array
from panbwt._construct.suffixes import sort_suffixes
from panbwt._construct.tokens import Parse
from panbwt._native.arrays import dense_ranks, find_marked, gather, mark, mark_indices
from panbwt._progress import Context
from panbwt._threads import each


@dataclass(frozen=True)
class NovelSuffixes:
    """The novel positions of the dictionary, in the order of their suffixes."""

    positions: Ints
    equal: Bytes  # 1 if the suffix equals the one above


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


def sort_dictionary(parse: Parse, context: Context) -> NovelSuffixes:
    starts = parse.tables.gap_starts[1:-1] + 1
    ranges = np.column_stack([starts, starts + parse.novel[1:]])
    order = sort_suffixes(parse.tables.gap_text, context, ranges, parse.reference.k)
    return NovelSuffixes(order.positions, order.equal)


def _rows_of(positions: Longs, rows: Ints, size: int, context: Context) -> Longs:
    """The inverse suffix array, at just these positions."""
    marks = mark(positions, size)
    found = np.zeros(len(positions), np.int64)

    def scan(part: slice) -> None:
        find_marked(rows, part.start, part.stop, marks, found)
        context.storage.release(rows[part])

    each(scan, slices(len(rows), suffixes.TASK_SIZE), context.threads)
    return found[mark_indices(marks, positions)]


def _gap_ranks(parse: Parse, novel: NovelSuffixes, context: Context) -> Longs:
    """Gaps in the order of their text, leaving out the character before it. No gap is 0."""
    starts, size = parse.tables.gap_starts[1:-1] + 1, len(parse.tables.gap_text)
    rows = _rows_of(starts, novel.positions, size, context)
    rewind_ties(novel.equal, rows)
    return np.concatenate([[0], _ranks(rows) + 1])


def _ranks(major: Longs, minor: Longs | int = 0) -> Longs:
    """Dense ranks of pairs of numbers whose product fits in 63 bits."""
    return dense_ranks((major * (np.max(minor) + 1) + minor).view(np.uint64))


def _label(parse: Parse, rows: Ints, novel: NovelSuffixes, context: Context) -> Records:
    table, text = parse.tables.tokens, parse.reference.text
    q, end, c, gap = table["q"], table["end"], table["c"], table["gap"]
    anchored, stops = table["span"] > 0, q + table["span"]

    # Side S comes first, by ascending end; then side L, by descending end.
    order = np.where(c > text[end], 2 * len(text) - end, end + 1) * anchored
    keys = _ranks(_ranks(order, c), _gap_ranks(parse, novel, context)[gap])
    insert_points = (_rows_of(q.copy(), rows, len(text), context) + 1) * anchored

    labels = np.empty(len(table), LABEL)
    labels["name"] = _ranks(_ranks(insert_points), keys)
    labels["key"] = np.maximum(keys - keys[~anchored].max(), 0)
    labels["gap"] = gap
    last_novel = parse.tables.gap_text[parse.tables.gap_starts[gap] + parse.novel[gap]]
    labels["last"] = np.where(gap, last_novel, text[stops - 1])
    labels["last"][0] = END
    labels["reach"] = stops + parse.novel[gap]
    return labels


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


def _totals(groups: Ints, counts: Ints) -> Longs:
    """Where each group's occurrences start, leaving out group 0."""
    totals = np.zeros(int(groups.max()) + 1, np.int64)
    np.add.at(totals, groups, counts.astype(np.int64))
    totals[0] = 0
    return offsets(totals)


def rank(parse: Parse, rows: Ints, novel: NovelSuffixes, sampled: bool, context: Context) -> Ranked:
    """`rows` is the reference's suffix array."""
    storage, table = context.storage, parse.tables.tokens
    labels = storage.park(_label(parse, rows, novel, context))
    storage.release(parse.reference.text, parse.tables.gap_text, table, novel.equal)
    storage.tidy()
    order = _sort_string(parse, labels, context)
    parts = slices(len(order), tokens.STEP)

    positions = None
    if sampled:
        starts = np.zeros(len(order) + 1, np.int64)
        gather(parse.token_sizes(), parse.string, starts[1:])
        np.cumsum(starts, out=starts)
        positions = found = np.empty(len(order), np.int64)
        each(lambda part: gather(starts, order[part], found[part]), parts, context.threads)
        starts = starts[:0].copy()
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
