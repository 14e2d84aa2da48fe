"""Sequences that are already in memory."""

from collections.abc import Iterable, Iterator

from panbwt._alphabet import END, TEXT, Alphabet
from panbwt._arrays import slices, with_slack
from panbwt._errors import Error, UsageError
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, outside, ready

_IGNORED = b" \t\f\v\r\n0123456789"


def _as_bytes(value: str | bytes) -> bytes:
    if isinstance(value, str):
        return value.encode(errors="surrogateescape")
    if not isinstance(value, bytes | bytearray | memoryview):
        raise TypeError(f"a sequence or name is str or bytes, not {type(value).__name__}")
    return bytes(value)


def encode(sequence: str | bytes, alphabet: Alphabet, name: str) -> bytes:
    """Normalise one sequence as a file's lines would be."""
    raw = _as_bytes(sequence).translate(None, b"" if alphabet == TEXT else _IGNORED)
    codes = raw.translate(alphabet.codes)
    if (at := codes.find(0)) >= 0:
        raise Error(f"{name}: {outside(alphabet, raw[at])}")
    return codes


class Sequences:
    """Sequences in memory, for wherever a path is taken. A bare string is always a path.

    >>> panbwt.build(panbwt.Sequences(["GATTACA", "GATTTCA"], names=["a", "b"]))
    """

    __module__ = "panbwt"

    def __init__(
        self, sequences: Iterable[str | bytes], names: Iterable[str | bytes] | None = None
    ) -> None:
        if isinstance(sequences, str | bytes) or isinstance(names, str | bytes):
            raise TypeError("Sequences takes a list of strings, not one string")
        self._sequences = [_as_bytes(sequence) for sequence in sequences]
        self._names = [b""] * len(self) if names is None else [_as_bytes(n) for n in names]
        if len(self._names) != len(self):
            raise UsageError(f"{len(self._names)} names for {len(self)} sequences")
        if any(b"\n" in name or b"\r" in name for name in self._names):
            raise UsageError("a name may not hold a line end")

    def __len__(self) -> int:
        return len(self._sequences)


class InMemory:
    name = "sequences in memory"
    size = None

    def __init__(self, sequences: Sequences) -> None:
        self._records = list(zip(sequences._names, sequences._sequences, strict=True))

    def jobs(self, alphabet: Alphabet, concatenate: bool) -> Iterator[Job]:
        text, headers = bytearray(), bytearray()
        for number, (name, sequence) in enumerate(self._records, 1):
            if not concatenate:
                text.append(END)
                headers += name.strip() + b"\n"
            text += encode(sequence, alphabet, f"{self.name}, record {number}")
            if len(text) >= blocks.BLOCK_SIZE or number == len(self._records):
                yield from _cut(bytes(text), bytes(headers))
                text, headers = bytearray(), bytearray()

    def lines_before(self) -> int:
        return 0


def _cut(text: bytes, headers: bytes) -> Iterator[Job]:
    lines = iter(headers.split(b"\n"))
    for part in slices(len(text), blocks.BLOCK_SIZE):
        own = b"".join(next(lines) + b"\n" for _ in range(text[part].count(END)))
        yield ready(Block(with_slack([text[part]]), own, size=part.stop - part.start))
