"""Alphabets map input bytes to codes that sort as the symbols should.

Code 0 separates the records of a reference and code 1 is the terminator, so letters start at 2.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from string import ascii_uppercase, punctuation
from typing import Any, NamedTuple

from panbwt._errors import UsageError, option

SEPARATOR = 0
END = 1
ALIGNMENT_GAPS = b"-."
# These are the printable characters that may stand for a letter. A digit or a '>' among letters
# shows that the line is no sequence.
PUNCTUATION = punctuation.encode().replace(b">", b"")


class Cleaning(NamedTuple):
    """What is done to the characters of a sequence as it is read."""

    unknown: bool = False  # Punctuation that is outside the alphabet becomes N.
    ungap: bool = False  # The gaps of an alignment are dropped.

    @classmethod
    def asked_for(cls, unknown: str | None, ungap: bool | None) -> "Cleaning":
        if unknown not in (None, "N"):
            raise UsageError(f"{option('unknown')} takes N, not {unknown!r}")
        return cls(unknown is not None, bool(ungap))

    def joined(self, other: "Cleaning") -> "Cleaning":
        return Cleaning(self.unknown or other.unknown, self.ungap or other.ungap)


@dataclass(frozen=True)
class Alphabet:
    name: str
    codes: bytes  # This maps a byte to its code, or to 0 if it is not in the alphabet.
    symbols: bytes  # This maps a code to its byte, or to 0 if it is not in use.
    complement: bytes | None  # This maps a code to that of its complement.
    terminator: int  # Terminators are written as this byte unless the user says otherwise.
    # This only concerns reading, so alphabets that differ in it are still equal.
    cleaning: Cleaning = field(default=Cleaning(), compare=False)

    def cleaned_by(self, cleaning: Cleaning) -> "Alphabet":
        """Give the same alphabet, with this cleaning besides its own."""
        if any(cleaning) and self == TEXT:
            raise UsageError(
                f"{option('unknown')} and {option('ungap', True)} change letters, and "
                "text is taken as it is"
            )
        return replace(self, cleaning=self.cleaning.joined(cleaning))

    @property
    def dropped(self) -> bytes:
        return ALIGNMENT_GAPS if self.cleaning.ungap else b""

    @property
    def turned_to_n(self) -> bytes:
        odd = PUNCTUATION.translate(None, self.dropped) if self.cleaning.unknown else b""
        return bytes(byte for byte in odd if not self.codes[byte])

    @property
    def facts(self) -> dict[str, Any]:
        """Give what a saved file records of it. `alphabet_in` reads that."""
        asked = {name: True for name, is_set in self.cleaning._asdict().items() if is_set}
        return {"alphabet": self.name} | asked

    def decoding(self, terminator: int) -> bytes:
        """Give the table from codes to bytes, with this byte for terminators."""
        return bytes([0, terminator]) + self.symbols[2:]


def _table(pairs: dict[int, int]) -> bytes:
    return bytes(pairs.get(byte, 0) for byte in range(256))


def _either_case(pairs: dict[int, int]) -> bytes:
    return _table(pairs | {ord(chr(byte).lower()): code for byte, code in pairs.items()})


_LETTERS = {byte: byte for byte in (ascii_uppercase + "*-.?").encode()}
LETTERS = Alphabet(
    "letters",
    _either_case(_LETTERS),
    _table(_LETTERS),
    bytes.maketrans(b"ACGTURYKMBVDH", b"TGCAAYRMKVBHD"),
    ord("$"),
)

_DNA = dict(zip(b"ACGTN", b"ACGTZ", strict=True))  # N sorts last, as in ropebwt.
DNA = Alphabet(
    "dna",
    _either_case(dict.fromkeys(ascii_uppercase.encode(), ord("Z")) | _DNA | {ord("U"): ord("T")}),
    _table({code: byte for byte, code in _DNA.items()}),
    bytes.maketrans(b"ACGT", b"TGCA"),
    ord("$"),
)

_TEXT = {byte: byte + 1 if byte < 10 else byte for byte in range(1, 256) if byte != 10}
TEXT = Alphabet("text", _table(_TEXT), _table({c: b for b, c in _TEXT.items()}), None, 0)

# Movi's text is read as letters, of which all but ACGT then become A. Users cannot ask for it.
MOVI_SEPARATOR = ord("%")
MOVI = Alphabet("movi", LETTERS.codes, _table({byte: byte for byte in b"%ACGT"}), DNA.complement, 0)

ALPHABETS = {alphabet.name: alphabet for alphabet in (LETTERS, DNA, TEXT)}


def alphabet_named(name: str) -> Alphabet:
    if name not in ALPHABETS:
        raise UsageError(f"unknown alphabet {name!r}: choose from {', '.join(ALPHABETS)}")
    return ALPHABETS[name]


def alphabet_in(facts: Mapping[str, Any]) -> Alphabet:
    cleaning = Cleaning(*(bool(facts.get(name)) for name in Cleaning._fields))
    return alphabet_named(facts["alphabet"]).cleaned_by(cleaning)


def show(byte: int) -> str:
    """Write a byte as it should appear in a message."""
    return f"'{chr(byte)}'" if 32 < byte < 127 else f"0x{byte:02x}"


def terminator_byte(terminator: int | str | bytes | None) -> int | None:
    """Turn what the user gave, a number or one character, into a byte."""
    if isinstance(terminator, str):
        terminator = terminator.encode(errors="surrogateescape")
    if isinstance(terminator, bytes) and len(terminator) == 1:
        return terminator[0]
    if terminator is None:
        return None
    if isinstance(terminator, Integral) and 0 <= int(terminator) < 256:
        return int(terminator)
    raise UsageError(f"a terminator is one byte, not {terminator!r}")
