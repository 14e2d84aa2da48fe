"""Sequences that are already in memory."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Protocol, TypeAlias

import numpy as np

from panbwt._alphabet import END, TEXT, Alphabet
from panbwt._arrays import Bytes, offsets, slices, with_slack
from panbwt._errors import UsageError, counted, hinted
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, opening, ready
from panbwt._sequences.faults import fault_of
from panbwt._sequences.genomes import Origin
from panbwt._sequences.scanner import Scanner, Syntax

# A record has its number in messages, its header and its letters.
Record: TypeAlias = tuple[int, bytes, bytes]


class Letters(Protocol):
    """Biopython's `Seq` is such an object."""

    def __bytes__(self) -> bytes: ...


class NamedLetters(Protocol):
    """Biopython's `SeqRecord` is such an object."""

    @property
    def id(self) -> str | None: ...
    @property
    def seq(self) -> Letters | None: ...


OneSequence: TypeAlias = str | bytes | Letters | NamedLetters


def _as_bytes(value: object) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="surrogateescape")
    if hasattr(value, "seq"):
        return _as_bytes(value.seq)
    is_seq = hasattr(value, "__bytes__") and not isinstance(value, os.PathLike)
    if not (is_seq or isinstance(value, bytes | bytearray | memoryview)):
        raise TypeError(f"a sequence or name is str or bytes, not {type(value).__name__}")
    return bytes(value)  # type: ignore[call-overload,no-any-return]


def _name_of(sequence: object) -> bytes:
    """Give a record's name. Biopython has a placeholder for one that has none."""
    name = getattr(sequence, "id", None)
    return _as_bytes(name) if name and name != "<unknown id>" else b""


class Sequences:
    """Sequences in memory, for wherever a path is taken. A bare string is always a path.

    >>> panbwt.build(panbwt.Sequences(["GATTACA", "GATTTCA"], names=["a", "b"]))
    >>> panbwt.build(panbwt.Sequences({"a": "GATTACA", "b": "GATTTCA"}))
    """

    __module__ = "panbwt"

    def __init__(
        self,
        sequences: Iterable[OneSequence] | Mapping[str, OneSequence],
        names: Iterable[str | bytes] | None = None,
    ) -> None:
        is_one = isinstance(sequences, str) or hasattr(sequences, "__bytes__")
        if is_one or hasattr(sequences, "seq") or isinstance(names, str | bytes):
            raise TypeError("Sequences takes a list of strings, not one string")
        if isinstance(sequences, Mapping):
            if names is not None:
                raise UsageError("a mapping's keys are the names, so it takes no others")
            names, sequences = sequences.keys(), sequences.values()
        given = list(sequences)
        self._sequences = list(map(_as_bytes, given))
        self._names = list(map(_name_of, given) if names is None else map(_as_bytes, names))
        if len(self._names) != len(self):
            raise UsageError(f"{len(self._names)} names for {len(self)} sequences")
        if any(b"\n" in name or b"\r" in name for name in self._names):
            raise UsageError("a name may not hold a line end")

    def __len__(self) -> int:
        return len(self._sequences)

    def __repr__(self) -> str:
        letters = sum(map(len, self._sequences))
        return f"<Sequences: {counted(len(self), 'sequence', 'sequences')}, {letters:,} letters>"


class InMemory:
    size = None

    def __init__(self, sequences: Sequences, name: str = "sequences in memory") -> None:
        self.name, self._names, self.sequences = name, sequences._names, sequences._sequences

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        records = zip(range(1, len(self._names) + 1), self._names, self.sequences, strict=True)
        yield opening(Origin(b"sequences", source=self.name))
        yield from record_jobs(records, f"{self.name}, record", alphabet)

    def lines_before(self) -> int:
        return 0


def _batches(records: Iterable[Record]) -> Iterator[list[Record]]:
    batch, size = [], 0
    for record in records:
        batch.append(record)
        size += len(record[2]) + 1
        if size >= blocks.BLOCK_SIZE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def record_jobs(records: Iterable[Record], place: str, alphabet: Alphabet) -> Iterator[Job]:
    """Normalise records as a file's lines are. `place` and a number say where a fault is."""
    syntax = Syntax.VERBATIM if alphabet == TEXT else Syntax.BARE
    scanner = Scanner(syntax, alphabet, 0)
    for batch in _batches(records):
        numbers, headers, sequences = zip(*batch, strict=True)
        starts = offsets(np.fromiter(map(len, sequences), np.int64))
        text, done = scanner.scan_bare(b"".join(sequences), starts)
        if fault := fault_of(scanner, syntax, alphabet):
            raise hinted(f"{place} {numbers[done]}: {fault.words}", fault.hint)
        if scanner.changed:
            yield ready(Block(with_slack([]), changed=scanner.changed))
        yield from text_jobs(text, (header.strip() for header in headers))


def text_jobs(text: Bytes, headers: Iterator[bytes]) -> Iterator[Job]:
    """Cut a normalised text into blocks. Each of its terminators takes the next header."""
    for part in slices(len(text), blocks.BLOCK_SIZE):
        own = b"".join(next(headers) + b"\n" for _ in range(np.count_nonzero(text[part] == END)))
        yield ready(Block(with_slack([text[part]]), own, size=part.stop - part.start))
