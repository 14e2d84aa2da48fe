"""The paper's matching statistics. With k = 1, the tokens of a parse are its insert-heads."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import overload

import numpy as np

from panbwt._alphabet import terminator_byte
from panbwt._api.chosen import Names
from panbwt._api.lending import Lender
from panbwt._api.pipeline import with_genomes_chosen
from panbwt._api.plan import Options, Plan
from panbwt._arrays import (
    Bytes,
    Ints,
    Longs,
    Records,
    Strings,
    as_strings,
    distinct,
    frozen,
    offsets,
    shares,
    slices,
    with_slack,
)
from panbwt._errors import counted, warn
from panbwt._formats.quoting import as_text, quoted, quoted_parts
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import terminator_for
from panbwt._native.arrays import count_bytes, gather_ranges, translate
from panbwt._native.text import format_rows, record_names
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.letters import forward_records, make_reference
from panbwt._reference.lookup import make_lookup
from panbwt._reference.saved import SavedReference
from panbwt._runtime.container import REFERENCE
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Outputs
from panbwt._runtime.threads import interruptible
from panbwt._sequences.collection import Collection, Inputs
from panbwt._sorting.ranks import dense_ranks

INSERT_HEAD = np.dtype([("i", "i8"), ("q", "i8"), ("length", "i8"), ("c", "S1"), ("x", "S1")])
HEAD = np.dtype([("i", "i8"), ("p", "i8"), ("length", "i8")])
_ROWS_AT_ONCE = 1 << 18


def _heads(insert_heads: Records) -> tuple[Records, Longs]:
    """Pick the heads: the insert-heads whose match stops later than the one before.

    Also returns their places among the insert-heads.
    """
    match_stops = insert_heads["i"] + insert_heads["length"]
    chosen = np.flatnonzero((np.diff(match_stops, prepend=0) > 0) | (insert_heads["i"] == 0))
    found, heads = insert_heads[chosen], np.empty(len(chosen), HEAD)
    heads["i"], heads["length"] = found["i"], found["length"]
    heads["p"] = np.where(found["length"] > 0, found["q"], -1)
    return heads, chosen


def _at(heads: Records, offset: Longs) -> tuple[Longs, Longs]:
    """Give p and the length at so many positions after these heads."""
    length = heads["length"] - offset
    return np.where(length > 0, heads["p"] + offset, -1), length


class SequenceStatistics:
    """The statistics of one sequence, its terminator included.

    Item i is (p, length), with p = -1 if the length is 0.
    """

    def __init__(self, insert_heads: Records) -> None:
        self.insert_heads = frozen(insert_heads)
        """This is the paper's eCMS, with fields i, q, length, c and x."""
        self.heads = frozen(_heads(insert_heads)[0])
        """This is the paper's CMS, with fields i, p and length."""
        self._starts = self.heads["i"].copy()

    def __repr__(self) -> str:
        return f"<SequenceStatistics of {len(self):,} positions, with {len(self.heads):,} heads>"

    def __len__(self) -> int:
        return int(self.insert_heads["i"][-1]) + 1

    def __getitem__(self, position: int) -> tuple[int, int]:
        position = range(len(self))[position]
        head = self.heads[np.searchsorted(self._starts, position, "right") - 1 :][:1]
        p, length = _at(head, position - head["i"])
        return int(p[0]), int(length[0])


class MatchingStatistics(Sequence[SequenceStatistics]):
    """What `matching_statistics` returns: an item for each sequence, expanded when asked for."""

    __module__ = "panbwt"

    def __init__(self, parse: Parse, first_row: int, terminator: int) -> None:
        self._parse, self._first_row, self._terminator = parse, first_row, terminator
        self._starts = parse.sequence_starts()
        self._last: tuple[int, SequenceStatistics] | None = None

    @cached_property
    def _name_table(self) -> Strings:
        return record_names(self._parse.headers, 1)

    @cached_property
    def _names(self) -> Lender:
        suffixes = ["", "/rc"][: self._parse.reference.strands]
        return Lender([name + end for name in as_strings(self._name_table) for end in suffixes])

    @property
    def names(self) -> list[str]:
        """With both strands, each reverse complement is named NAME/rc."""
        return self._names.lend()

    @property
    def letters(self) -> int:
        return self._parse.size - len(self)

    @property
    def insert_head_count(self) -> int:
        totals = self._parse.totals
        return totals.segments + totals.size - totals.anchored

    @property
    def distinct_insert_head_count(self) -> int:
        """Count the distinct (q, length, c, x), taking all terminators as one character."""
        tables = self._parse.tables
        segments = tables.tokens[tables.tokens["span"] > 0]
        kinds = dense_ranks(segments["end"], segments["c"], segments["q"], context=Context(1))
        starts = tables.phrase_starts[:-1] + 1
        unmatched = gather_ranges(tables.phrase_text, starts, starts + self._parse.novel)
        return len(distinct(kinds)) + int(np.count_nonzero(count_bytes(unmatched)))

    def __repr__(self) -> str:
        return f"<MatchingStatistics of {len(self):,} sequences and {self.letters:,} letters>"

    def __len__(self) -> int:
        return self._parse.sequences

    @overload
    def __getitem__(self, index: int) -> SequenceStatistics: ...
    @overload
    def __getitem__(self, index: slice) -> list[SequenceStatistics]: ...
    def __getitem__(self, index: int | slice) -> SequenceStatistics | list[SequenceStatistics]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number, last = range(len(self))[index], self._last
        if not last or last[0] != number:
            heads = self._insert_heads(slice(number, number + 1))[0]
            self._last = last = number, SequenceStatistics(heads)
        return last[1]

    def _insert_heads(self, sequences: slice) -> tuple[Records, Longs]:
        """Give the insert-heads of some consecutive sequences, and the sequence of each."""
        parse, reference = self._parse, self._parse.reference
        string = parse.string[self._starts[sequences.start] : self._starts[sequences.stop]]
        tokens = parse.tables.tokens[string]
        anchored, novel = tokens["span"] > 0, parse.novel[tokens["phrase"]]
        counts = np.where(anchored, novel + 1, novel)
        segments, where = tokens[anchored], offsets(counts)[:-1][anchored]

        # A letter that the reference lacks matches nothing, and goes after its first suffix.
        heads = np.zeros(counts.sum(), INSERT_HEAD)
        heads["q"], heads["x"] = self._first_row, b"L"
        heads["q"][where], heads["length"][where] = segments["q"], segments["end"] - segments["q"]
        heads["x"][where[segments["c"] < reference.text[segments["end"]]]] = b"S"
        codes = np.zeros(len(heads), np.uint8)
        codes[where] = segments["c"]
        starts = parse.tables.phrase_starts[tokens["phrase"]] + 1
        codes[codes == 0] = gather_ranges(parse.tables.phrase_text, starts, starts + novel)
        heads["c"] = translate(codes, reference.alphabet.decoding(self._terminator)).view("S1")

        spans = np.ones(len(heads), np.int64)
        spans[where] = segments["span"]
        positions = offsets(spans)
        owners = np.repeat(offsets(string == 0)[:-1], counts)
        heads["i"] = positions[:-1] - positions[np.searchsorted(owners, owners)]
        return heads, sequences.start + owners


def table_of(statistics: MatchingStatistics, level: str) -> Iterator[Bytes]:
    """Yield what `panbwt ms` prints, in pieces."""
    strands = statistics._parse.reference.strands
    suffixes = with_slack([b"/rc"]), np.array([0, 0, 3])
    names, closings = quoted_parts(as_text(statistics._name_table))
    letters = quoted((with_slack([bytes(range(256))]), np.arange(257)))

    def rows(owners: Longs, *fields: Ints) -> Bytes:
        records = owners // strands
        columns: list[object] = [
            (names, records),
            (suffixes, owners % strands),
            (closings, records),
        ]
        for field in map(np.ascontiguousarray, fields):
            is_letter = field.itemsize == 1
            columns += (
                b"\t",
                (letters, field.view(np.uint8).astype(np.int64)) if is_letter else field,
            )
        return format_rows([*columns, b"\n"], len(owners))[0]

    for part in shares(statistics._starts, int(statistics._starts[-1]) // _ROWS_AT_ONCE + 1):
        found, owners = statistics._insert_heads(part)
        if level == "ecms":
            yield rows(owners, *(found[name] for name in ("i", "q", "length", "c", "x")))
            continue
        heads, chosen = _heads(found)
        if level == "cms":
            yield rows(owners[chosen], heads["i"], heads["p"], heads["length"])
            continue
        lengths = found["i"][np.flatnonzero(np.diff(owners, append=-1))] + 1
        bases = offsets(lengths)
        starts = bases[owners[chosen] - part.start] + heads["i"]
        for some in slices(int(bases[-1]), _ROWS_AT_ONCE):
            positions = np.arange(some.start, some.stop)
            head = np.searchsorted(starts, positions, "right") - 1
            offset = positions - starts[head]
            yield rows(owners[chosen[head]], heads["i"][head] + offset, *_at(heads[head], offset))


def matching_statistics(
    inputs: Inputs,
    reference: Inputs,
    *,
    alphabet: str | None = None,
    both_strands: bool = False,
    prefix: int | None = None,
    terminator: int | str | bytes | None = None,
    threads: int | None = None,
    genomes: Names | None = None,
    without: Names | None = None,
    members: str | Iterable[str] | None = None,
    unknown: str | None = None,
    ungap: bool = False,
) -> MatchingStatistics:
    """Find each sequence's compressed matching statistics, by the same search as `build`.

    Positions start at 0. Those in the reference count through its records, one place between each.
    """
    plan = Plan.of(inputs, reference, Options.among(locals()), decodes_parses=True)
    Outputs(plan.paths).require_apart_from_enclosing()
    plan = interruptible(lambda: with_genomes_chosen(plan.opening_bwts()))
    letters = plan.letters
    byte = terminator_for(FORMATS["plain"], letters, terminator_byte(terminator))

    def texts() -> Iterable[Bytes]:
        if not (path := plan.saved_reference):
            return (block.text for block in Collection(plan.reference or [], letters).blocks())
        saved = SavedReference(path, REFERENCE)
        saved.require_options(letters, saved.both_strands, k=None)
        return forward_records(saved.load(plan.context))

    def run() -> MatchingStatistics:
        unpadded = make_reference(texts(), 1, letters, plan.both_strands, plan.context, runs=None)
        lookup = make_lookup(unpadded, plan.context)
        parse = parse_collection(plan.collection(plan.sources), lookup, plan.context)
        if changed := sum(origin.changed for origin in parse.origins):
            warn(f"{counted(changed, 'character', 'characters')} outside the alphabet became N")
        return MatchingStatistics(parse, int(lookup.suffix_array[:1][0]), byte)

    return interruptible(run)
