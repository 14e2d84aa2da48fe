"""Count every bucket, and lay out those that hold insert-heads, without visiting a suffix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, offsets, shares
from panbwt._native.arrays import mark, mark_indices
from panbwt._runs import Runs, gathered
from panbwt._runtime.context import Context
from panbwt._sorting import ranks
from panbwt._sorting.ranks import grouped, looked_up
from panbwt._transform import sweep_kernel
from panbwt._transform.rank import Ranked

_PARTS = 8  # each scans the names to begin, and holds its runs until they are written


class Events(NamedTuple):
    """The reference positions where segments start or stop, and position 0."""

    positions: Ints
    first_names: Ints  # for each, the range of names that start there
    stop_names: Ints
    drops: Ints  # the keys that stop, by event; key 0 is none, and goes at position 0
    drop_starts: Ints


class Counters(NamedTuple):
    """For each event."""

    sizes: Ints  # the bucket-counter, from here to the next event
    ends: Longs | None  # the diagonals of those buckets' first and last suffix; only for samples
    run_starts: Longs  # where the runs of its own bucket start, if that has heads
    # Only for LCP values: their least reach and its row, and the ends of their first and last match
    reaches: Longs | None


class Buckets(NamedTuple):
    events: Ints  # their positions
    counters: Counters
    runs: Runs


def _events(ranked: Ranked, size: int) -> Events:
    q, stops = ranked.names.q, ranked.slots.key_stops
    marks = mark(np.concatenate([q, stops]), size)
    starting, stopping = mark_indices(marks, q), mark_indices(marks, stops)
    positions = np.empty(stopping.max() + 1, q.dtype)
    positions[starting], positions[stopping] = q, stops

    # Names with one q are neighbours.
    bounds = np.flatnonzero(np.diff(q, prepend=-1, append=-1))
    names = np.zeros((2, len(positions)), np.uint32)
    names[:, starting[bounds[:-1]]] = bounds[:-1], bounds[1:]
    drop_starts, drops, _ = grouped(stopping, len(positions))
    return Events(positions, names[0], names[1], drops, drop_starts)


def sweep(text: Bytes, ranked: Ranked, context: Context) -> Buckets:
    names, events = ranked.names, _events(ranked, len(text))
    count = len(events.positions)
    ends = None if ranked.slots.diagonals is None else np.zeros(2 * count, np.int64)
    reaches = context.storage.empty(4 * count, np.int64) if ranked.slots.lcps else None
    counters = Counters(
        np.empty(count, names.ranks.dtype), ends, np.zeros(count + 1, np.int64), reaches
    )
    name_stops = looked_up(ranked.slots.key_stops, names.keys)

    def walk(part: slice) -> Runs:
        q = events.positions[part.start]
        open_names = np.flatnonzero((names.q < q) & (q < name_stops))
        runs = sweep_kernel.sweep(text, ranked, events, open_names, part.start, part.stop, counters)
        return Runs(*runs)

    work = offsets(names.heads[events.stop_names] - names.heads[events.first_names] + 1)
    parts = shares(work, min(int(work[-1]) // ranks.STEP + 1, max(context.threads, _PARTS)))

    def blocks() -> Iterator[Runs]:
        for part, runs in zip(parts, context.stream(walk, parts), strict=True):
            context.advance(int(work[part.stop] - work[part.start]))
            yield runs

    runs = gathered(blocks(), context.storage)
    for part in parts[1:]:
        counters.run_starts[part.start + 1 : part.stop + 1] += counters.run_starts[part.start]
    return Buckets(events.positions, counters, runs)
