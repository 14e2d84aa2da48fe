"""Finds the loci where a whole query aligns, and groups them by their letters into alleles."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from panbwt._alphabet import END
from panbwt._arrays import Longs, Records, distinct, string_at, with_slack
from panbwt._errors import UsageError, checked_int, hinted, option
from panbwt._runtime.threads import Pool
from panbwt._search.aligning import overhangs
from panbwt._search.alleles_kernel import Walker
from panbwt._search.engine import Engine, at_most
from panbwt._search.loci import PLACE, Candidates
from panbwt._search.queries import Batch

Result = TypeVar("Result")

MOST_EDITS = 1000
MOST_WORK = 10**10  # This counts cells of dynamic programming, and takes some ten seconds.
MOST_PLACES = 1 << 23
_PLACE_WORK = 400  # Locating and sorting a place takes as long as so many cells.
_PART = 32  # A genome has part of a query if it has so many of its letters in a row.
_DEFAULT_IDENTITY = 0.95


@dataclass(frozen=True)
class Tolerance:
    """How many edits an alignment may have: a number, or a share of the query's letters."""

    edits: int
    share: Fraction

    @classmethod
    def of(cls, edits: int | None, identity: float | None) -> "Tolerance":
        if edits is not None and identity is not None:
            raise UsageError(f"give {option('edits')} or {option('identity')}, not both")
        if edits is not None:
            return cls(checked_int("edits", edits, 0), Fraction(0))
        identity = _DEFAULT_IDENTITY if identity is None else identity
        if not isinstance(identity, Real) or not 0.5 < identity <= 1:
            raise UsageError(f"the identity must be above 0.5 and at most 1, not {identity}")
        # As a float, 1 - 0.9 is a little less than a tenth.
        return cls(0, 1 - Fraction(str(identity)))

    def edits_for(self, size: int) -> int:
        return self.edits + int(self.share * size)


class Query(NamedTuple):
    batch: Batch
    number: int  # This is its place in the batch.
    codes: bytes
    most: int  # An alignment may have so many edits.

    @property
    def name(self) -> bytes:
        return string_at(self.batch.names, self.number)

    @property
    def cell(self) -> bytes:
        """Give its name as a table has it."""
        return string_at(self.batch.cells, self.number)

    @property
    def in_words(self) -> str:
        return f"the query {self.name.decode(errors='replace')[:80]!r}"


class _PastLimit(Exception):
    """A query cannot be answered. The argument says why."""


_TOO_MUCH_WORK = "takes more than the limit of work for one query"


class Alleles(NamedTuple):
    """The answer to a query. The alleles go by their edits, then their loci, then their codes."""

    codes: list[bytes]  # These are on the query's strand.
    edits: Longs
    loci: Records  # These have the fields of PLACE, and go by sequence and start.
    is_cut: NDArray[np.bool_]  # For each locus, this says whether a contig's end has cut it.

    def counts(self) -> Longs:
        return np.bincount(self.loci["string"], minlength=len(self.codes))

    def cut_counts(self) -> Longs:
        return np.bincount(self.loci["string"][self.is_cut], minlength=len(self.codes))


def _queries_in(batches: Iterable[Batch], tolerance: Tolerance) -> Iterator[Query]:
    for batch in batches:
        for number, codes in enumerate(batch.text.tobytes().split(bytes([END]))[1:]):
            yield Query(batch, number, codes, tolerance.edits_for(len(codes)))


def _strings_near(walker: Walker, query: Query) -> dict[bytes, int]:
    """Give strings of the index with their edits, among them the best at every place."""
    codes, most, size, strings = query.codes, query.most, len(query.codes), dict[bytes, int]()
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
            raise _PastLimit(_TOO_MUCH_WORK)
    return strings


def _places_of(engine: Engine, strings: dict[bytes, int]) -> Records:
    found = engine.search(with_slack(bytes([END]) + string for string in strings))
    counts = found["count"].copy()
    if counts.sum() > MOST_PLACES:
        raise _PastLimit(f"aligns in more than the limit of {MOST_PLACES:,} ways")
    places, hits = np.empty(counts.sum(), PLACE), engine.take_hits(found, counts, smems=False)
    places["sequence"], places["start"] = hits.sequences, hits.starts
    places["stop"] = hits.starts + np.repeat(found["stop"], counts)
    places["strand"], places["string"] = hits.strands, np.repeat(found["query"], counts)
    places["edits"] = np.fromiter(strings.values(), np.int64, len(strings))[places["string"]]
    return places[engine.are_chosen(places["sequence"])] if engine.has_choice else places


def _are_cut(engine: Engine, query: Query, codes: list[bytes], loci: Records) -> NDArray[np.bool_]:
    """Tell for each locus whether the query goes on past the end of its sequence."""
    at_start, at_end = loci["start"] == 0, loci["stop"] == engine.lengths[loci["sequence"]]
    is_forward, is_cut = loci["strand"] == ord("+"), np.zeros(len(loci), bool)
    ends = (1, np.where(is_forward, at_end, at_start)), (-1, np.where(is_forward, at_start, at_end))
    for step, touches in ends:
        letters, overhangs_here = query.codes[::step], np.zeros(len(codes), bool)
        for number in distinct(loci["string"][touches]).tolist():
            overhangs_here[number] = overhangs(letters, codes[number][::step], query.most)
        is_cut |= touches & overhangs_here[loci["string"]]
    return is_cut


def _alleles_of(engine: Engine, query: Query) -> Alleles:
    limit = min((len(query.codes) - 1) // 2, MOST_EDITS)
    if query.codes and query.most > limit:
        raise _PastLimit(f"may have at most {limit:,} edits, not {query.most:,}")
    walker = Walker(engine.tables, engine.mirror)
    walker.work_left = MOST_WORK
    strings = _strings_near(walker, query) if query.codes else {}
    if not strings or not len(places := _places_of(engine, strings)):
        return Alleles([], np.empty(0, np.int64), np.empty(0, PLACE), np.empty(0, bool))
    work_left = walker.work_left - _PLACE_WORK * len(places)
    candidates = Candidates(engine, query.codes, query.most, list(strings), work_left)
    loci = candidates.loci_among(places)
    if candidates.work_left < 0:
        raise _PastLimit(_TOO_MUCH_WORK)

    used, firsts, numbers, counts = np.unique(
        loci["string"], return_index=True, return_inverse=True, return_counts=True
    )
    codes, edits = [candidates.strings[n] for n in used], loci["edits"][firsts]
    order = sorted(range(len(used)), key=lambda n: (edits[n], -counts[n], codes[n]))
    loci["string"] = np.argsort(order)[numbers]
    codes = [codes[n] for n in order]
    return Alleles(codes, edits[order], loci, _are_cut(engine, query, codes, loci))


def _genome_with_part(engine: Engine, query: Query, lacking: NDArray[np.bool_]) -> str | None:
    """Name one of the genomes that lack a locus, if it has a part of the query."""
    starts = range(0, len(query.codes) - _PART + 1, _PART // 2)
    found = engine.search(with_slack(bytes([END]) + query.codes[i : i + _PART] for i in starts))
    hits = engine.take_hits(found, at_most(found, 4 * len(lacking)), smems=False)
    genomes = engine.genome_numbers[hits.sequences]
    if not len(genomes := genomes[lacking[genomes]]):
        return None
    return string_at(engine.genome_table, genomes.min()).decode(errors="replace")


def _explain(engine: Engine, query: Query, found: Alleles, *, marks_cuts: bool) -> None:
    """Warn of what a user would misread in this answer."""
    causes, lacking = query.batch.causes, engine.is_chosen.copy()
    if found.is_cut.any() and not marks_cuts:
        causes.say(
            "cut",
            f"a contig's end cuts a locus of {query.in_words}, so that the letters past it count "
            f"as edits; {option('mark_cut', True)} shows such loci",
        )
    lacking[engine.genome_numbers[found.loci["sequence"]]] = False
    if not query.codes or not lacking.any():
        return
    causes.check_missed(np.frombuffer(query.codes, np.uint8), lambda: True)
    if causes.is_new("part") and (genome := _genome_with_part(engine, query, lacking)):
        causes.say(
            "part",
            f"{genome!r} has part of {query.in_words}, and no locus: alleles looks for whole genes "
            "only, and misses one that is split between contigs or has more edits",
        )


def answers_to(
    engine: Engine,
    batches: Iterable[Batch],
    tolerance: Tolerance,
    report: Callable[[Query, Alleles], Result],
    threads: int,
    *,
    marks_cuts: bool = False,
) -> Iterator[Result | None]:
    """Yield the report on each query, or None if it is past a limit. An error then names those."""

    def answer(query: Query) -> tuple[Result | None, str]:
        try:
            found = _alleles_of(engine, query)
        except _PastLimit as limit:
            return None, f"{query.in_words} {limit}"
        _explain(engine, query, found, marks_cuts=marks_cuts)
        return report(query, found), ""

    refusals = []
    for result, refusal in Pool(threads).stream(answer, _queries_in(batches, tolerance)):
        refusals += [refusal] if refusal else []
        yield result
    if refusals:
        raise hinted("; ".join(refusals), f"ask for fewer with {option('edits')}")
