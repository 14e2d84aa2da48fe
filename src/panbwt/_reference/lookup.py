"""The tables that find an insert point: suffix array, PLCP, prefix table and k-mer filter."""

import threading
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from panbwt._alphabet import END, SEPARATOR
from panbwt._arrays import Bytes, Ints, Longs, index_type, slices
from panbwt._reference.finder import Finder
from panbwt._reference.letters import Reference, forward_size
from panbwt._reference.lookup_kernel import fill_filter, fill_plcp, fill_table
from panbwt._reference.plcp import Plcp
from panbwt._reference.plcp_kernel import BLOCK_SIZE
from panbwt._reference.suffix_array import SuffixArray, need_to_sort, stored
from panbwt._runtime.budget import THREAD_SIZE, Need
from panbwt._runtime.context import Context
from panbwt._runtime.mapping import backing
from panbwt._sorting import suffixes
from panbwt._sorting.packed import BASES, is_dna, letter_counts
from panbwt._sorting.ranks import ranks_among
from panbwt._sorting.suffixes import Sorter

# The filter has so many bits for each k-mer, as memory allows. From 17% to 2% of novel k-mers then
# pass it.
_FILTER_BITS = 4, 10
# The second holds past _MANY_PREFIXES, where filling the table costs more than it saves.
_ROWS_PER_PREFIX = 5, 16
_MANY_PREFIXES = 1 << 24
# A small reference gets finer tables, of up to so many bytes and so many for each position.
_SMALL_TABLE, _SMALL_TABLE_RATE = 1 << 18, 8
NO_PAIRS = np.zeros(256, np.uint8)
Answers: TypeAlias = NDArray[np.uint64]  # See answers.pxd.
NO_ANSWERS = np.zeros(0, np.uint64)
_repeats_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Lookup:
    reference: Reference
    suffixes: Ints  # This is the suffix array, as `SuffixArray` takes it.
    plcp_guide: Longs
    plcp_steps: Bytes
    long_lcps: Longs  # Triples of (position above, position, LCP) give the values past a byte.
    digits: Bytes  # See `Prefixes` in finder.pxd.
    table: Ints  # For each prefix number, this has the first row.
    filter: NDArray[np.uint64]
    pairs: Bytes  # See `Mirror` in kmers.pxd.
    _cache: dict[str, tuple[Ints, ...]] = field(default_factory=dict, init=False)

    @property
    def suffix_array(self) -> SuffixArray:
        return SuffixArray(self.suffixes)

    @property
    def plcp(self) -> Plcp:
        return Plcp(self.plcp_guide, self.plcp_steps)

    @property
    def much_read(self) -> tuple[Ints, ...]:
        """A parse reads these arrays all over, and through their mappings if they have any."""
        return self.reference.text, self.filter, *self.plcp

    def suffixes_with(self, first_prefix: int, last_prefix: int) -> Ints:
        """Give the part of `suffixes` that has these prefix numbers."""
        items = self.suffix_array.width // self.suffixes.itemsize
        start, stop = self.table[[first_prefix, last_prefix + 1]].tolist()
        return self.suffixes[items * start : items * stop]

    def finder(self, context: Context, answers: Answers = NO_ANSWERS) -> Finder:
        """Make a finder for one thread."""

        def column(array: Ints, width: int) -> tuple[Ints, int, int, int]:
            file = backing(array) if context.storage.on_disk else None
            return array, width, *((file[0].descriptor, file[1]) if file else (-1, 0))

        bits = _digit_bits(self.digits)
        width = ((len(self.table) - 2).bit_length() - 1) // bits
        finder = Finder(self.reference.text, self.reference.k, self.filter, self.pairs)
        columns = (
            column(self.suffixes, self.suffix_array.width),
            column(self.table, self.table.itemsize),
        )
        finder.set_suffixes(*columns, self.digits, bits, width)
        finder.set_lcps(self.plcp, self._long_plcp(), self._repeats)
        finder.set_answers(answers)
        return finder

    def _long_plcp(self) -> list[tuple[Ints, ...]]:
        """Give for each side the positions where q + PLCP[q] changes, and its value from there."""
        with _repeats_lock:
            for side, column in ("above", 1), ("below", 0):
                if side not in self._cache:
                    pairs = self.long_lcps.reshape(-1, 3)
                    pairs = pairs[pairs[:, column].argsort()]
                    self._cache[side] = pairs[:, column].copy(), pairs[:, column] + pairs[:, 2]
        return [self._cache["above"], self._cache["below"]]

    def _repeats(self) -> tuple[Ints, ...]:
        """Give ISA and LCP for just the rows in long repeats. Few inputs need it, so it waits.

        Returns their positions in order, each one's place among the rows, the rows, and a binary
        tree of minima over their LCP values.
        """
        starts, reaches = self._long_plcp()[0]
        with _repeats_lock:
            if "repeats" not in self._cache:
                self._cache["repeats"] = self._index_repeats(starts, reaches)
        return self._cache["repeats"]

    def _index_repeats(self, starts: Longs, reaches: Longs) -> tuple[Ints, ...]:
        size, kind = len(self.suffix_array), index_type(len(self.suffix_array))
        positions, deep = self.plcp.deep_positions(size)
        positions = positions.astype(kind)
        rows = self.suffix_array.rows_at(positions, Context(1))
        places = ranks_among(rows, size, Context(1))
        rows.sort()
        leaves = 1 << len(rows).bit_length()
        minima = np.zeros(2 * leaves, kind)
        reach = reaches[np.searchsorted(starts, positions[deep], "right") - 1]
        minima[leaves:][places[deep]] = reach - positions[deep]
        while leaves := leaves // 2:
            below = minima[2 * leaves : 4 * leaves]
            np.minimum(below[::2], below[1::2], out=minima[leaves : 2 * leaves])
        return positions, places, rows, minima


def _digits(counts: Longs) -> Bytes:
    """Make the digits. Rare letters get none, so that DNA with some N still takes two bits."""
    by_count = np.argsort(-counts, kind="stable")
    common = np.zeros(256, np.int64)  # This is 1 for each letter that gets a digit.
    common[BASES if is_dna(counts) else by_count[:16]] = 1
    common[[SEPARATOR, END]] = 0
    return np.array(2 * (np.cumsum(common) - common) + common, np.uint8)


def _digit_bits(digits: Bytes) -> int:
    return max((int(np.count_nonzero(digits & 1)) - 1).bit_length(), 1)


def need_to_parse(size: int, threads: int) -> Need:
    """Estimate what it takes to make a lookup of so many positions, and to parse with it."""
    sorting = need_to_sort(size)
    # Text and filter take 1.5 bytes a position, and threads at most a quarter of the limit.
    return Need(
        ample=sorting.ample + 4 * size + threads * THREAD_SIZE,
        least=sorting.least,
        disk=sorting.disk + size // 2,
    )


def _tables(
    reference: Reference, suffix_array: SuffixArray, lcp: Bytes, digits: Bytes, context: Context
) -> tuple[Ints, Plcp, Longs]:
    """Make the prefix table, PLCP and long LCPs. A pass fills as much PLCP as has room."""
    text, size, storage = reference.text, len(suffix_array), context.storage
    bits = _digit_bits(digits)
    prefix_count = max(
        min(size // _ROWS_PER_PREFIX[0], _MANY_PREFIXES),
        size // _ROWS_PER_PREFIX[1],
        min(_SMALL_TABLE, _SMALL_TABLE_RATE * size) // 4,
    )
    width = max((prefix_count.bit_length() - 1) // bits, 1)
    table = storage.empty((1 << bits * width) + 2, index_type(size))
    prefixes, table[0] = (digits, bits, width), 0
    room = storage.room(3 * size // 2) - (size if storage.on_disk else 0)
    room = max(room, storage.least_room)
    spans = slices(size, (room // 2 // BLOCK_SIZE + 1) * BLOCK_SIZE)

    def scan(span: slice, plcp: Bytes, part: slice) -> Longs:
        part = slice(max(part.start - 1, 0), part.stop)  # This takes in the row above.
        rows, first, is_last = suffix_array[part], span.start == 0, part.stop == size
        if first:
            fill_table(text, rows, lcp[part], prefixes, part.start, table, is_last=is_last)
        return fill_plcp(text if first else None, rows, lcp[part], reference.k, span.start, plcp)

    def fill(span: slice) -> Bytes:
        plcp = np.zeros(2 * (span.stop - span.start), np.uint8)
        parts = context.parts(size, suffixes.TASK_SIZE)
        long_lcps.extend(context.each(partial(scan, span, plcp), parts, len(plcp) // 4))
        return plcp

    long_lcps: list[Longs] = []
    storage.favour(text)
    plcp = Plcp.of(map(fill, spans), reference.k, context)
    return table, plcp, np.concatenate(long_lcps).ravel()


def _filter(reference: Reference, pairs: Bytes, context: Context) -> NDArray[np.uint64]:
    """Make the k-mer filter. A third of the room that the text leaves is kept for the parse."""
    text, storage, (fewest, most) = reference.text, context.storage, _FILTER_BITS
    # The forward strand's k-mers share the entries of the other's.
    mirrored = forward_size(reference) + 1 if pairs.any() else 0
    kmers, mapped = len(text) - mirrored, len(text) if storage.on_disk else 0
    room = (storage.room(0) - mapped) * 2 // 3
    bits = min(max(8 * room, fewest * len(text)), most * kmers)
    bits = max(bits, 8 * min(_SMALL_TABLE, _SMALL_TABLE_RATE * kmers))
    words = np.zeros(min(bits // 64 + 1, 2**32 - 1), np.uint64)

    def fill(part: slice) -> None:
        fill_filter(text[mirrored:], reference.k, pairs, part.start, part.stop, words)

    context.each(fill, context.parts(kmers, suffixes.TASK_SIZE), len(text) // 2)
    return words


def make_lookup(reference: Reference, context: Context) -> Lookup:
    """Sort the reference and make its tables. The progress is twice the reference's size."""
    counts, pairs = letter_counts(reference.text, context), NO_PAIRS
    counts[SEPARATOR] = 0
    # U has the complement T, whose own is A, so the strands would not mirror each other.
    if reference.both_strands and not counts[ord("U")]:
        pairs = np.frombuffer(reference.alphabet.complement or b"", np.uint8)
    sorter, digits = Sorter(reference.text, context, counts), _digits(counts)
    rows, lcp = sorter.sorted(lambda rows: (stored(rows.positions), rows.lcp))
    del sorter
    table, plcp, long_lcps = _tables(reference, SuffixArray(rows), lcp, digits, context)
    del lcp
    words = _filter(reference, pairs, context)
    return Lookup(reference, rows, *plcp, long_lcps, digits, table, words, pairs)
