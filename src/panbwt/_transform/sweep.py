"""Count every bucket, and lay out those that hold insert-heads, without visiting a suffix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, offsets, shares
from panbwt._runs import NOT_CARRIED, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.gathering import gathered
from panbwt._runtime.passes import (
    bit_vector_with,
    bound_of,
    looked_up,
    mapped,
    ranks_in,
    scatter_into,
    summed,
    where,
)
from panbwt._sorting import ranks
from panbwt._sorting.ranks import grouped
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


def _events(ranked: Ranked, size: int, context: Context) -> Events:
    q, stops = ranked.names.q, ranked.slots.key_stops
    bit_vector = bit_vector_with(size, q, stops, context=context)
    starting, stopping = ranks_in(bit_vector, q, context), ranks_in(bit_vector, stops, context)
    positions = np.empty(bound_of(stopping, context), q.dtype)
    scatter_into(positions, starting, q, context)
    scatter_into(positions, stopping, stops, context)

    # The names that have one q are neighbours.
    last_names = where(lambda part: q[:-1][part] != q[1:][part], len(q) - 1, context)
    bounds = np.concatenate([[0], last_names + 1, [len(q)]]) if len(q) else last_names
    events, names = (
        looked_up(starting, bounds[:-1], context),
        np.zeros((2, len(positions)), np.uint32),
    )
    scatter_into(names[0], events, bounds[:-1], context)
    scatter_into(names[1], events, bounds[1:], context)
    drop_starts, drops = grouped(stopping, len(positions), context)
    return Events(positions, names[0], names[1], drops, drop_starts)


def sweep(text: Bytes, ranked: Ranked, context: Context) -> Buckets:
    names, events = ranked.names, _events(ranked, len(text), context)
    count = len(events.positions)
    carried, storage = ranked.before.extras.carried, context.storage
    counters = Counters(
        sizes=np.empty(count, names.ranks.dtype),
        run_starts=np.zeros(count + 1, np.int64),
        outer_diagonals=np.zeros(2 * count, np.int64) if carried.samples else NOT_CARRIED,
        reaches=storage.empty(4 * count, np.int64) if carried.lcps else NOT_CARRIED,
    )
    name_stops = looked_up(ranked.slots.key_stops, names.keys, context)

    def walk(part: slice) -> Runs:
        q = events.positions[part.start]
        open_names = np.flatnonzero((names.q < q) & (q < name_stops))
        return sweep_kernel.sweep(text, ranked, events, open_names, part.start, part.stop, counters)

    def work_of(first_names: Ints, stop_names: Ints) -> Ints:
        slots: Ints = names.starts[stop_names] - names.starts[first_names]
        return slots + 1

    work = summed(mapped(work_of, events.first_names, events.stop_names, context=context), context)
    most = max(2 * context.threads, _PARTS)
    parts = shares(work, min(len(context.parts(int(work[-1]), ranks.STEP)), most))

    def blocks() -> Iterator[Runs]:
        for part, runs in zip(parts, context.stream(walk, parts), strict=True):
            context.advance(int(work[part.stop] - work[part.start]))
            yield runs

    runs = gathered(blocks(), context)

    # Each part has counted its runs from 0.
    run_stops = counters.run_starts[1:]
    before = offsets(run_stops[[part.stop - 1 for part in parts]])

    def shift(number: int) -> None:
        run_stops[parts[number]] += before[number]

    context.each(shift, range(len(parts)))
    return Buckets(events.positions, counters, runs)
