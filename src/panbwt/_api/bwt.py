"""Holds a BWT in memory as runs, and reads, writes and inverts it."""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from panbwt._alphabet import DNA, END, LETTERS, Alphabet, alphabet_named, terminator_byte
from panbwt._api.summary import Summary
from panbwt._arrays import Bytes, Longs, frozen
from panbwt._errors import Error, hinted, option
from panbwt._formats.plain import expanded
from panbwt._formats.reading import files_of as files_of
from panbwt._formats.reading import read_runs
from panbwt._formats.registry import format_named
from panbwt._formats.samples import sampled_rows
from panbwt._formats.thresholds import thresholds_of
from panbwt._formats.writing import Destination, check_order, decoded, format_for, terminator_for
from panbwt._native.arrays import translate
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Identity, Outputs, identities
from panbwt._runtime.threads import interruptible, thread_count
from panbwt._sequences.collection import Path

if TYPE_CHECKING:
    from panbwt._index.invert import Inverter


class Interpretation(NamedTuple):
    inverter: "Inverter"
    alphabet: Alphabet


class BWT:
    """What `build` and `read` return. `len()` is its length, and `bytes()` its plain form."""

    __module__ = "panbwt"

    summary: Summary | None = None
    """This has the figures of the build, if the BWT was built rather than read."""

    _with_extras: Runs
    _runs: Runs
    _alphabet: Alphabet
    _terminator: int | None  # None leaves the choice to the format.
    _records: tuple[Bytes, Longs] | None  # This has the records' headers and their lengths.
    _name = "the BWT"
    # It came from these files, so it may not replace them.
    _inputs: frozenset[Identity] = frozenset()
    _order_is_guessed = False
    _format: str | None = None

    def __init__(self) -> None:
        raise TypeError("a BWT comes from panbwt.build or panbwt.read")

    @classmethod
    def _of(
        cls,
        runs: Runs,
        alphabet: Alphabet,
        terminator: int | None,
        records: tuple[Bytes, Longs] | None = None,
    ) -> "BWT":
        bwt = cls.__new__(cls)
        bwt._with_extras, bwt._runs = runs, runs.maximal() if runs.carried.anything else runs
        bwt._alphabet, bwt._terminator, bwt._records = alphabet, terminator, records
        return bwt

    @property
    def alphabet(self) -> str:
        return self._alphabet.name

    @property
    def terminator(self) -> int:
        """The byte that stands for terminators in `symbols` and `bytes()`."""
        return self._alphabet.terminator if self._terminator is None else self._terminator

    @cached_property
    def symbols(self) -> Bytes:
        """The symbol of each maximal run."""
        return frozen(decoded(self._runs, self._alphabet, self.terminator).symbols)

    @property
    def lengths(self) -> Longs:
        """The length of each maximal run."""
        return frozen(self._runs.lengths)

    @property
    def sa_samples(self) -> tuple[Longs, Longs] | None:
        """Rows of (row, text position) for the first and for the last row of each run.

        Here each terminator is a run of its own. None unless built with `sa_samples=True`.
        """
        runs = self._with_extras
        if not runs.carried.samples:
            return None
        first_rows, last_rows = sampled_rows(runs)
        return (
            np.column_stack([first_rows, runs.extras.first_samples]),
            np.column_stack([last_rows, runs.extras.last_samples]),
        )

    @cached_property
    def _thresholds(self) -> Longs | None:
        runs = self._with_extras
        return frozen(thresholds_of(runs)) if runs.carried.lcps else None

    @property
    def thresholds(self) -> Longs | None:
        """The threshold row of each run. None unless built with `thresholds=True`.

        Here each terminator is a run of its own.
        """
        return None if self._thresholds is None else self._thresholds[0]

    @property
    def threshold_lcps(self) -> Longs | None:
        """The LCP at each of those rows."""
        return None if self._thresholds is None else self._thresholds[1]

    def counts(self) -> dict[int, int]:
        """How often each byte occurs, in the BWT's order. The terminator's counts the sequences."""
        counts, decoding = self._runs.counts(), self._alphabet.decoding(self.terminator)
        return {decoding[code]: int(counts[code]) for code in np.flatnonzero(counts)}

    def __len__(self) -> int:
        return int(self._runs.lengths.sum())

    def __bytes__(self) -> bytes:
        return expanded(Runs(self.symbols, self.lengths)).tobytes()

    def __repr__(self) -> str:
        return f"<BWT of {len(self):,} symbols in {len(self._runs):,} runs>"

    def write(
        self,
        path: Path,
        format: str | None = None,
        *,
        terminator: int | str | bytes | None = None,
        basename: Path | None = None,
        width: int | None = None,
    ) -> None:
        """Write it in `format`, or the one that the extension names; with what goes beside it."""
        form, asked = format_for(os.fspath(path), format), terminator_byte(terminator)
        if asked is None and form.order == "either":
            asked = self._terminator
        byte = terminator_for(form, self._alphabet, asked)
        present = set(self.counts()) - {self.terminator}
        check_order(self._name, form, self._alphabet, present)
        base = None if basename is None else os.fspath(basename)
        with Outputs(known=self._inputs) as outputs:
            if form.order == "ascii" and self._may_be_dna:
                found = interruptible(lambda: self._interpretation(Context(thread_count(None))))
                check_order(self._name, form, found.alphabet, present)
            destination = Destination(
                outputs,
                os.fspath(path),
                form,
                self._with_extras.carried,
                basename=base,
                width=width,
                with_records=self._records is not None,
            )
            if self._records and destination.wants_records:
                destination.write_records(*self._records)
            blocks, size = self._with_extras.blocks(), len(self)
            context = Context(thread_count(None))
            interruptible(lambda: destination.write(blocks, size, self._alphabet, byte, context))

    @property
    def _may_be_dna(self) -> bool:
        """Tell whether its symbol order is only a guess, and one that matters."""
        present = set(self.counts()) - {self.terminator}
        guessed = self._order_is_guessed and self._alphabet == LETTERS
        return guessed and set(b"NT") <= present <= set(b"ACGTN")

    def _interpretations(self, context: Context) -> list[Interpretation]:
        """Give one for each symbol order that it may have, and in which it is a BWT."""
        from panbwt._index.invert import Inverter

        found = [Interpretation(Inverter(self._runs, context), self._alphabet)]
        if self._may_be_dna:
            symbols = translate(self._runs.symbols, bytes([0, END]) + DNA.codes[2:])
            found.append(Interpretation(Inverter(Runs(symbols, self._runs.lengths), context), DNA))
        if valid := [reading for reading in found if reading.inverter.is_valid]:
            return valid
        records_all = self._format and format_named(self._format).order != "either"
        hint = (
            ""
            if records_all
            else f"or else it has another {option('alphabet')} or {option('terminator')}"
        )
        raise hinted(f"{self._name}: not a whole BWT: it is truncated or damaged", hint)

    def _interpretation(self, context: Context) -> Interpretation:
        """Give the only interpretation, or refuse if there are two."""
        reading, *others = self._interpretations(context)
        if others:
            raise Error(
                f"{self._name}: it does not record its symbol order, and is a BWT in either: give "
                f"the {option('alphabet')} that it was built with, letters or dna"
            )
        return reading

    def invert(self, *, threads: int | None = None) -> Iterator[bytes]:
        """Yield the sequences in order."""
        parts: list[bytes] = []
        for piece in inverted(self, threads):
            *ended, unfinished = piece.split(b"\n")
            for last in ended:
                yield b"".join([*parts, last])
                parts = []
            parts.append(unfinished)


def read(
    path: Path,
    format: str | None = None,
    *,
    alphabet: str | None = None,
    terminator: int | str | bytes | None = None,
) -> BWT:
    """Read a BWT file. What is not given is told from the file; docs/formats.md says how."""
    path, form = os.fspath(path), format_named(format) if format else None
    order, asked = alphabet_named(alphabet) if alphabet else None, terminator_byte(terminator)
    runs, found, byte, used = interruptible(lambda: read_runs(path, form, order, asked))
    bwt = BWT._of(runs, found, byte if used.order == "either" else None)
    bwt._name, bwt._inputs, bwt._format = path, identities(files_of(path, format)), used.name
    bwt._order_is_guessed = alphabet is None and used.order == "either"
    return bwt


def inverted(bwt: BWT, threads: int | None) -> Iterator[bytes]:
    """Yield the sequences in pieces, with a newline after each sequence."""
    context = Context(thread_count(threads))
    inverter, alphabet = interruptible(lambda: bwt._interpretation(context))
    for text in inverter.decode(inverter.legs):
        yield translate(text, alphabet.decoding(ord("\n"))).tobytes()


def _key_for(byte: int) -> str:
    """Show a byte so that a reader of tables takes it for one field."""
    return chr(byte) if 32 < byte < 127 and byte != ord('"') else f"0x{byte:02x}"


def describe(bwt: BWT) -> Iterator[bytes]:
    """Yield the lines that `panbwt info` prints."""
    counts = bwt.counts()
    rows = [
        ("format", bwt._format),
        ("length", len(bwt)),
        ("runs", len(bwt.lengths)),
        ("sequences", counts[bwt.terminator]),
        *((_key_for(byte), count) for byte, count in counts.items()),
    ]
    return (f"{key}\t{value}\n".encode() for key, value in rows)
