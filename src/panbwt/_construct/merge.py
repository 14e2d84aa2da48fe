"""Merge buckets and novel suffixes into runs, a block to a thread."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from panbwt._arrays import Bytes, Ints, Longs, Records
from panbwt._construct._merge import Merger
from panbwt._construct.dictionary import NovelSuffixes
from panbwt._construct.rank import Ranked
from panbwt._construct.sweep import Buckets
from panbwt._construct.tokens import Parse
from panbwt._native.arrays import mark
from panbwt._progress import Context
from panbwt._runs import Runs, mended
from panbwt._threads import ordered

BLOCK_ROWS = 1 << 17


@dataclass(frozen=True)
class Gaps:
    """What the merge needs of the dictionary; see `Ranked` for the last three."""

    text: Bytes
    marks: Records  # where gaps start in the text
    novel_stops: Longs  # where each gap's novel positions stop
    novel: NovelSuffixes
    followers: Ints
    follower_starts: Longs
    positions: Longs | None


def gaps_of(parse: Parse, novel: NovelSuffixes, ranked: Ranked) -> Gaps:
    text, starts = parse.tables.gap_text, parse.tables.gap_starts[:-1]
    marks, stops = mark(starts[1:], len(text)), starts + 1 + parse.novel
    return Gaps(
        text, marks, stops, novel, ranked.followers, ranked.follower_starts, ranked.positions
    )


def merge(
    text: Bytes, rows: Ints, buckets: Buckets, gaps: Gaps, context: Context
) -> Iterator[Runs]:
    """`text` and `rows` are the reference and its suffix array."""
    merger = Merger(text, rows, buckets, gaps)
    total = len(rows) + len(gaps.novel.positions)

    def block(bounds: tuple[int, int]) -> Runs:
        start, stop = map(merger.split, bounds)
        runs = Runs(*merger.merge(start, stop))
        context.storage.release(rows, gaps.novel.positions)
        return runs

    bounds = pairwise([*range(0, total, BLOCK_ROWS), total])
    return mended(ordered(block, bounds, threads=context.threads))
