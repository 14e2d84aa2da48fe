"""An open index file, and its queries in batches of codes."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END, TEXT, alphabet_in
from panbwt._arrays import Bytes, Ints, Longs, Records, Strings, offsets, slices
from panbwt._errors import Error, option, warn
from panbwt._index import invert
from panbwt._index.lf import walk_in_place
from panbwt._index.tables import IndexTables, Made, guide_to
from panbwt._native.text import record_names
from panbwt._runtime.container import INDEX, Container
from panbwt._runtime.context import Context
from panbwt._runtime.threads import interruptible
from panbwt._search import extract
from panbwt._search.extract import Archive
from panbwt._search.locator import Locator, place_hits
from panbwt._search.searcher import Searcher

_HUGE = 2**62  # This stands for any larger number, which would not fit 64 bits.
_ROUTES_AT_ONCE = 32


def at_most(found: Records, most: int | None) -> Longs:
    """Count the hits to give for each match, which is all if `most` is None."""
    counts: Longs = np.minimum(found["count"], _HUGE if most is None else min(most, _HUGE))
    return counts


class Placed(NamedTuple):
    """Hits, on forward sequences."""

    sequences: Longs
    starts: Longs
    strands: Bytes  # Each is "+" or "-".


class Engine(Archive):
    def __init__(self, path: str, made: Made | None = None) -> None:
        """Open the file, unless the index has just been `made`."""
        self._knows_its_files = True
        if not made:
            self.file = Container(path, INDEX)
            if self.file.version == 1:
                from panbwt._index.version1 import converted

                self._knows_its_files = False
                made = interruptible(lambda: converted(self.file, Context(1)))
        self.facts = facts = made[0] if made else self.file.facts
        self.tables = IndexTables(made[1], facts["size"]) if made else IndexTables.of(self.file)
        super().__init__(path, alphabet_in(facts), facts["both_strands"])
        self.symbols = self.tables.array("symbols")
        self._searcher, self._locator = Searcher(self.tables), Locator(self.tables, facts["shift"])

    @cached_property
    def headers(self) -> Bytes:
        return self.tables.array("headers")

    @cached_property
    def offsets(self) -> Longs:
        return self.tables.array("offsets")

    @cached_property
    def genome_table(self) -> Strings:
        return record_names(self.tables.array("genomes"), 1)

    @cached_property
    def genome_numbers(self) -> Ints:
        return self.tables.array("genome_numbers")

    def genome_column(self, sequences: Longs) -> tuple[Strings, Longs]:
        """Give the column of `format_rows` that names the genomes of these sequences."""
        return self.genome_table, self.genome_numbers[sequences].astype(np.int64)

    def warn_of_lost_genomes(self) -> None:
        """Tell the user if the files of many genomes may have come to count as one."""
        if not self._knows_its_files and self.genome_count == 1 < len(self.lengths):
            warn(
                f"{self.path}: an index of version 1 does not know its files, and counts as one "
                "genome; index those files again to tell them apart"
            )

    @cached_property
    def _guide(self) -> tuple[Longs, int]:
        return guide_to(self.offsets[:-1], int(self.offsets[-1]), 2 * len(self.offsets))

    def require_both_strands(self, command: str = "mem") -> None:
        """Refuse an index whose strands do not mirror each other."""
        start = f"{self.path}: {command}"
        if not self.alphabet.complement:
            raise Error(f"{start} needs both strands, which an index of text cannot have")
        if self.strands == 1:
            raise Error(
                f"{start} needs both strands: index again with {option('both_strands', True)}"
            )
        if ord("U") in self.symbols:
            raise Error(f"{start} cannot pair U: index again with {option('alphabet', 'dna')}")

    @cached_property
    def mirror(self) -> bytes | None:
        """Give each code's complement, if the strands mirror each other."""
        if self.strands == 1 or ord("U") in self.symbols:
            return None
        pairs = self.alphabet.complement or b""
        return pairs[: ord("U")] + b"U" + pairs[ord("U") + 1 :]

    def search(self, text: Bytes, least: int | None = None, fewest: int = 1) -> Records:
        """Find the whole queries that occur, or given `least` their SMEMs on the index's strands.

        A terminator leads each query.
        """
        terminators = np.append(np.flatnonzero(text == END), len(text))
        if least is None:
            return self._searcher.search(text, terminators)
        searcher = self._searcher if fewest == 1 else Searcher(self.tables, min(fewest, _HUGE))
        return searcher.search(text, terminators, min(least, _HUGE), self.mirror)

    @cached_property
    def has_plain_bases(self) -> bool:
        """Tell whether A, C, G and T are their own codes, and stand in no other form."""
        return self.alphabet != TEXT and not set(b"U-.") & set(self.symbols.tolist())

    def count_one(self, codes: bytes) -> int:
        text = np.frombuffer(b"\1" + codes, np.uint8)
        found = self._searcher.search(text, np.array([0, len(text)]))
        return int(found["count"][0]) if len(found) else 0

    def take_positions(self, found: Records, counts: Longs) -> Longs:
        """Take so many positions of each match. The matches move on to their next ones."""
        return self._locator.take_positions(found, offsets(counts))

    def make_relative(
        self, positions: Longs, found: Records, counts: Longs, *, smems: bool
    ) -> Placed:
        """Turn text positions, in place, into starts on their forward sequences."""
        lengths, paired = found["stop"] - found["start"], self.strands == 2
        sequences, strands = place_hits(
            positions, offsets(counts), lengths, self.offsets, *self._guide, paired, smems
        )
        return Placed(sequences, positions, strands)

    def take_hits(self, found: Records, counts: Longs, *, smems: bool) -> Placed:
        return self.make_relative(self.take_positions(found, counts), found, counts, smems=smems)

    def _rows_at(self, stops: Longs) -> Longs:
        """Find the BWT rows of some rising positions of one sequence."""
        rows = np.empty(len(stops), np.int64)
        for part in reversed(slices(len(stops), _ROUTES_AT_ONCE)):
            # Deep in a long repeat every sample is far, and the next position is nearer.
            limits = [invert.STRIDE if stop < stops[-1] else _HUGE for stop in stops[part]]
            routes = np.array(list(map(self._locator.route, stops[part].tolist(), limits)))
            positions, laters, starts, downs = routes.T
            # A terminator's row is the number of its sequence.
            sequences = np.searchsorted(self.offsets, positions.clip(0), "right") - 1
            terminators = self.offsets[sequences + 1] - 1
            starts = np.where(laters > terminators, sequences, starts)
            walk_in_place(
                self.tables,
                starts,
                np.where(positions >= 0, np.minimum(laters, terminators) - positions, 0),
            )
            rows[part] = starts + downs
            for i in (part.start + np.flatnonzero(positions < 0))[::-1]:
                rows[i] = rows[i + 1]
                walk_in_place(self.tables, rows[i : i + 1], np.diff(stops[i : i + 2]))
        return rows

    def codes_of(self, sequences: Longs, starts: Longs, stops: Longs) -> Bytes:
        """Decode a part of each of these forward sequences. Many short walks go on at once."""
        counts = -(-(stops - starts) // invert.STRIDE)
        owners, firsts = np.repeat(np.arange(len(counts)), counts), offsets(counts)
        lows = starts[owners] + (np.arange(len(owners)) - firsts[owners]) * invert.STRIDE
        highs = np.minimum(lows + invert.STRIDE, stops[owners])
        rows = sequences[owners] * self.strands  # This is right where a walk starts at the end.
        for own in np.flatnonzero((counts > 1) | (stops < self.lengths[sequences])).tolist():
            legs = slice(firsts[own], firsts[own + 1])
            rows[legs] = self._rows_at(highs[legs] + self.offsets[sequences[own] * self.strands])
        text = np.zeros((highs - lows).sum(), np.uint8)
        walk_in_place(self.tables, rows, highs - lows, text)
        return text

    def codes(self, sequence: int, start: int, stop: int, backwards: bool) -> Iterator[Bytes]:
        if start >= stop:
            return
        bounds = np.append(np.arange(start, stop, invert.STRIDE), stop)
        rows = self._rows_at(bounds[1:] + self.offsets[sequence * self.strands])
        sizes, parts = np.diff(bounds), slices(len(rows), extract.PIECE_SIZE // invert.STRIDE + 1)
        for part in reversed(parts) if backwards else parts:
            text = np.zeros(sizes[part].sum(), np.uint8)
            walk_in_place(self.tables, rows[part], sizes[part], text)
            yield text
