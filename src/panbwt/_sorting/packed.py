"""Pack a text for the sorter. keys.pxd explains the two forms."""

from collections.abc import Callable
from functools import partial

import numpy as np

from panbwt._alphabet import END, SEPARATOR
from panbwt._arrays import SLACK, Bytes, Ints, Longs, aligned_bytes
from panbwt._native.arrays import count_bytes
from panbwt._runtime.context import Context
from panbwt._runtime.passes import bound_of
from panbwt._sorting.packed_kernel import (
    UNIT_LETTERS,
    UNIT_SIZE,
    Packed,
    pack,
    pack_densely,
    pack_integers,
)

TASK_SIZE = 1 << 21
_DENSE_SHARE = 3 / 4  # With fewer bases than this, too many keys would stop short at an N.
BASES = list(b"ACGT")


def letter_counts(text: Bytes, context: Context) -> Longs:
    parts = context.each(lambda part: count_bytes(text[part]), context.parts(len(text), TASK_SIZE))
    return sum(parts, np.zeros(256, np.int64))


def is_dna(counts: Longs) -> bool:
    """Tell from the counts of a text's letters. A reference has runs of N and Z, so those aside."""
    letters = counts.sum() - counts[[SEPARATOR, END, ord("N"), ord("Z")]].sum()
    return bool(counts[BASES].sum() > 0.9 * letters)


def packed(text: Ints, counts: Longs | None, context: Context) -> Packed:
    """Pack the text. `counts` are those of its letters, if they are at hand."""

    def filled(size: int, pack_part: Callable[[int, int, Bytes], None]) -> Bytes:
        out = aligned_bytes(size + SLACK * text.itemsize, zeroed=True)

        def fill(units: slice) -> None:
            pack_part(units.start * UNIT_LETTERS, min(units.stop * UNIT_LETTERS, len(text)), out)

        step = TASK_SIZE // text.itemsize**2 // UNIT_LETTERS + 1
        context.each(fill, context.parts(-(-len(text) // UNIT_LETTERS), step))
        return out

    if text.itemsize > 1:
        bits = max((bound_of(text, context) - 1).bit_length(), 2)
        return Packed(filled(len(text) * bits // 8, partial(pack_integers, text, bits)), bits)
    counts = letter_counts(text, context) if counts is None else counts
    if is_dna(counts) and counts[BASES].sum() > _DENSE_SHARE * len(text):
        size = len(text) // UNIT_LETTERS * UNIT_SIZE
        return Packed(filled(size, partial(pack_densely, text)), 2, text)
    present = counts > 0
    present[SEPARATOR] = False
    digits = np.cumsum(present).astype(np.uint8)
    bits = max(int(digits[-1]).bit_length(), 2)
    return Packed(filled(len(text) * bits // 8, partial(pack, text, digits, bits)), bits)
