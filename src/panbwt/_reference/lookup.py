"""The tables that find an insert point: suffix array, PLCP, prefix table and k-mer filter."""

import threading
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from panbwt._alphabet import SEPARATOR
from panbwt._arrays import Bytes, Ints, Longs, slices
from panbwt._context import Context
from panbwt._reference.finder import Finder
from panbwt._reference.letters import Reference
from panbwt._reference.lookup_kernel import fill_filter, fill_plcp, fill_table
from panbwt._reference.order import Order
from panbwt._sorting import suffixes
from panbwt._sorting.suffixes import Sorter, letter_counts
from panbwt._sorting.suffixes_kernel import MAX_LCP
from panbwt._storage import backing

_FILTER_BITS = 10  # for each k-mer; about 2% of novel k-mers then pass
_ROWS_PER_PREFIX = 5
_repeats_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Lookup:
    reference: Reference
    suffixes: Ints
    plcp: Bytes  # the LCP with the row above at 2q, below at 2q + 1; 0 if under k
    long_lcps: Longs  # flat (position above, position, LCP), which give those past a byte
    digits: Bytes  # see Prefixes in finder.pxd
    table: Ints  # the first row of each prefix number
    filter: NDArray[np.uint64]
    _cache: dict[str, tuple[Ints, ...]] = field(default_factory=dict, init=False)

    @property
    def order(self) -> Order:
        return Order(self.suffixes)

    def finder(self, context: Context) -> Finder:
        """For one thread."""
        shape = _prefix_shape(self.digits, len(self.suffixes))
        finder = Finder(self.reference.text, self.reference.k, self.filter)
        finder.set_suffixes(self.suffixes, self.table, self.digits, *shape)
        finder.set_lcps(self.plcp, self._long_plcp(), self._repeats)
        if context.storage.on_disk and (file := backing(self.suffixes)):
            finder.read_suffixes_from(file[0].descriptor, file[1])
        return finder

    def _long_plcp(self) -> list[tuple[Ints, ...]]:
        """For each side: the positions where q + PLCP[q] changes, and its value from there on."""
        with _repeats_lock:
            for side, column in ("above", 1), ("below", 0):
                if side not in self._cache:
                    pairs = self.long_lcps.reshape(-1, 3)
                    pairs = pairs[pairs[:, column].argsort()]
                    self._cache[side] = pairs[:, column].copy(), pairs[:, column] + pairs[:, 2]
        return [self._cache["above"], self._cache["below"]]

    def _repeats(self) -> tuple[Ints, ...]:
        """ISA and LCP for just the rows in long repeats. Few inputs need it, so it is made late.

        Returns their positions in order, each one's place among the rows, the rows, and a binary
        tree of minima over their LCP values.
        """
        starts, reaches = self._long_plcp()[0]
        with _repeats_lock:
            if "repeats" not in self._cache:
                self._cache["repeats"] = self._index_repeats(starts, reaches)
        return self._cache["repeats"]

    def _index_repeats(self, starts: Longs, reaches: Longs) -> tuple[Ints, ...]:
        kind, plcp = self.suffixes.dtype, self.plcp.reshape(-1, 2)
        rows = np.concatenate([
            part.start + np.flatnonzero((plcp[self.suffixes[part]] == MAX_LCP).any(axis=1))
            for part in slices(len(self.suffixes), suffixes.TASK_SIZE)
        ]).astype(kind)  # fmt: skip
        positions = self.suffixes[rows]
        places = positions.argsort().astype(kind)
        positions = positions[places]
        leaves = 1 << len(rows).bit_length()
        minima = np.zeros(2 * leaves, kind)
        deep = plcp[positions, 0] == MAX_LCP
        reach = reaches[np.searchsorted(starts, positions[deep], "right") - 1]
        minima[leaves:][places[deep]] = reach - positions[deep]
        while leaves := leaves // 2:
            below = minima[2 * leaves : 4 * leaves]
            np.minimum(below[::2], below[1::2], out=minima[leaves : 2 * leaves])
        return positions, places, rows, minima


def _digits(text: Bytes, context: Context) -> Bytes:
    """Rare letters get no digit of their own, so that DNA with some N still takes two bits."""
    counts = letter_counts(text, context)
    counts[SEPARATOR] = 0
    by_count = np.argsort(-counts, kind="stable")
    bases = [ord(base) for base in "ACGT"]
    is_dna = counts[bases].sum() > 0.9 * (counts.sum() - counts[[ord("N"), ord("Z")]].sum())
    common = np.zeros(256, bool)
    common[bases if is_dna else by_count[:16]] = True
    common[:2] = False
    return np.array(2 * (np.cumsum(common) - common) + common, np.uint8)


def _prefix_shape(digits: Bytes, rows: int) -> tuple[int, int]:
    """Bits to a digit, and digits to a prefix."""
    bits = max((int(np.count_nonzero(digits & 1)) - 1).bit_length(), 1)
    return bits, max(((rows // _ROWS_PER_PREFIX).bit_length() - 1) // bits, 1)


def make_lookup(reference: Reference, context: Context) -> Lookup:
    text, k, size = reference.text, reference.k, len(reference.text)
    order = Sorter(text, context).sort()
    rows, lcp = order.positions, order.lcp
    del order
    digits = _digits(text, context)
    bits, width = shape = _prefix_shape(digits, size)
    table = np.full((1 << bits * width) + 2, size, rows.dtype)
    plcp = np.zeros(2 * size, np.uint8)

    def scan(part: slice) -> Longs:
        fill_table(text, rows, lcp, digits, shape, part.start, part.stop, table)
        return fill_plcp(text, rows, lcp, k, part.start, part.stop, plcp)

    parts = slices(size, suffixes.TASK_SIZE)
    long_lcps = np.concatenate(context.each(scan, parts)).ravel()
    lcp = np.empty(0, np.uint8)  # frees it before the filter is made
    plcp = context.storage.keep(plcp)
    words = np.zeros(min(size * _FILTER_BITS // 64 + 1, 2**32 - 1), np.uint64)
    context.each(lambda part: fill_filter(text, k, part.start, part.stop, words), parts)
    return Lookup(reference, rows, plcp, long_lcps, digits, table, context.storage.keep(words))
