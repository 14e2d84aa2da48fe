"""Merge buckets and novel suffixes into runs, a block to a thread."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records
from panbwt._context import Context
from panbwt._native.arrays import mark
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._runs import Runs, mended
from panbwt._transform.merge_kernel import Merger
from panbwt._transform.novel import NovelSuffixes
from panbwt._transform.rank import Ranked
from panbwt._transform.sweep import Buckets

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
    text: Bytes, order: Order, buckets: Buckets, gaps: Gaps, context: Context
) -> Iterator[Runs]:
    """`text` is the reference's."""
    merger = Merger(text, buckets, gaps)

    def tasks() -> Iterator[tuple[Ints, int, int]]:
        """Some rows of the reference, and the novel suffixes that go before or among them."""
        start = 0
        for rows in chain(order.blocks(BLOCK_ROWS), [np.empty(0, np.int64)]):
            stop = merger.novel_before(rows[-1]) if len(rows) else len(gaps.novel.positions)
            while stop - start > 2 * BLOCK_ROWS:
                middle = merger.next_group(start + BLOCK_ROWS)
                if middle == stop:
                    break
                count = merger.rows_before(rows, middle)
                yield rows[:count], start, middle
                rows, start = rows[count:], middle
            yield rows, start, stop
            start = stop

    return mended(context.stream(lambda task: Runs(*merger.merge(*task)), tasks()))
