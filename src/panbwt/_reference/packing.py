"""A reference in a quarter of a byte for each forward letter, as a parse carries it.

What is packed is the text without its other strand. Whatever is not A, C, G or T is listed as runs.
"""

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import SLACK, Bytes, Longs, slices
from panbwt._native.arrays import translate
from panbwt._reference.letters import Reference, fill_other_strand, forward_size
from panbwt._runtime.context import Context

STEP = 1 << 22  # This has to be a multiple of 4.
_BASES = b"ACGT"
_DIGITS = bytes(_BASES.index(code) if code in _BASES else 4 for code in range(256))
_DECODINGS = np.frombuffer(_BASES, np.uint8)[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3]


def _parts(size: int, mirrored: int) -> list[tuple[slice, int]]:
    """Cut the text into parts, each with where its bytes start.

    The other strand of the first `mirrored` codes is left out.
    """
    after = 2 * mirrored + 1 if mirrored else 0
    unmirrored = [
        slice(after + part.start, after + part.stop) for part in slices(size - after, STEP)
    ]
    found, start = [], 0
    for part in [*slices(mirrored, STEP), *unmirrored]:
        found.append((part, start))
        start += (part.stop - part.start + 3) // 4
    return found


def _runs(text: Bytes, others: Longs, start: int) -> Longs:
    """Give rows of (start, length, code) for the runs at the positions `others`."""
    run_starts = np.flatnonzero(
        (np.diff(others, prepend=-2) > 1) | (np.diff(text[others], prepend=0) != 0)
    )
    lengths = np.diff(run_starts, append=len(others))
    return np.column_stack([start + others[run_starts], lengths, text[others[run_starts]]])


def packed(reference: Reference, context: Context) -> tuple[int, Bytes, Longs] | None:
    """Pack the text, or give None if it is too unlike DNA.

    The result has the number of mirrored codes, the bases, and rows of (start, length, code).
    """
    text, bases, runs = reference.text, context.spool(np.uint8), list[Longs]()
    mirrored = forward_size(reference) if reference.both_strands else 0

    def pack(part: slice) -> tuple[Bytes, Longs]:
        digits = translate(text[part], _DIGITS)
        others = np.flatnonzero(digits == 4)
        fours = np.pad(digits & 3, (0, -len(digits) % 4)).view("<u4")
        # The product gathers the two low bits of each byte in the top one.
        return (fours * 0x01041040 >> 24).astype(np.uint8), _runs(text[part], others, part.start)

    listed = 0
    for some, others in context.stream(pack, [part for part, _ in _parts(len(text), mirrored)]):
        bases.append(some)
        runs.append(others)
        if (listed := listed + others.nbytes) > len(text) // 2:
            return None
    return mirrored, bases.finish(), np.concatenate(runs)


def unpacked(
    size: int, mirrored: int, bases: Bytes, runs: Longs, alphabet: Alphabet, context: Context
) -> Bytes:
    text = context.storage.empty(size + SLACK, np.uint8)

    def fill(item: tuple[slice, int]) -> None:
        part, start = item
        length = part.stop - part.start
        own = bases[start : start + (length + 3) // 4]
        text[part] = _DECODINGS.view("<u4")[own, 0].view(np.uint8)[:length]

    context.each(fill, _parts(size, mirrored))
    single = runs[:, 1] == 1
    text[runs[single, 0]] = runs[single, 2]
    for start, length, code in runs[~single].tolist():
        text[start : start + length] = code
    text[size:] = 0
    if mirrored:
        text[mirrored] = 0
        fill_other_strand(text, mirrored, alphabet, context)
    return text[:size]
