"""The reference's text: its records, their other strand, and padding."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

import numpy as np

from panbwt._alphabet import END, SEPARATOR, TEXT, Alphabet
from panbwt._arrays import SLACK, Bytes, slices
from panbwt._native.arrays import translate
from panbwt._reference.lookup_kernel import long_runs
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import other_strand
from panbwt._sequences.contigs import Contigs

MAX_K = 250  # PLCP bytes, and the suffix sorter's first pass, must go further than k.
N_PADDING = 1 << 13
NO_RUNS: Mapping[int, list[int]] = MappingProxyType({})
_STEP = 1 << 22
_TO_SEPARATORS = bytes.maketrans(bytes([END]), bytes([SEPARATOR]))


def digest_of(text: Bytes) -> str:
    from hashlib import sha256

    return sha256(text.data).hexdigest()


@dataclass(frozen=True, eq=False)
class Reference:
    text: Bytes  # A separator follows each record, and SLACK bytes follow the last.
    k: int
    alphabet: Alphabet
    both_strands: bool
    # These are its first records, if they were given with their names.
    contigs: Contigs | None = None

    @cached_property
    def digest(self) -> str:
        return digest_of(self.text)

    @property
    def strands(self) -> int:
        return 2 if self.both_strands else 1


def default_k(size: int) -> int:
    """Pick k so long that a k-mer with a variant in it is seldom elsewhere by chance."""
    return size.bit_length() // 2 + 9


def _padding(text: Bytes, alphabet: Alphabet, runs: Mapping[int, list[int]]) -> list[bytes]:
    """Give the runs of one letter that go after the records.

    A run in the input is a single segment if the reference has one as long, whose next letter is on
    the same side. Otherwise each of its positions is an insert-head.
    """
    low, high = bytes([SEPARATOR]), bytes([255, SEPARATOR])
    dropout = bytes([alphabet.codes[ord("N")]]) * N_PADDING
    parts = [dropout, low, dropout, high]
    own = [(a, b) for a, b in long_runs(text, N_PADDING).tolist() if b - a > N_PADDING]
    start, stop = max(own, key=lambda run: run[1] - run[0], default=(0, 0))
    held = {alphabet.codes[ord("N")]: N_PADDING}
    if stop and text[start] != END:
        ends_high = stop < len(text) and text[stop] > text[start]
        parts += [text[start:stop].tobytes(), low if ends_high else high]
        held[int(text[start])] = stop - start
    for letter, lengths in sorted(runs.items()):
        if sum(max(length - held.get(letter, 0), 0) for length in lengths) > max(lengths):
            parts += [run := bytes([letter]) * max(lengths), low, run, high]
    return parts


def fill_other_strand(text: Bytes, size: int, alphabet: Alphabet, context: Context) -> None:
    """Put the other strand of the first `size` codes after them and their separator."""

    def fill(part: slice) -> None:
        text[2 * size + 1 - part.stop : 2 * size + 1 - part.start] = other_strand(
            text[part], alphabet
        )

    context.each(fill, context.parts(size, _STEP))


def make_reference(
    texts: Iterable[Bytes],
    k: int | None,
    alphabet: Alphabet,
    both_strands: bool,
    context: Context,
    runs: Mapping[int, list[int]] | None = NO_RUNS,
) -> Reference:
    """Make a reference from the blocks of its records. It is padded, unless `runs` is None.

    `runs` has the lengths of the long runs of each letter, in what will be parsed.
    """
    spool = context.spool(np.uint8)
    for text in texts:
        spool.append(text)
    records = spool.finish()
    if runs and both_strands and (other := alphabet.complement):
        letters = {*runs, *(other[letter] for letter in runs)}
        runs = {letter: runs.get(letter, []) + runs.get(other[letter], []) for letter in letters}
    padding = [] if runs is None or alphabet == TEXT else _padding(records, alphabet, runs)
    records, size = records[1:], max(len(records) - 1, 0)
    done = (size + 1) * (2 if both_strands else 1)
    text = context.storage.empty(done + sum(map(len, padding)) + SLACK, np.uint8)

    def fill(part: slice) -> None:
        text[part] = translate(records[part], _TO_SEPARATORS)

    context.each(fill, context.parts(size, _STEP))
    if both_strands:
        fill_other_strand(text, size, alphabet, context)
    text[size] = text[done - 1] = SEPARATOR
    for part in [*padding, bytes(SLACK)]:
        text[done : done + len(part)] = np.frombuffer(part, np.uint8)
        done += len(part)
    return Reference(text[:-SLACK], k or default_k(len(text) - SLACK), alphabet, both_strands)


def forward_size(reference: Reference) -> int:
    """Give the size of the records that it was made of, with the separators between them."""
    text, size = reference.text, len(reference.text)
    high_parts = (part for part in slices(size, _STEP) if text[part].max() == 255)
    if reference.alphabet != TEXT and (
        part := next(high_parts, None)
    ):  # The padding's second run of N ends in 255.
        size = part.start + int(text[part].argmax()) - 2 * N_PADDING - 1
    return size // reference.strands - 1


def forward_records(reference: Reference) -> list[Bytes]:
    """Give back the blocks that `make_reference` made it of."""
    return [np.array([END], np.uint8), np.maximum(reference.text[: forward_size(reference)], END)]
