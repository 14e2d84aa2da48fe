"""Name the distinct tokens, in the order of the suffixes that start with them.

A *key* is what orders segments in any bucket they share: (side, match end, c, gap text). A *name*
is (insert point, key).
"""

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Ints, Longs, Records, slices
from panbwt._construct import suffixes
from panbwt._construct._rank import LABEL, rewind_ties
from panbwt._construct.dictionary import NovelSuffixes
from panbwt._construct.ordering import dense_ranks
from panbwt._construct.tokens import Parse
from panbwt._native.arrays import find_marked, mark, mark_indices
from panbwt._progress import Context
from panbwt._threads import each


def _rows_of(positions: Longs, rows: Ints, size: int, context: Context) -> Longs:
    """The inverse suffix array, at just these positions."""
    marks = mark(positions, size)
    found = np.zeros(len(positions), np.int64)

    def scan(part: slice) -> None:
        find_marked(rows, part.start, part.stop, marks, found)
        context.storage.release(rows[part])

    each(scan, slices(len(rows), suffixes.TASK_SIZE), context.threads)
    return found[mark_indices(marks, positions)]


def _gap_rows(parse: Parse, novel: NovelSuffixes, context: Context) -> Longs:
    """Gaps in the order of their text, leaving out the character before it. No gap is 0."""
    starts, size = parse.tables.gap_starts[1:-1] + 1, len(parse.tables.gap_text)
    rows = _rows_of(starts, novel.positions, size, context)
    rewind_ties(novel.equal, rows)
    return np.concatenate([[0], rows + 1])


def label_tokens(parse: Parse, rows: Ints, novel: NovelSuffixes, context: Context) -> Records:
    """A LABEL for each distinct token; `rows` is the reference's suffix array."""
    table, text = parse.tables.tokens, parse.reference.text
    q, end, c, gap = table["q"], table["end"], table["c"], table["gap"]
    anchored, stops = table["span"] > 0, q + table["span"]

    # Side S comes first, by ascending end; then side L, by descending end.
    order = np.where(c > text[end], 2 * len(text) - end, end + 1) * anchored
    keys = dense_ranks(order, c, _gap_rows(parse, novel, context)[gap], threads=context.threads)
    insert_points = (_rows_of(q.copy(), rows, len(text), context) + 1) * anchored

    labels = np.empty(len(table), LABEL)
    labels["name"] = dense_ranks(insert_points, keys, threads=context.threads)
    labels["key"] = np.maximum(keys - keys[~anchored].max(), 0)
    labels["gap"] = gap
    last_novel = parse.tables.gap_text[parse.tables.gap_starts[:-1] + parse.novel]
    labels["last"] = np.where(gap, last_novel[gap], text[stops - 1])
    labels["last"][0] = END
    labels["reach"] = stops + parse.novel[gap]
    return labels
