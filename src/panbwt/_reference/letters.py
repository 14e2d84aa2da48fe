"""The reference's text: its records, their other strand, and padding."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END, SEPARATOR, TEXT, Alphabet
from panbwt._arrays import Bytes, slices, with_slack
from panbwt._reference.lookup_kernel import longest_run
from panbwt._sequences.blocks import other_strand

MAX_K = 250  # PLCP bytes, and the suffix sorter's first pass, must reach past k
N_PADDING = 1 << 13


@dataclass(frozen=True, eq=False)
class Reference:
    """All that decides how a sequence is parsed. Parses that share it can be joined."""

    text: Bytes  # codes, with a separator after each record; SLACK bytes follow
    k: int
    alphabet: Alphabet
    both_strands: bool

    def difference(self, other: "Reference") -> str | None:
        """Why a parse made with `other` does not fit, if it does not."""
        if other.alphabet != self.alphabet:
            return f"the {other.alphabet.name} alphabet, not {self.alphabet.name}"
        if other.both_strands != self.both_strands:
            return "both strands, not one" if other.both_strands else "one strand, not both"
        if len(other.text) != len(self.text) or not all(
            np.array_equal(other.text[part], self.text[part])
            for part in slices(len(self.text), 1 << 20)
        ):
            return "another reference"
        return None if other.k == self.k else f"k = {other.k}, not {self.k}"


def default_k(size: int) -> int:
    """Long enough that a k-mer with a variant in it is seldom elsewhere by chance."""
    return size.bit_length() // 2 + 9


def _padding(text: Bytes, alphabet: Alphabet) -> list[bytes]:
    """A run of one letter is a single segment if the reference has one as long, whose next
    letter is on the same side. Otherwise each of its positions is an insert-head."""
    low, high = bytes([SEPARATOR]), bytes([255, SEPARATOR])
    dropout = bytes([alphabet.codes[ord("N")]]) * N_PADDING
    parts = [dropout, low, dropout, high]
    start, stop = longest_run(text, N_PADDING)
    if stop and text[start] != END:
        ends_high = stop < len(text) and text[stop] > text[start]
        parts += [text[start:stop].tobytes(), low if ends_high else high]
    return parts


def make_reference(
    texts: Iterable[Bytes], k: int | None, alphabet: Alphabet, both_strands: bool, pad: bool = True
) -> Reference:
    """`texts` are the blocks of its records."""
    forward = bytearray()
    for text in texts:
        forward += text.data
    separator = bytes([SEPARATOR])
    parts: list[Bytes | bytes] = [np.frombuffer(forward, np.uint8)[1:], separator]
    if both_strands:
        parts += [other_strand(np.frombuffer(forward, np.uint8)[1:], alphabet), separator]
    if pad and alphabet != TEXT:
        parts += _padding(np.frombuffer(forward, np.uint8), alphabet)
    text = with_slack(parts)
    for part in slices(len(text), 1 << 20):
        text[part][text[part] == END] = SEPARATOR
    return Reference(text, k or default_k(len(text)), alphabet, both_strands)


def forward_records(reference: Reference) -> list[Bytes]:
    """The blocks that `make_reference` made it of."""
    text = reference.text
    if reference.alphabet != TEXT:  # no letter is 255, which ends the second dropout
        text = text[: int(np.argmax(text == 255)) - 2 * N_PADDING - 1]
    forward = text[: len(text) // (1 + reference.both_strands) - 1]
    return [np.array([END], np.uint8), np.maximum(forward, END)]
