"""Chooses the genomes that share most of a read, by the matches that chance would not give."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panbwt._alphabet import END, SEPARATOR
from panbwt._arrays import Bytes, Longs, Records, joined_strings, with_slack
from panbwt._index.tables import guide_to
from panbwt._native.arrays import translate
from panbwt._reads.pairs import Fragments
from panbwt._reads.scores_kernel import Scorer, bits_in
from panbwt._search.engine import Engine
from panbwt._search.hits import pieces
from panbwt._sequences.blocks import other_strand

CHANCE = 1e-6  # Fewer than this share of random reads have a match that counts.
# Of a match in a repeat, so many hits are looked at for each genome, and at least the second.
HITS_PER_GENOME, LEAST_HITS = 4, 2048

# No index has the separator, so an N matches nothing, and not another N.
_ONLY_BASES = bytes(code if code in (END, *b"ACGT") else SEPARATOR for code in range(256))


class GenomeMap(NamedTuple):
    """Says which genome has a position of the text."""

    starts: Longs  # The genome changes here. The last is the size of the text.
    genomes: Longs  # This has the genome from each start on.
    guide: Longs  # Entry p >> shift has a start at or before position p.
    shift: int

    @classmethod
    def of(cls, engine: Engine) -> "GenomeMap":
        numbers = engine.genome_numbers.astype(np.int64)
        firsts = np.flatnonzero(np.diff(numbers, prepend=-1))
        starts = engine.offsets[np.append(firsts, len(numbers)) * engine.strands]
        guide = guide_to(starts[:-1], int(starts[-1]), 16 * len(starts))
        return cls(starts, numbers[firsts], *guide)


class Choices(NamedTuple):
    """Each array has an entry for each read or pair. `Scorer` says what they are."""

    scores: Longs
    ties: Longs
    genomes: Longs
    groups: Longs
    tied: NDArray[np.uint64]


def _place_in_text(found: Records, starts: Longs) -> Records:
    for field in "start", "stop":
        found[field] += starts[found["query"]] + 1
    return found


def _smems(engine: Engine, text: Bytes, starts: Longs, least: int) -> Records:
    """Find the SMEMs on both strands, in order, with their starts and stops in `text`."""
    found = _place_in_text(engine.search(text, least), starts)
    if engine.strands == 2:
        return found
    turned_text = other_strand(with_slack([text[1:], text[:1]]), engine.alphabet)
    turned = _place_in_text(engine.search(turned_text, least), len(text) - starts[::-1])
    turned["query"] = len(starts) - 2 - turned["query"]
    turned["start"], turned["stop"] = (
        len(text) + 1 - turned["stop"],
        len(text) + 1 - turned["start"],
    )
    found = np.concatenate([found, turned])
    found = found[np.lexsort([-found["stop"], found["start"]])]
    # A match within a longer one of the other strand is not super-maximal. An equal one is.
    is_outer = np.diff(np.maximum.accumulate(found["stop"]), prepend=0) > 0
    outer = found[is_outer][np.cumsum(is_outer) - 1]
    return found.compress((found["start"] == outer["start"]) & (found["stop"] == outer["stop"]))


class Classifier:
    def __init__(self, engine: Engine, group_of: Longs) -> None:
        self._engine, self._group_of, self._map = engine, group_of, GenomeMap.of(engine)
        # The runs of both strands stand for the places in the collection that differ.
        self._places = engine.facts["runs"] * 2 / engine.strands
        self._most = max(HITS_PER_GENOME * engine.genome_count, LEAST_HITS)

    def _matches(self, fragments: Fragments) -> Records:
        """Give the matches that count, by fragment. Those of its mates have other starts."""
        text, starts = joined_strings(reads.letters for reads in fragments.mates)
        text, count = translate(text, _ONLY_BASES), fragments.mates[0].size
        letters = (np.diff(starts) - 1).reshape(-1, count).sum(axis=0)
        needed = np.log2(np.maximum(letters, 1) * self._places / CHANCE)
        found = _smems(self._engine, text, starts, int(np.ceil(needed.min() / 2)))
        found["query"] %= count
        bits = bits_in(text, found["start"].copy(), found["stop"].copy())
        counting = np.flatnonzero(bits >= needed[found["query"]])
        in_order: Longs = counting[found["query"][counting].argsort(kind="stable")]
        return found[in_order]

    def choose(self, fragments: Fragments) -> Choices:
        scorer = Scorer(fragments.mates[0].size, self._map, self._group_of)
        for some, counts, positions in pieces(self._engine, self._matches(fragments), self._most):
            matches = np.column_stack([some["query"], some["start"], some["stop"]])
            scorer.add(matches, counts, positions())
        scorer.finish()
        return Choices(*(np.asarray(getattr(scorer, field)) for field in Choices._fields))
