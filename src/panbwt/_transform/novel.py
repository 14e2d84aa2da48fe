"""Sort the novel suffixes, once for each distinct gap."""

from dataclasses import dataclass

import numpy as np

from panbwt._arrays import Bytes, Ints
from panbwt._context import Context
from panbwt._parse.tokens import Parse
from panbwt._sorting.suffixes import sort_suffixes


@dataclass(frozen=True)
class NovelSuffixes:
    """The novel positions of the dictionary, in the order of their suffixes."""

    positions: Ints
    equal: Bytes  # 1 if the suffix equals the one above


def sort_dictionary(parse: Parse, context: Context) -> NovelSuffixes:
    starts = parse.tables.gap_starts[1:-1] + 1
    ranges = np.column_stack([starts, starts + parse.novel[1:]])
    order = sort_suffixes(parse.tables.gap_text, context, ranges, parse.reference.k)
    return NovelSuffixes(order.positions, order.equal)
