"""Says of each hit of a local alignment how much of its query it has, and which hits to drop."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Ints, Longs, Records
from panbwt._search.culling_kernel import kept_among

STATUSES = "exact", "variant", "partial", "contig_end", "split"
EXACT, VARIANT, PARTIAL, CONTIG_END, SPLIT = range(len(STATUSES))
CUT_START, CUT_END = 1, 2  # A contig's end has cut off this end of the query.
_EXACT_WEIGHT = 1.1  # An exact hit is better than a variant that is only a little longer.

HIT = np.dtype(
    [
        *((name, np.int64) for name in ("query", "leaf", "sequence", "start", "stop")),
        ("covered", np.int64),  # It has so many letters of the query, with its other pieces.
        ("merit", np.float64),  # It competes for its locus with this score.
        ("is_reverse", np.bool_),
        ("status", np.uint8),
    ]
)


def uncovered(
    hits: Records, merits: NDArray[Any], in_query: Sequence[Longs] = (), apart: Any = False
) -> Longs:
    """List, by sequence and start, the hits that do not lie mostly on a better one.

    If `in_query` has their ranges there, they have to lie on it in the query too. Those that differ
    in `apart` never do. Of equal merits, the first is the better.
    """
    groups = 2 * hits["sequence"] + apart
    order = np.lexsort((hits["start"], groups))
    # A cluster is a chain of hits that overlap. Each group's positions are above the last one's.
    bases = np.cumsum(np.diff(groups[order], prepend=-1) > 0) * (int(hits["stop"].max()) + 1)
    reached = np.maximum.accumulate(bases + hits["stop"][order])
    clusters = np.empty(len(hits), np.int64)
    clusters[order] = np.cumsum(np.append(True, (bases + hits["start"][order])[1:] >= reached[:-1]))
    order = np.lexsort((-merits, clusters))
    ranges = np.column_stack([hits["start"], hits["stop"], *in_query])[order]
    kept = order[kept_among(clusters[order], ranges)]
    found: Longs = kept[
        np.lexsort((hits["stop"][kept], hits["start"][kept], hits["sequence"][kept]))
    ]
    return found


def _pieces(leaves: Records) -> NDArray[np.bool_]:
    """Tell which of a genome's cut hits another one continues, or is continued by."""
    starts, stops = leaves["query_start"], leaves["query_stop"]
    continues = (starts[:, None] < starts) & (stops[:, None] < stops)
    continues &= (leaves["cuts"][:, None] & CUT_END > 0) & (leaves["cuts"] & CUT_START > 0)
    return np.asarray(continues.any(axis=0) | continues.any(axis=1))


def _letters_covered(leaves: Records) -> int:
    order = leaves["query_start"].argsort()
    starts, reached = (
        leaves["query_start"][order],
        np.maximum.accumulate(leaves["query_stop"][order]),
    )
    return int((reached - np.maximum(starts, np.append(0, reached[:-1]))).sum())


def set_statuses_in_place(hits: Records, all_leaves: Records, size: int, genomes: Ints) -> None:
    """Fill in `status`, `covered` and `merit`. `genomes` has each sequence's."""
    leaves = all_leaves[hits["leaf"]]
    hits["covered"] = leaves["query_stop"] - leaves["query_start"]
    is_exact = (leaves["matches"] == size) & (leaves["columns_stop"] - leaves["columns"] == size)
    cases = [is_exact, hits["covered"] == size, leaves["cuts"] > 0]
    hits["status"] = np.select(cases, [EXACT, VARIANT, CONTIG_END], PARTIAL)
    hits["merit"] = leaves["score"] * np.where(is_exact, _EXACT_WEIGHT, 1)

    cut = np.flatnonzero(hits["status"] == CONTIG_END)
    cut = cut[genomes[hits["sequence"][cut]].argsort(kind="stable")]
    own_genomes = genomes[hits["sequence"][cut]].astype(np.int64)
    for first, stop in pairwise(
        np.flatnonzero(np.diff(own_genomes, prepend=-1, append=-1)).tolist()
    ):
        own = cut[first:stop]
        if len(own) > 1 and len(own := own[_pieces(leaves[own])]):
            together = _letters_covered(leaves[own])
            # The pieces compete as one, so that they all get the same query.
            hits["merit"][own] = together * hits["merit"][own].sum() / hits["covered"][own].sum()
            hits["status"][own], hits["covered"][own] = SPLIT, together
