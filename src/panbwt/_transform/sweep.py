"""Count every bucket, and lay out those that hold insert-heads, without visiting a suffix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, offsets, shares
from panbwt._native.arrays import mark, mark_indices
from panbwt._runs import NOT_CARRIED, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.gathering import gathered
from panbwt._sorting import ranks
from panbwt._sorting.ranks import group_in_place, looked_up
from panbwt._transform import sweep_kernel
from panbwt._transform.rank import Ranked

_PARTS = 8  # Each part scans the names to begin, and holds its runs until they are written.


class Events(NamedTuple):
    """The reference positions where segments start or stop, and position 0."""

    positions: Ints
    first_names: Ints  # For each event, the names from this one to `stop_names` start there.
    stop_names: Ints
    drops: Ints  # This lists the keys that stop, by event. Key 0 is none, and goes at position 0.
    drop_starts: Ints  # For each event, this says where its keys start in `drops`.


class Counters(NamedTuple):
    """Each event's figures hold for the buckets from there up to the next event."""

    sizes: Ints  # This is the bucket-counter.
    run_starts: Longs  # If the event's own bucket has heads, its runs start here in `Buckets.runs`.
    # For samples, each event has two entries: the diagonals of a bucket's first and last suffix.
    outer_diagonals: Longs
    # For LCP values, each has four: the least reach, its row, and the first and last match's end.
    reaches: Longs


class Buckets(NamedTuple):
    events: Ints  # These are the events' positions.
    counters: Counters
    runs: Runs


def _events(ranked: Ranked, size: int) -> Events:
    q, stops = ranked.names.q, ranked.slots.key_stops
    marks = mark(np.concatenate([q, stops]), size)
    starting, stopping = mark_indices(marks, q), mark_indices(marks, stops)
    positions = np.empty(stopping.max() + 1, q.dtype)
    positions[starting], positions[stopping] = q, stops

    # The names that have one q are neighbours.
    bounds = np.flatnonzero(np.diff(q, prepend=-1, append=-1))
    names = np.zeros((2, len(positions)), np.uint32)
    names[:, starting[bounds[:-1]]] = bounds[:-1], bounds[1:]
    drop_starts, drops, _ = group_in_place(stopping, len(positions))
    return Events(positions, names[0], names[1], drops, drop_starts)


def sweep(text: Bytes, ranked: Ranked, context: Context) -> Buckets:
    names, events = ranked.names, _events(ranked, len(text))
    count = len(events.positions)
    carried, storage = ranked.before.extras.carried, context.storage
    counters = Counters(
        sizes=np.empty(count, names.ranks.dtype),
        run_starts=np.zeros(count + 1, np.int64),
        outer_diagonals=np.zeros(2 * count, np.int64) if carried.samples else NOT_CARRIED,
        reaches=storage.empty(4 * count, np.int64) if carried.lcps else NOT_CARRIED,
    )
    name_stops = looked_up(ranked.slots.key_stops, names.keys)

    def walk(part: slice) -> Runs:
        q = events.positions[part.start]
        open_names = np.flatnonzero((names.q < q) & (q < name_stops))
        return sweep_kernel.sweep(text, ranked, events, open_names, part.start, part.stop, counters)

    work = offsets(names.starts[events.stop_names] - names.starts[events.first_names] + 1)
    parts = shares(work, min(int(work[-1]) // ranks.STEP + 1, max(context.threads, _PARTS)))

    def blocks() -> Iterator[Runs]:
        for part, runs in zip(parts, context.stream(walk, parts), strict=True):
            context.advance(int(work[part.stop] - work[part.start]))
            yield runs

    runs = gathered(blocks(), context)
    for part in parts[1:]:
        counters.run_starts[part.start + 1 : part.stop + 1] += counters.run_starts[part.start]
    return Buckets(events.positions, counters, runs)
