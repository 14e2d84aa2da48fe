"""Finds the loci where a whole query aligns, and groups them by their letters into alleles."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Longs, Records, with_slack
from panbwt._errors import Error, UsageError, hinted, whole
from panbwt._search.alleles_kernel import Walker
from panbwt._search.engine import Engine
from panbwt._search.loci import PLACE, Candidates
from panbwt._search.queries import Batch

MOST_EDITS = 1000
MOST_WORK = 10**10  # This counts cells of dynamic programming, and takes some ten seconds.
MOST_PLACES = 1 << 23
_DEFAULT_IDENTITY = 0.95


@dataclass(frozen=True)
class Tolerance:
    """How many edits an alignment may have: a number, or a share of the query's letters."""

    edits: int
    share: Fraction

    @classmethod
    def of(cls, edits: int | None, identity: float | None) -> "Tolerance":
        if edits is not None and identity is not None:
            raise UsageError("give --edits or --identity, not both")
        if edits is not None:
            return cls(whole("edits", edits, 0), Fraction(0))
        identity = _DEFAULT_IDENTITY if identity is None else identity
        if not isinstance(identity, Real) or not 0.5 < identity <= 1:
            raise UsageError(f"the identity must be above 0.5 and at most 1, not {identity}")
        # As a float, 1 - 0.9 is a little less than a tenth.
        return cls(0, 1 - Fraction(str(identity)))

    def edits_for(self, size: int) -> int:
        return self.edits + int(self.share * size)


class Query(NamedTuple):
    name: bytes  # This is quoted for a table, if it needs that.
    codes: bytes
    most: int  # An alignment may have so many edits.

    def refusal(self, words: str) -> Error:
        name = self.name.decode(errors="replace")
        return hinted(f"the query {name[:80]!r} {words}", "ask for fewer with --edits")


class Alleles(NamedTuple):
    """The answer to a query. The alleles go by their edits, then their loci, then their codes."""

    codes: list[bytes]  # These are on the query's strand.
    edits: Longs
    loci: Records  # These have the fields of PLACE, and go by sequence and start.

    def counts(self) -> Longs:
        return np.bincount(self.loci["string"], minlength=len(self.codes))


def queries_in(batches: Iterable[Batch], tolerance: Tolerance) -> Iterator[Query]:
    """Yield the queries. Those of a batch are all checked before the first is searched for."""
    for batch in batches:
        names, starts = batch.names[0], batch.names[1][batch.first :]
        queries = [
            Query(names[start:stop].tobytes(), codes, tolerance.edits_for(len(codes)))
            for codes, start, stop in zip(
                batch.text.tobytes().split(bytes([END]))[1:], starts, starts[1:], strict=False
            )
        ]
        for query in queries:
            limit = min((len(query.codes) - 1) // 2, MOST_EDITS)
            if query.codes and query.most > limit:
                raise query.refusal(f"may have at most {limit:,} edits, not {query.most:,}")
        yield from queries


def _strings_near(engine: Engine, query: Query) -> dict[bytes, int]:
    """Give strings of the index with their edits, among them the best at every place."""
    codes, most, size = query.codes, query.most, len(query.codes)
    walker, strings = Walker(engine.tables, engine.mirror), dict[bytes, int]()
    walker.work_left = MOST_WORK
    bounds = np.arange(most + 2) * size // (most + 1)
    # For each number of letters, these count the parts that end within them, and that start after.
    ended = (np.searchsorted(bounds, np.arange(size + 1), "right") - 1).astype(np.int32)
    ahead = (most + 1 - np.searchsorted(bounds[:-1], np.arange(size + 1))).astype(np.int32)

    for start, stop in zip(bounds.tolist(), bounds[1:].tolist(), strict=False):
        # Each part after the anchor takes an edit, or else it would be the anchor.
        limits = most - ahead[stop:], ended[stop:] - ended[stop]
        for right, edits in walker.go_right(codes[start:stop], codes[stop:], *limits):
            for string, more in walker.go_left(right, codes[:start], most - edits):
                strings[string] = min(strings.get(string, most), edits + more)
        if walker.work_left < 0:
            raise query.refusal("takes more than the limit of work for one query")
    return strings


def _places_of(engine: Engine, query: Query, strings: dict[bytes, int]) -> Records:
    found = engine.search(with_slack(bytes([END]) + string for string in strings))
    counts = found["count"].copy()
    if counts.sum() > MOST_PLACES:
        raise query.refusal(f"aligns in more than the limit of {MOST_PLACES:,} ways")
    places, hits = np.empty(counts.sum(), PLACE), engine.take_hits(found, counts, smems=False)
    places["sequence"], places["start"] = hits.sequences, hits.starts
    places["stop"] = hits.starts + np.repeat(found["stop"], counts)
    places["strand"], places["string"] = hits.strands, np.repeat(found["query"], counts)
    places["edits"] = np.fromiter(strings.values(), np.int64, len(strings))[places["string"]]
    return places


def alleles_of(engine: Engine, query: Query) -> Alleles:
    if not query.codes or not (strings := _strings_near(engine, query)):
        return Alleles([], np.empty(0, np.int64), np.empty(0, PLACE))
    candidates = Candidates(engine, query.codes, query.most, list(strings), MOST_WORK)
    loci = candidates.loci_among(_places_of(engine, query, strings))
    if candidates.work_left < 0:
        raise query.refusal("takes more than the limit of work for one query")

    used, firsts, numbers, counts = np.unique(
        loci["string"], return_index=True, return_inverse=True, return_counts=True
    )
    codes, edits = [candidates.strings[n] for n in used], loci["edits"][firsts]
    order = sorted(range(len(used)), key=lambda n: (edits[n], -counts[n], codes[n]))
    loci["string"] = np.argsort(order)[numbers]
    return Alleles([codes[n] for n in order], edits[order], loci)
