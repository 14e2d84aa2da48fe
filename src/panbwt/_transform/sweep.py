"""Count every bucket, and lay out those that hold insert-heads, without visiting a suffix."""

from dataclasses import dataclass

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records, offsets, shares
from panbwt._context import Context
from panbwt._native.arrays import mark, mark_indices
from panbwt._runs import Runs, gathered
from panbwt._transform import sweep_kernel
from panbwt._transform.rank import Ranked


@dataclass(frozen=True)
class Events:
    """The reference positions where segments start or stop, and position 0."""

    positions: Longs
    heads: Longs  # for each, the range of ranks that start there; (0, 0) if none does
    drops: Longs  # the keys that stop, by event
    drop_starts: Longs


@dataclass(frozen=True)
class Counters:
    """For each event."""

    sizes: Ints  # the bucket-counter, from here to the next event
    ends: Longs | None  # the diagonals of those buckets' first and last suffix; only for samples
    run_starts: Longs  # where the runs of its own bucket start, if that has heads


@dataclass(frozen=True)
class Buckets:
    marks: Records  # the events, among the reference's positions
    counters: Counters
    runs: Runs


def _events(ranked: Ranked, size: int) -> tuple[Records, Events]:
    q, stops = ranked.name_q, ranked.key_stops[1:]
    touched = np.concatenate([[0], q, stops])
    marks = mark(touched, size)
    indices = mark_indices(marks, touched)
    positions = np.empty(indices.max() + 1, np.int64)
    positions[indices] = touched

    # Names with one q are neighbours, and so are their ranks.
    bounds = np.flatnonzero(np.diff(q, prepend=-1, append=-1))
    heads = np.zeros((len(positions), 2), np.int64)
    ranks = ranked.name_ranks[bounds]
    heads[indices[1 + bounds[:-1]]] = np.column_stack([ranks[:-1], ranks[1:]])

    dropped = indices[1 + len(q) :]
    drop_starts = offsets(np.bincount(dropped, minlength=len(positions)))
    return marks, Events(positions, heads, dropped.argsort() + 1, drop_starts)


def sweep(text: Bytes, ranked: Ranked, context: Context) -> Buckets:
    marks, events = _events(ranked, len(text))
    count = len(events.positions)
    ends = None if ranked.diagonals is None else np.zeros(2 * count, np.int64)
    counters = Counters(np.empty(count, ranked.slots.dtype), ends, np.zeros(count + 1, np.int64))
    name_stops = ranked.key_stops[ranked.name_keys]

    def walk(part: slice) -> Runs:
        q = events.positions[part.start]
        open_names = np.flatnonzero((ranked.name_q < q) & (q < name_stops))
        return Runs(
            *sweep_kernel.sweep(text, ranked, events, open_names, part.start, part.stop, counters)
        )

    parts = shares(offsets(events.heads[:, 1] - events.heads[:, 0] + 1), context.threads)
    runs = gathered(context.stream(walk, parts))
    for part in parts[1:]:
        counters.run_starts[part.start + 1 : part.stop + 1] += counters.run_starts[part.start]
    return Buckets(marks, counters, runs)
