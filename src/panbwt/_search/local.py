"""Finds a query's local alignments in every genome. extending_kernel.pyx walks the index."""

from dataclasses import dataclass
from math import log
from numbers import Real
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import LETTERS
from panbwt._arrays import SLACK, Bytes, Longs, Records, with_slack
from panbwt._errors import Error, UsageError, option
from panbwt._native.arrays import gather_ranges
from panbwt._runtime.threads import PerThread
from panbwt._search.engine import Engine
from panbwt._search.extending_kernel import SCORES, Extender, last_rows
from panbwt._search.statuses import CUT_END, CUT_START, HIT, set_statuses_in_place, uncovered
from panbwt._search.walks_kernel import LEAF

SURE_MATCH = 18  # So many matches in a row are always extended.
WORK, WORK_PER_LETTER = 2 * 10**9, 2 * 10**5  # These count cells of dynamic programming.
MOST_HITS = 1 << 22
LAMBDA, K = 0.625, 0.41  # These are Karlin and Altschul's parameters for our scores.
_CHANCE = 0.01  # Chance would give a query so many of the hits that are kept.
_SHORT_QUERY_SHARE = 3 / 4  # A short query's hit may have this share of its best score instead.
_MATCH, _MISMATCH, *_ = SCORES
_BASES_OF = {
    **{"A": "A", "C": "C", "G": "G", "T": "T", "U": "T", "R": "AG", "Y": "CT", "S": "CG"},
    **{"W": "AT", "K": "GT", "M": "AC", "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG"},
    **{"N": "ACGT", "I": "ACGT"},
}
_KINDS = bytes({"A": 0, "C": 1, "G": 2, "T": 3, "U": 3}.get(chr(code), 4) for code in range(256))


def _score_table() -> np.ndarray[tuple[int, ...], np.dtype[np.int8]]:
    """Give a row for each kind of letter, with its score for each letter of a query.

    A degenerate letter matches its bases for less, and N for nothing.
    """
    table = np.full((5, 256), -_MISMATCH, np.int8)
    for letter, bases in _BASES_OF.items():
        table[["ACGT".index(base) for base in bases], ord(letter)] = (_MATCH, 1, 1, 0)[
            len(bases) - 1
        ]
    return table


_SCORES = _score_table()


@dataclass(frozen=True)
class Thresholds:
    identity: float
    coverage: float

    def __post_init__(self) -> None:
        for name, share in vars(self).items():
            if not isinstance(share, Real) or not 0 <= share <= 1:  # type: ignore[operator]
                raise UsageError(f"{option(name)} is a share from 0 to 1, not {share}")


class Alignments(NamedTuple):
    """The distinct alignments of a query, all on its own strand, and the hits that have them."""

    leaves: Records  # walks_kernel.pyx has the fields. The next two have what they point to.
    letters: Bytes
    columns: Bytes
    hits: Records
    is_whole: bool  # This is False if a limit has left some out.

    def letters_of(self, leaf: int) -> bytes:
        own = self.leaves[leaf]
        return self.letters[own["start"] : own["string_stop"]].tobytes()

    def columns_of(self, leaf: int) -> bytes:
        own = self.leaves[leaf]
        return self.columns[own["columns"] : own["columns_stop"]].tobytes()


_NOTHING = Alignments(np.empty(0, LEAF), with_slack([]), with_slack([]), np.empty(0, HIT), True)


def _turned(found: Alignments, size: int, complement: bytes) -> Alignments:
    """Turn the alignments of a query's other strand into the query's own."""
    old, leaves, hits = found.leaves, found.leaves.copy(), found.hits.copy()
    for first, last, whole in (
        ("query_start", "query_stop", size),
        ("start", "string_stop", len(found.letters)),
        ("columns", "columns_stop", len(found.columns)),
    ):
        leaves[first], leaves[last] = whole - old[last], whole - old[first]
    leaves["cuts"] = CUT_START * (old["cuts"] & CUT_END > 0) + CUT_END * (old["cuts"] & CUT_START)
    hits["is_reverse"] = ~hits["is_reverse"]
    letters = np.frombuffer(complement, np.uint8)[found.letters[::-1]]
    return Alignments(leaves, letters, found.columns[::-1], hits, found.is_whole)


def _joined(first: Alignments, second: Alignments) -> Alignments:
    for field in "start", "string_stop":
        second.leaves[field] += len(first.letters)
    for field in "columns", "columns_stop":
        second.leaves[field] += len(first.columns)
    second.hits["leaf"] += len(first.leaves)
    return Alignments(
        np.append(first.leaves, second.leaves),
        np.append(first.letters, second.letters),
        np.append(first.columns, second.columns),
        np.append(first.hits, second.hits),
        first.is_whole and second.is_whole,
    )


class Aligner:
    """Any thread may use it."""

    def __init__(self, engine: Engine, thresholds: Thresholds) -> None:
        held = engine.symbols.tobytes()
        if not engine.alphabet.complement:
            raise Error(f"{engine.path}: align needs nucleotides, and this is an index of text")
        bases = b"ACGU" if b"U" in held and b"T" not in held else b"ACGT"
        self._engine, self._thresholds = engine, thresholds
        self._extenders = PerThread(lambda: Extender(engine.tables, bases, _KINDS))
        # The runs stand for the distinct strings, which are what chance can match.
        self._runs = engine.facts["runs"] * (3 - engine.strands)
        self._k = min(max(round(log(self._runs, 4) + 1.5), 11), SURE_MATCH)

    def _searched(self, codes: bytes) -> Alignments:
        """Align one strand of the query, and locate the alignments that may be wanted."""
        scores = _SCORES.take(np.frombuffer(codes, np.uint8), axis=1)
        k, trigger = self._k, _MATCH * SURE_MATCH
        if len(codes) < 2 * SURE_MATCH:  # A primer may have a mismatch anywhere.
            k, trigger = min(max(len(codes) // 2, k - 5, 7), k), 0
        significant = log(K * len(codes) * self._runs / _CHANCE) / LAMBDA
        least = min(significant, _SHORT_QUERY_SHARE * int(scores.max(axis=0).clip(0).sum()))
        work = (WORK + WORK_PER_LETTER * len(codes)) * self._engine.strands // 2
        records, letters, columns, is_whole = self._extenders.own().alignments(
            scores, k, trigger, int(np.ceil(least)), work
        )
        if not len(leaves := records.view(LEAF)):
            return _NOTHING._replace(is_whole=is_whole)
        identities = leaves["matches"] / (leaves["columns_stop"] - leaves["columns"])
        coverages = (leaves["query_stop"] - leaves["query_start"]) / len(codes)
        may_cover = (coverages >= self._thresholds.coverage) | (leaves["cuts"] > 0)
        leaves = leaves[(identities >= self._thresholds.identity) & may_cover]
        leaves = leaves[np.argsort(-leaves["score"], kind="stable")]
        fits = np.cumsum(leaves["last_row"] - leaves["first_row"] + 1) <= MOST_HITS
        hits = self._located(leaves := leaves[fits], letters)
        return Alignments(leaves, letters, columns, hits, is_whole and bool(fits.all()))

    def _located(self, leaves: Records, letters: Bytes) -> Records:
        """A leaf has only some of its string's rows. φ leads to those from the last of all."""
        engine = self._engine
        strings = gather_ranges(letters, leaves["string"] - 1, leaves["string_stop"])
        found = engine.search(np.append(strings, np.zeros(SLACK, np.uint8))[:-SLACK])
        engine.take_positions(found, last_rows(engine.tables, found) - leaves["last_row"])
        counts: Longs = leaves["last_row"] - leaves["first_row"] + 1
        placed, hits = engine.take_hits(found, counts, smems=False), np.zeros(counts.sum(), HIT)
        hits["leaf"] = own = np.repeat(np.arange(len(leaves)), counts)
        hits["sequence"], hits["is_reverse"] = placed.sequences, placed.strands == ord("-")
        before = np.where(hits["is_reverse"], 0, (leaves["start"] - leaves["string"])[own])
        hits["start"] = placed.starts + before
        hits["stop"] = hits["start"] + (leaves["string_stop"] - leaves["start"])[own]
        return hits

    def alignments_of(self, codes: bytes) -> Alignments:
        """Give the hits that pass the thresholds, by sequence and start."""
        if not codes:
            return _NOTHING
        found, complement = self._searched(codes), LETTERS.complement or b""
        if self._engine.strands == 1:
            other = self._searched(codes[::-1].translate(complement))
            found = _joined(
                found, _turned(other, len(codes), self._engine.alphabet.complement or b"")
            )
        if self._engine.has_choice:
            found = found._replace(hits=found.hits[self._engine.are_chosen(found.hits["sequence"])])
        if not len(found.hits):
            return _NOTHING._replace(is_whole=found.is_whole)
        hits, leaves = found.hits, found.leaves[found.hits["leaf"]]
        in_query = leaves["query_start"], leaves["query_stop"]
        # Several seeds may have led to one alignment, or to nearly the same.
        hits = hits[uncovered(hits, leaves["score"], in_query, apart=hits["is_reverse"])]
        set_statuses_in_place(hits, found.leaves, len(codes), self._engine.genome_numbers)
        return found._replace(hits=hits[hits["covered"] / len(codes) >= self._thresholds.coverage])
