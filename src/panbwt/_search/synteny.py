"""Draws genomes one above the other, with ribbons between the collinear blocks of neighbours."""

import io
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from panbwt._arrays import Longs
from panbwt._errors import Error, UsageError, option
from panbwt._search.mums import Matches, MultiMums

MOST_CELLS = 1 << 21  # A plot goes by so many places. With more, only some matches are taken.
FORWARD, INVERTED = "#7fa3c4", "#e3792b"
_LONGEST_GAP = 1 / 100  # A block does not cross a larger share of the longest genome.
_SHORTEST_BLOCK = 1 / 5000  # A shorter one would be thinner than a line.
_MOST_LABELS = 120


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


def blocks_of(matches: Matches, upper: int, lower: int, longest_gap: float) -> Blocks:
    """Chain the matches that are neighbours in both genomes, and have the same orientation."""
    shared = np.flatnonzero((matches.starts[:, upper] >= 0) & (matches.starts[:, lower] >= 0))
    shared = shared[np.argsort(matches.starts[shared, upper], kind="stable")]
    lengths, (above, below) = matches.lengths[shared], matches.starts[:, [upper, lower]][shared].T
    turns = np.where(matches.plus[shared, upper] == matches.plus[shared, lower], 1, -1)
    # These are the lower ends that face each match's start and its stop.
    nears, fars = below + lengths * (turns < 0), below + lengths * (turns > 0)
    ranks = np.argsort(np.argsort(below, kind="stable"))
    gaps = np.maximum(above[1:] - (above + lengths)[:-1], (nears[1:] - fars[:-1]) * turns[1:])
    goes_on = (turns[1:] == turns[:-1]) & (np.diff(ranks) == turns[1:]) & (gaps <= longest_gap)
    firsts = np.flatnonzero(np.append(True, ~goes_on)[: len(shared)])
    lasts = np.append(firsts[1:], len(shared))[: len(firsts)] - 1
    return Blocks(
        np.column_stack([above[firsts], (above + lengths)[lasts]]),
        np.column_stack([nears[firsts], fars[lasts]]),
    )


class Synteny:
    """Watches the matches go by, and keeps the longest of every few."""

    def __init__(self, mums: MultiMums) -> None:
        self._mums, width = mums, len(mums.genome_lengths)
        self._every = len(mums) * width // MOST_CELLS + 1
        shape = 0, width
        self._kept = [
            Matches(np.empty(0, np.int64), np.empty(shape, np.int64), np.empty(shape, np.uint8))
        ]

    def watch(self, matches: Matches) -> None:
        groups = np.arange(len(matches.lengths)) // self._every
        longest = np.lexsort((-matches.lengths, groups))[:: self._every]
        lengths, starts, plus = matches
        self._kept.append(Matches(lengths[longest], starts[longest], plus[longest]))

    def picture(self, names: Sequence[str], form: str) -> bytes:
        from matplotlib import rc_context
        from matplotlib.collections import PolyCollection
        from matplotlib.figure import Figure
        from matplotlib.patches import Patch
        from matplotlib.ticker import EngFormatter

        matches = Matches(*map(np.concatenate, zip(*self._kept, strict=True)))
        lengths, count = self._mums.genome_lengths, len(names)
        longest, rows = max(int(lengths.max()), 1), np.arange(count)
        height = min(1.2 + 0.45 * count, 4 + 0.16 * count, 24)
        figure = Figure((10, height), layout="constrained")
        axes = figure.subplots()
        ribbons: dict[str, list[Longs]] = {FORWARD: [], INVERTED: []}
        for row in range(count - 1):
            upper, lower = blocks_of(matches, row, row + 1, _LONGEST_GAP * longest)
            across = np.column_stack([upper, lower[:, ::-1]])
            corners = np.stack(np.broadcast_arrays(across, row + np.array([0, 0, 1, 1])), axis=2)
            is_shown = upper[:, 1] - upper[:, 0] >= _SHORTEST_BLOCK * longest
            is_inverted = lower[:, 0] > lower[:, 1]
            for chosen, colour in (~is_inverted, FORWARD), (is_inverted, INVERTED):
                ribbons[colour].append(corners[is_shown & chosen])
        for colour, parts in ribbons.items():
            shapes: Any = np.concatenate(parts)
            axes.add_collection(PolyCollection(shapes, color=colour, alpha=0.8, lw=0.2))

        axes.hlines(rows, 0, lengths, color="black", linewidth=1)
        owners = np.repeat(rows, np.diff(self._mums.first_contigs))
        joins = self._mums.contig_starts[self._mums.contigs]
        if len(joins) <= 100 * _MOST_LABELS:
            axes.vlines(joins, owners - 0.08, owners + 0.08, color="black", linewidth=0.5)
        step = count // _MOST_LABELS + 1
        # A name is text, also if it has dollar signs, or bytes that are not UTF-8.
        shown = ["".join(c if c.isprintable() else "?" for c in name) for name in names[::step]]
        axes.set_yticks(rows[::step], shown, parse_math=False, fontsize=8)
        axes.set(xlim=(0, longest), ylim=(count - 0.7, -0.3), xlabel="position in the genome")
        axes.xaxis.set_major_formatter(EngFormatter(unit="b"))
        axes.spines[["top", "right", "left"]].set_visible(False)
        keys = [Patch(color=FORWARD, label="collinear"), Patch(color=INVERTED, label="inverted")]
        figure.legend(handles=keys, loc="outside upper right", ncols=2, frameon=False)

        out = io.BytesIO()
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "panbwt"}):
            figure.savefig(out, format=form, dpi=150, metadata={"Date": None})
        return out.getvalue()
