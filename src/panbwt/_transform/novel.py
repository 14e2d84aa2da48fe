"""Sort the novel suffixes, once for each distinct phrase.

Rank needs only the order of whole phrases, and the merge takes the rows from first to last. So the
suffixes are sorted a part at a time while they are merged, and are never all in memory.
"""

from collections.abc import Iterator

import numpy as np

from panbwt._arrays import NO_BYTES, Bytes, Ints
from panbwt._native.minima import Minima
from panbwt._parse.tokens import Parse
from panbwt._runs import NOT_CARRIED, Carried
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bit_vector_with, ranks_in, scatter_into, summed
from panbwt._sorting.lcps import TextLcps
from panbwt._sorting.phrases import Phrases, name_phrases, ranges_of_suffixes, sort_suffixes
from panbwt._sorting.suffixes import Sorter
from panbwt._transform.merge_kernel import PAGE_SIZE

LEAST_BLOCK = 1 << 19  # A block of so many rows takes little memory beside Python's.
# Each block takes a pass over the phrases, so there are no more unless memory is short.
_BLOCKS = 5


class NovelSuffixes:
    """The dictionary's phrases, and the order of their suffixes."""

    def __init__(self, parse: Parse, carried: Carried, context: Context) -> None:
        self.text, starts = parse.tables.phrase_text, parse.tables.phrase_starts[:-1]
        stops, bit_vector = (
            starts + 1 + parse.novel,
            bit_vector_with(len(self.text), starts[1:], context=context),
        )
        self._context, self._sorter = context, Sorter(self.text, context)
        self.phrases = Phrases(
            self.text,
            bit_vector,
            suffixes=NOT_CARRIED,
            equal=np.empty(0, np.uint8),
            offsets=NOT_CARRIED,
            stops=stops if carried.anything else NOT_CARRIED,
            lcps=NOT_CARRIED,
        )
        self.rows = int(parse.novel.sum())
        self._is_whole = carried.lcps  # LCP values are found from the whole order.
        # No reference suffix comes between novel ones that share k letters. If one letter precedes
        # them too, they are one run in any order, though its samples would depend on that.
        self._enough = None if carried.anything else parse.reference.k
        if self._is_whole:
            suffixes, equal = sort_suffixes(self._sorter, starts[1:], stops[1:], context)
            del self._sorter
            lcps = TextLcps(self.text, suffixes, 1, context)
            self.phrases = self.phrases._replace(suffixes=suffixes, equal=equal, lcps=lcps)
            self._names = name_phrases(self.phrases, starts[1:], context)
        else:
            self._ranges = context.storage.keep(
                ranges_of_suffixes(starts[1:], stops[1:], context).ravel()
            )
            self._names = self._name_phrases(starts[1:]), Minima(NOT_CARRIED)
            most = max(self.rows, len(parse.reference.text) // 2)
            self._block_rows = most // _BLOCKS + LEAST_BLOCK

    def _name_phrases(self, starts: Ints) -> Ints:
        """Name the phrases as `name_phrases` would, by sorting just the longest suffix of each."""
        context, names = self._context, np.zeros(len(starts) + 1, np.uint32)
        if len(starts):
            order = self._sorter.sorted_in(ranges_of_suffixes(starts, starts + 2, context))
            ranks = summed((order.equal == 0).astype(np.uint32), context, np.uint32)[1:]
            numbers = ranks_in(self.phrases.bit_vector, order.positions, context)
            scatter_into(names[1:], numbers, ranks, context)
        return names

    def take_names(self) -> tuple[Ints, Minima]:
        """Hand over each phrase's name, and if carried each name's LCP with the one before."""
        names = self._names
        del self._names
        return names

    def parts(self) -> Iterator[Phrases]:
        """Yield the phrases with one part of their rows after another, and at least once."""
        if self._is_whole or not self.rows:
            yield self.phrases
            return
        ranges = self._ranges.reshape(-1, 2)
        for part in self._sorter.parts_in(ranges, self._block_rows, self._enough):
            yield self.phrases._replace(
                suffixes=part.positions, equal=part.equal, before=part.before, keys=part.keys
            )

    def singles(self, counts: Ints) -> Bytes:
        """Tell for each page of the text whether its phrases all occur once, if most pages' do."""
        if self._enough is None:
            return NO_BYTES
        ranges = self._ranges.reshape(-1, 2)[counts[1:] != 1] // PAGE_SIZE
        pages = len(self.text) // PAGE_SIZE + 2
        if 4 * len(ranges) > pages:
            return NO_BYTES
        opened, closed = (
            np.bincount(own, minlength=pages) for own in (ranges[:, 0], ranges[:, 1] + 1)
        )
        return np.packbits(np.cumsum(opened - closed) == 0, bitorder="little")
