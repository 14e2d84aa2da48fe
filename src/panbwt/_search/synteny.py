"""Draws genomes one above the other, with ribbons between the collinear blocks of neighbours."""

import io
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from panbwt._arrays import Longs, offsets
from panbwt._errors import Error, UsageError, option, warn
from panbwt._search.arranging import Anchors, Guide, Pieces, around, by_similarity, scaffolded
from panbwt._search.engine import Engine
from panbwt._search.mums import Matches, MultiMums

MOST_CELLS = 1 << 21  # A plot goes by so many places. With more, only some matches are taken.
FORWARD, INVERTED = "#7fa3c4", "#e3792b"
_LONGEST_GAP = 1 / 100  # A block does not cross a larger share of the longest genome.
_SHORTEST_BLOCK = 1 / 5000  # A shorter one would be thinner than a line.
_MOST_LABELS = 120
_MOST_NAMED_ROWS = 30  # With more rows, only the top one has room for the names of its contigs.
_LETTERS_ACROSS = 160  # About so many letters of those names would fill a row.


class Region(NamedTuple):
    sequence: int
    start: int
    stop: int


class Row(NamedTuple):
    genome: int
    pieces: Pieces


class Blocks(NamedTuple):
    """The collinear blocks of two genomes."""

    upper: Longs  # A row has a block's start and stop in the upper genome.
    lower: Longs  # This has the same in the lower one, from high to low if it is inverted.


def picture_format(path: str) -> str:
    """Tell the format by the extension, and refuse now what could not be drawn later."""
    if (form := path.rpartition(".")[2].lower()) not in ("svg", "png"):
        raise UsageError(f"{path}: a plot's name ends in .svg or .png")
    if not find_spec("matplotlib"):
        raise Error(f"{option('plot')} needs matplotlib: install panbwt's extra 'plot'")
    return form


def blocks_of(upper: Anchors, lower: Anchors, longest_gap: float) -> Blocks:
    """Chain the anchors that are neighbours in both rows, and have the same orientation."""
    upper = upper.taken(np.isin(upper.numbers, lower.numbers))
    lower = lower.taken(np.isin(lower.numbers, upper.numbers))
    by_number = lower.numbers.argsort()
    ranks = by_number[lower.numbers[by_number].searchsorted(upper.numbers)]
    lower, shared = lower.taken(ranks), len(ranks)
    turns = np.where(upper.plus == lower.plus, 1, -1)
    # These are the lower ends that face each anchor's start and its stop.
    nears, fars = np.where(turns > 0, [lower.starts, lower.stops], [lower.stops, lower.starts])
    gaps = np.maximum(upper.starts[1:] - upper.stops[:-1], (nears[1:] - fars[:-1]) * turns[1:])
    goes_on = (turns[1:] == turns[:-1]) & (np.diff(ranks) == turns[1:]) & (gaps <= longest_gap)
    firsts = np.flatnonzero(np.append(True, ~goes_on)[:shared])
    lasts = np.append(firsts[1:], shared)[: len(firsts)] - 1
    return Blocks(
        np.column_stack([upper.starts[firsts], upper.stops[lasts]]),
        np.column_stack([nears[firsts], fars[lasts]]),
    )


def _longest_of_every(count: int, matches: Matches) -> Matches:
    groups = np.arange(len(matches.lengths)) // count
    longest = np.lexsort((-matches.lengths, groups))[::count]
    return Matches(matches.lengths[longest], matches.starts[longest], matches.plus[longest])


def _printable(name: str) -> str:
    """A name is text, also if it has bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


class Synteny:
    """Watches the matches go by, and keeps the longest of every few."""

    def __init__(
        self, engine: Engine, mums: MultiMums, region: Region | None, *, keeps_order: bool
    ) -> None:
        self._engine, self._mums, self._region = engine, mums, region
        self._keeps_order, self._every, self._cells = keeps_order, 1, 0
        shape = 0, engine.genome_count
        self._kept = [
            Matches(np.empty(0, np.int64), np.empty(shape, np.int64), np.empty(shape, np.uint8))
        ]
        self._sequences = np.split(mums.contigs, mums.first_contigs[1:-1])  # These go by genome.
        self._contigs = [Pieces.between(offsets(engine.lengths[own])) for own in self._sequences]
        if region:
            self._top = int(engine.genome_numbers[region.sequence])
            self._window = mums.contig_starts[region.sequence] + np.array(region[1:])
        else:  # The best assembly is that which has most of itself in long contigs.
            shares = (np.diff(own.places) / max(own.stops[-1], 1) for own in self._contigs)
            self._top = int(np.argmax([np.square(own).sum().round(2) for own in shares]))

    def _all_kept(self) -> Matches:
        return Matches(*map(np.concatenate, zip(*self._kept, strict=True)))

    def watch(self, matches: Matches) -> None:
        if self._region:
            starts = matches.starts[:, self._top]
            is_inside = (starts >= self._window[0]) & (starts + matches.lengths <= self._window[1])
            matches = Matches(
                matches.lengths[is_inside], matches.starts[is_inside], matches.plus[is_inside]
            )
        self._kept.append(_longest_of_every(self._every, matches))
        self._cells += self._kept[-1].starts.size
        if self._cells > MOST_CELLS:
            self._kept, self._every = [_longest_of_every(2, self._all_kept())], 2 * self._every
            self._cells = self._kept[0].starts.size

    def _rows(self, matches: Matches) -> Iterator[Row]:
        contigs, top = self._contigs, self._top
        order = range(len(contigs)) if self._keeps_order else by_similarity(matches, contigs, top)
        if self._region:
            first, chain_starts = Pieces.between(self._window), np.zeros(1, np.int64)
        else:
            first, chain_starts = scaffolded(matches, contigs, top)
        guide = Guide(len(matches.lengths), Anchors.of(matches, top).in_row(first), chain_starts)
        for genome in order:
            anchors, pieces = Anchors.of(matches, genome), contigs[genome]
            if self._region:
                pieces = first if genome == top else around(anchors, pieces, first.places[-1])
            elif not self._keeps_order:
                pieces = first if genome == top else guide.cut_at_origins(anchors, pieces)
            if genome != top and not self._keeps_order:
                pieces = guide.laid_along(anchors.within(pieces), pieces)
            yield Row(genome, pieces)

    def _draw_ribbons(self, axes: Any, matches: Matches, rows: list[Row], longest: int) -> None:
        from matplotlib.collections import PolyCollection

        ribbons: dict[str, list[Longs]] = {FORWARD: [], INVERTED: []}
        placed = (Anchors.of(matches, genome).within(own).in_row(own) for genome, own in rows)
        for number, pair in enumerate(pairwise(placed)):
            upper, lower = blocks_of(*pair, _LONGEST_GAP * longest)
            across = np.column_stack([upper, lower[:, ::-1]])
            corners = np.stack(np.broadcast_arrays(across, number + np.array([0, 0, 1, 1])), axis=2)
            is_shown = upper[:, 1] - upper[:, 0] >= _SHORTEST_BLOCK * longest
            is_inverted = lower[:, 0] > lower[:, 1]
            for chosen, colour in (~is_inverted, FORWARD), (is_inverted, INVERTED):
                ribbons[colour].append(corners[is_shown & chosen])
        for colour, parts in ribbons.items():
            shapes: Any = np.concatenate(parts)
            axes.add_collection(PolyCollection(shapes, color=colour, alpha=0.8, lw=0.2))

    def _name_contigs(self, axes: Any, number: int, row: Row, longest: int) -> None:
        """Name each piece that is wider than its name."""
        owners = self._contigs[row.genome].owners_of(row.pieces.starts)
        sequences, prefix = (
            self._sequences[row.genome][owners],
            self._engine.genome_names[row.genome],
        )
        for sequence, (start, stop) in zip(sequences, pairwise(row.pieces.places), strict=True):
            name = _printable(self._engine.names[sequence].removeprefix(prefix + "#"))
            if len(name) <= (stop - start) / longest * _LETTERS_ACROSS:
                style = {"ha": "center", "va": "bottom", "fontsize": 6, "parse_math": False}
                # The name stands clear of the line, which would hide an underscore.
                place = (start + stop) / 2, number
                axes.annotate(name, place, (0, 2), textcoords="offset points", **style)

    def _axis_title(self) -> str:
        if not (region := self._region):
            return "position in the genome" if self._keeps_order else "position, as arranged"
        name, genome = self._engine.names[region.sequence], self._engine.genome_names[self._top]
        return _printable(f"position from {name}:{region.start + 1:,} of {genome}")

    def picture(self, form: str) -> bytes:
        from matplotlib import rc_context
        from matplotlib.figure import Figure
        from matplotlib.patches import Patch
        from matplotlib.ticker import EngFormatter

        if not len((matches := self._all_kept()).lengths):
            where = "its region has" if self._region else "there is"
            warn(f"the plot has no ribbons, since {where} no multi-MUM")
        rows = list(self._rows(matches))
        places, count = [row.pieces.places for row in rows], len(rows)
        lengths, numbers = [int(own[-1]) for own in places], np.arange(count)
        longest, height = max(*lengths, 1), min(1.2 + 0.45 * count, 4 + 0.16 * count, 24)
        figure = Figure((10, height), layout="constrained")
        axes = figure.subplots()
        self._draw_ribbons(axes, matches, rows, longest)

        axes.hlines(numbers, 0, lengths, color="black", linewidth=1)
        if len(joins := np.concatenate(places)) <= 100 * _MOST_LABELS:
            owners = np.repeat(numbers, list(map(len, places)))
            axes.vlines(joins, owners - 0.08, owners + 0.08, color="black", linewidth=0.5)
        for number, row in enumerate(rows if count <= _MOST_NAMED_ROWS else rows[:1]):
            self._name_contigs(axes, number, row, longest)
        step = count // _MOST_LABELS + 1
        shown = [_printable(self._engine.genome_names[row.genome]) for row in rows[::step]]
        axes.set_yticks(numbers[::step], shown, parse_math=False, fontsize=8)
        axes.set(xlim=(0, longest), ylim=(count - 0.7, -0.3))
        axes.set_xlabel(self._axis_title(), parse_math=False)
        axes.xaxis.set_major_formatter(EngFormatter(unit="b"))
        axes.spines[["top", "right", "left"]].set_visible(False)
        keys = [Patch(color=FORWARD, label="collinear"), Patch(color=INVERTED, label="inverted")]
        figure.legend(handles=keys, loc="outside upper right", ncols=2, frameon=False)

        out = io.BytesIO()
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "panbwt"}):
            figure.savefig(out, format=form, dpi=150, metadata={"Date": None})
        return out.getvalue()
