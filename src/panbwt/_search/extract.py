"""Fetch sequences, or parts of them, by name: from an index or from a parse."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from panbwt._alphabet import Alphabet
from panbwt._arrays import Bytes, Ints, Longs, Strings, as_strings, offsets, slices
from panbwt._errors import Error, warn
from panbwt._native.arrays import translate
from panbwt._native.text import record_names
from panbwt._parse.tokens import Parse
from panbwt._sequences.genomes import genomes_of

PIECE_SIZE = 1 << 21
_NUMBER = r"((?:\d[\d,]*(?:\.\d*)?|\.\d+)(?:[eE]\+?\d\d?|[kKmMgG])?)"
_REGION = re.compile(rf"(?s)(.*):{_NUMBER}?(?:-{_NUMBER}?)?")
_UNITS = str.maketrans({",": "", "K": "E3", "M": "E6", "G": "E9"})


class Archive:
    """Named sequences. Only the forward ones count, if both strands are there."""

    def __init__(self, path: str, alphabet: Alphabet, both_strands: bool) -> None:
        self.path, self.alphabet, self.strands = path, alphabet, 2 if both_strands else 1
        self.has_choice = False

    @cached_property
    def headers(self) -> Bytes:
        raise NotImplementedError

    @cached_property
    def offsets(self) -> Longs:
        """Give where each sequence, of either strand, starts in the collection."""
        raise NotImplementedError

    @cached_property
    def genome_table(self) -> Strings:
        raise NotImplementedError

    @cached_property
    def genome_numbers(self) -> Ints:
        """Give the number of each forward sequence's genome."""
        raise NotImplementedError

    @cached_property
    def genome_names(self) -> list[str]:
        return as_strings(self.genome_table)

    @property
    def genome_count(self) -> int:
        return len(self.genome_table[1]) - 1

    @cached_property
    def is_chosen(self) -> NDArray[np.bool_]:
        """Tell for each genome whether answers should have it. All are, until `choose`."""
        return np.ones(self.genome_count, bool)

    def choose(self, is_chosen: NDArray[np.bool_]) -> None:
        self.is_chosen, self.has_choice = is_chosen, not is_chosen.all()

    def are_chosen(self, sequences: Longs) -> NDArray[np.bool_]:
        return self.is_chosen[self.genome_numbers[sequences]]

    def codes(self, sequence: int, start: int, stop: int, backwards: bool) -> Iterator[Bytes]:
        """Yield a part of a sequence in pieces, the last of which comes first if `backwards`."""
        raise NotImplementedError

    @cached_property
    def lengths(self) -> Longs:
        return np.diff(self.offsets)[:: self.strands] - 1

    @cached_property
    def header_starts(self) -> Longs:
        return np.append(0, np.flatnonzero(self.headers == ord("\n")) + 1)

    @cached_property
    def name_table(self) -> Strings:
        return record_names(self.headers, 1)

    @cached_property
    def names(self) -> list[str]:
        return as_strings(self.name_table)

    @cached_property
    def _numbers(self) -> dict[str, list[int]]:
        numbers: dict[str, list[int]] = {}
        for number, name in enumerate(self.names):
            numbers.setdefault(name, []).append(number)
        return numbers

    def _bearers(self, name: str) -> Longs:
        """List the sequences of the chosen genomes that have this name."""
        found = np.array(self._numbers.get(name, []), np.int64)
        return found[self.are_chosen(found)] if self.has_choice else found

    def number(self, name: str, *, any_of_several: bool = False) -> int:
        if not len(bearers := self._bearers(name)):
            among = " of the chosen genomes" if self.has_choice else ""
            raise Error(f"{self.path}: no sequence{among} is named {name!r}")
        if len(bearers) > 1 and not any_of_several:
            raise Error(
                f"{self.path}: the name {name!r} is ambiguous: {len(bearers)} sequences have it"
            )
        return int(bearers[0])

    def region(self, text: str, *, any_of_several: bool = False) -> tuple[int, int, int]:
        """Turn a region of samtools, from 1 and with its end, into (sequence, start, stop)."""
        found = _REGION.fullmatch(text)
        if text in self._numbers and found and found[1] in self._numbers:
            raise Error(f"{self.path}: {text!r} is ambiguous: put the name in braces, {{name}}")
        name, first, last = (
            found.groups() if found and text not in self._numbers else (text, "", "")
        )
        if name not in self._numbers and name[:1] + name[-1:] == "{}":
            name = name[1:-1]
        sequence = self.number(name, any_of_several=any_of_several)
        length = int(self.lengths[sequence])
        low, high = (Decimal((end or "0").upper().translate(_UNITS)) for end in (first, last))
        if low != int(low) or high != int(high):
            raise Error(f"{self.path}: the region {text!r} does not lie between whole numbers")
        start = max(int(low) - 1, 0)
        stop = int(high) if last else max(length, start)
        if last and stop <= start:
            raise Error(f"{self.path}: the region {text!r} ends before it starts")
        if stop > length or int(low) > max(length, 1):
            fate = "is cut short" if start < length else "is empty"
            warn(f"the region {text!r} {fate}: {name} has {length:,} letters")
        return sequence, min(start, length), min(stop, length)

    def letters(
        self, sequence: int, start: int, stop: int, reverse: bool = False
    ) -> Iterator[bytes]:
        """Yield a part of a sequence in pieces, or with `reverse` its reverse complement."""
        table = self.alphabet.symbols
        if reverse and self.alphabet.complement:
            table = self.alphabet.complement.translate(table)
        for codes in self.codes(sequence, start, stop, reverse):
            yield translate(codes, table)[:: -1 if reverse else 1].tobytes()

    def records(self, sequences: Longs, width: int, *, reverse: bool = False) -> Iterator[bytes]:
        """Yield whole records as FASTA, under their whole headers."""
        mark = b"/rc" if reverse else b""
        for number in sequences.tolist():
            header = self.headers[slice(*self.header_starts[number : number + 2])].tobytes()
            yield b">" + re.sub(rb"\s", mark + rb"\g<0>", header, count=1)
            letters = self.letters(number, 0, int(self.lengths[number]), reverse)
            yield from _wrapped(letters, width)

    def fasta(self, regions: Sequence[str], width: int, reverse: bool) -> Iterator[bytes]:
        """Yield the regions as FASTA, or with none every chosen record. All are checked first."""
        if reverse and not self.alphabet.complement:
            raise Error(f"{self.path}: text has no reverse complement")
        if not regions:
            chosen = np.flatnonzero(self.is_chosen[self.genome_numbers])
            yield from self.records(chosen, width, reverse=reverse)
        for text, region in [(text, self.region(text)) for text in regions]:
            yield b">" + text.encode(errors="surrogateescape") + (b"/rc\n" if reverse else b"\n")
            yield from _wrapped(self.letters(*region, reverse), width)


def _wrapped(pieces: Iterable[bytes], width: int) -> Iterator[bytes]:
    """Break the letters into lines of `width`, or leave them in one if that is 0."""
    column = 0
    for piece in pieces:
        breaks = np.array(range(width - column, len(piece) + 1, width) if width else [], np.int64)
        yield np.insert(np.frombuffer(piece, np.uint8), breaks, ord("\n")).tobytes()
        column = (column + len(piece)) % width if width else column + len(piece)
    if column:
        yield b"\n"


class ParseArchive(Archive):
    def __init__(self, path: str, parse: Parse) -> None:
        super().__init__(path, parse.reference.alphabet, parse.reference.both_strands)
        self._parse, self._starts, self._sizes = parse, parse.sequence_starts(), parse.token_sizes()
        self.headers, self.offsets = parse.headers, parse.offsets
        names, self.genome_numbers = genomes_of(parse.headers, parse.origins)
        self.genome_table = record_names(names, 1)

    def codes(self, sequence: int, start: int, stop: int, backwards: bool) -> Iterator[Bytes]:
        first, last = self._starts[sequence * self.strands :][:2]
        string = self._parse.string[first:last]
        positions = offsets(self._sizes[string])
        for part in slices(stop - start, PIECE_SIZE)[:: -1 if backwards else 1]:
            low, high = start + part.start, start + part.stop
            a, b = np.searchsorted(positions, [low, high - 1], "right")
            yield self._parse.decode(string[a - 1 : b])[low - positions[a - 1] :][: high - low]
