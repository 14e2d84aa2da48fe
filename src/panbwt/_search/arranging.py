"""Arranges genomes and their contigs for a plot, so that it shows the genomes and not the assembly.

The multi-MUMs serve as *anchors*. The best assembly goes on top, with its contigs chained as the
other genomes join them. Each next row has the most similar genome, laid along those above.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Longs, offsets, slices
from panbwt._search.mums import Matches

_COMPARISONS = 1 << 30  # Ordering the genomes compares about so many spacings at most.
_STEP = 1 << 18
_LEAST_DENSITY = 0.1  # A stretch has to have this share of its region's density of anchors.
_ABSENT, _UNKNOWN = -(2**31), 1 - 2**31  # These stand in for a spacing.


class Pieces(NamedTuple):
    """Parts of a genome's contigs. Positions count through all its contigs, in input order."""

    starts: Longs
    stops: Longs
    is_turned: NDArray[np.bool_]

    @classmethod
    def between(cls, bounds: Longs) -> "Pieces":
        return cls(bounds[:-1], bounds[1:], np.zeros(len(bounds) - 1, bool))

    def taken(self, order: Longs) -> "Pieces":
        return Pieces(self.starts[order], self.stops[order], self.is_turned[order])

    @property
    def places(self) -> Longs:
        """Give where each starts in its row, and then the row's length."""
        return offsets(self.stops - self.starts)

    def owners_of(self, positions: Longs) -> Longs:
        order = np.lexsort((self.stops, self.starts))
        return order[self.starts[order].searchsorted(positions, "right") - 1]


class Anchors(NamedTuple):
    """Those that one genome has, by their starts."""

    numbers: Longs
    starts: Longs
    stops: Longs
    plus: NDArray[np.bool_]

    @classmethod
    def of(cls, matches: Matches, genome: int) -> "Anchors":
        numbers = np.flatnonzero(matches.starts[:, genome] >= 0)
        numbers = numbers[matches.starts[numbers, genome].argsort(kind="stable")]
        starts = matches.starts[numbers, genome]
        return cls(
            numbers, starts, starts + matches.lengths[numbers], matches.plus[numbers, genome] > 0
        )

    def taken(self, chosen: Longs | NDArray[np.bool_]) -> "Anchors":
        return Anchors(
            self.numbers[chosen], self.starts[chosen], self.stops[chosen], self.plus[chosen]
        )

    def within(self, pieces: Pieces) -> "Anchors":
        begun = np.sort(pieces.starts).searchsorted(self.starts, "right")
        return self.taken(begun > np.sort(pieces.stops).searchsorted(self.starts, "right"))

    def in_row(self, pieces: Pieces) -> "Anchors":
        """Give them with their places and strands in a row of pieces that has them all."""
        owners = pieces.owners_of(self.starts)
        is_turned = pieces.is_turned[owners]
        within = np.where(
            is_turned, pieces.stops[owners] - self.stops, self.starts - pieces.starts[owners]
        )
        starts = pieces.places[owners] + within
        placed = Anchors(
            self.numbers, starts, starts + self.stops - self.starts, self.plus != is_turned
        )
        return placed.taken(starts.argsort(kind="stable"))


def _spacings(matches: Matches, contigs: Sequence[Pieces], part: slice) -> NDArray[np.int32]:
    """Give each genome's distance from some anchors to the next, where the genomes differ in it."""
    starts = matches.starts[part.start : part.stop + 1]
    stops = starts + matches.lengths[part.start : part.stop + 1, None]
    owners = np.column_stack([own.owners_of(s) for own, s in zip(contigs, starts.T, strict=True)])
    spacings = np.maximum(starts[:-1], starts[1:]) - np.minimum(stops[:-1], stops[1:])
    spacings[owners[:-1] != owners[1:]] = _UNKNOWN
    spacings[(starts[:-1] < 0) | (starts[1:] < 0)] = _ABSENT
    differs = (spacings != spacings.max(axis=1)[:, None]) & (spacings != _UNKNOWN)
    return np.asarray(spacings[differs.any(axis=1)], np.int32)


def by_similarity(matches: Matches, contigs: Sequence[Pieces], top: int) -> list[int]:
    """Follow each genome with the nearest of those left. Indels between anchors tell them apart."""
    count, order = len(contigs), [top]
    parts = slices(max(len(matches.lengths) - 1, 0), _STEP // count + 1)
    tables = [_spacings(matches, contigs, part) for part in parts]
    spacings = np.concatenate([np.empty((0, count), np.int32), *tables])
    spacings = spacings[:: len(spacings) * count**2 // _COMPARISONS + 1].T.copy()
    is_known, is_taken = spacings != _UNKNOWN, np.zeros(count, bool)
    while len(order) < count:
        is_taken[last := order[-1]] = True
        both = is_known & is_known[last]
        differences = np.count_nonzero(both & (spacings != spacings[last]), axis=1)
        distances = differences / np.maximum(np.count_nonzero(both, axis=1), 1)
        order.append(int(np.where(is_taken, np.inf, distances).argmin()))
    return order


def _joins(matches: Matches, contigs: Sequence[Pieces], top: int) -> Counter[tuple[int, int]]:
    """Count the genomes that join two ends of the top one's contigs. Contig c has 2c and 2c + 1."""
    own = Anchors.of(matches, top)
    owners = contigs[top].owners_of(own.starts)
    # For each anchor, this has the contig's end that is next to it on each side, if any.
    ends = np.full((len(matches.lengths), 2), -1)
    ends[own.numbers, 0] = np.where(np.diff(owners, prepend=-1), 2 * owners, -1)
    ends[own.numbers, 1] = np.where(np.diff(owners, append=-1), 2 * owners + 1, -1)
    joins = Counter[tuple[int, int]]()
    for genome, pieces in enumerate(contigs):
        other = Anchors.of(matches, genome)
        other = other.taken(matches.starts[other.numbers, top] >= 0)
        ahead = (other.plus == matches.plus[other.numbers, top]).astype(np.int64)
        pairs = np.column_stack(
            [ends[other.numbers, ahead][:-1], ends[other.numbers, 1 - ahead][1:]]
        )
        is_join = (pairs.min(axis=1) >= 0) & (np.diff(pieces.owners_of(other.starts)) == 0)
        joins.update((min(pair), max(pair)) for pair in pairs[is_join].tolist())
    return joins


def _chains(joins: Counter[tuple[int, int]], count: int) -> Iterator[list[int]]:
    """Chain contigs by the commonest joins, with no circle. A contig is given as its left end."""
    partners, far_ends = dict[int, int](), [end ^ 1 for end in range(2 * count)]
    for (a, b), _ in joins.most_common():
        if a not in partners and b not in partners and far_ends[a] != b:
            partners[a], partners[b] = b, a
            far_a, far_b = far_ends[a], far_ends[b]
            far_ends[far_a], far_ends[far_b] = far_b, far_a
    for end in range(2 * count):
        if end not in partners and end < far_ends[end]:
            chain = [end]
            while chain[-1] ^ 1 in partners:
                chain.append(partners[chain[-1] ^ 1])
            yield chain


def scaffolded(matches: Matches, contigs: Sequence[Pieces], top: int) -> tuple[Pieces, Longs]:
    """Give the top row, and where each chain starts in it. Contigs with no anchor come last."""
    own = contigs[top]
    anchored = set(own.owners_of(Anchors.of(matches, top).starts).tolist())
    chains = list(_chains(_joins(matches, contigs, top), len(own.starts)))
    chains.sort(key=lambda chain: chain[0] // 2 not in anchored)
    ends = np.concatenate(chains)
    row = own.taken(ends // 2)._replace(is_turned=ends % 2 == 1)
    return row, row.places[offsets(np.array(list(map(len, chains))))[:-1]]


class Guide:
    """Lays each genome along the rows above. An anchor counts where it stands in the highest.

    A rearrangement in one row then does not disturb those below it.
    """

    def __init__(self, count: int, top: Anchors, chain_starts: Longs) -> None:
        self._places, self._plus = np.full(count, -1), np.zeros(count, bool)
        self._top, self._chains = top, chain_starts.searchsorted(top.starts, "right")
        self._note(top)

    def _note(self, placed: Anchors) -> None:
        new = placed.taken(self._places[placed.numbers] < 0)
        self._places[new.numbers], self._plus[new.numbers] = new.starts, new.plus

    def cut_at_origins(self, anchors: Anchors, contigs: Pieces) -> Pieces:
        """Cut each contig that goes on from the end of a chain to its start, as a circle does."""
        anchors = anchors.taken(np.isin(anchors.numbers, self._top.numbers))
        ranks = np.full(len(self._places), -1)
        ranks[anchors.numbers] = np.arange(len(anchors.numbers))
        is_shared = ranks[self._top.numbers] >= 0
        shared, chains = self._top.taken(is_shared), self._chains[is_shared]
        is_first, is_last = np.diff(chains, prepend=-1) != 0, np.diff(chains, append=-1) != 0
        firsts, lasts = ranks[shared.numbers[is_first]], ranks[shared.numbers[is_last]]
        is_forward = anchors.plus[lasts] == shared.plus[is_last]
        owners = contigs.owners_of(anchors.starts)
        wraps = (firsts - lasts == np.where(is_forward, 1, -1)) & (owners[firsts] == owners[lasts])
        cuts = anchors.starts[np.maximum(firsts, lasts)[wraps]]
        return Pieces.between(np.union1d(np.append(contigs.starts, contigs.stops), cuts))

    def laid_along(self, anchors: Anchors, pieces: Pieces) -> Pieces:
        """Turn each piece as most of its anchors stood, and order them by their median anchors."""
        known = anchors.taken(self._places[anchors.numbers] >= 0)
        owners, weights = pieces.owners_of(known.starts), known.stops - known.starts
        count, places = len(pieces.starts), self._places[known.numbers]
        signs = np.where(known.plus == self._plus[known.numbers], 1, -1)
        is_turned = np.bincount(owners, signs * weights, count) < 0
        sizes = np.bincount(owners, minlength=count)
        middles = np.lexsort((places, owners))[(offsets(sizes)[:-1] + sizes // 2)[sizes > 0]]
        medians = np.full(count, np.inf)
        medians[sizes > 0] = places[middles]
        row = pieces._replace(is_turned=is_turned).taken(medians.argsort(kind="stable"))
        self._note(anchors.in_row(row))
        return row


def around(anchors: Anchors, contigs: Pieces, size: int) -> Pieces:
    """Give the stretches that match a region of this size. Chance gives a few stray anchors."""
    if not len(anchors.numbers):
        return contigs.taken(anchors.numbers)
    is_first = np.diff(contigs.owners_of(anchors.starts), prepend=-1) != 0
    is_first[1:] |= anchors.starts[1:] - anchors.stops[:-1] > size
    firsts = np.flatnonzero(is_first)
    starts, stops = anchors.starts[firsts], np.maximum.reduceat(anchors.stops, firsts)
    densities = np.add.reduceat(anchors.stops - anchors.starts, firsts) / (stops - starts)
    is_dense = densities >= _LEAST_DENSITY * (anchors.stops - anchors.starts).sum() / size
    return Pieces(starts, stops, np.zeros(len(firsts), bool)).taken(np.flatnonzero(is_dense))
