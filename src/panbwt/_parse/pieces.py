"""Puts pieces of the token string in their order. They come a range of the reference at a time.

    as they come     a1 b1 c1 │ a2 b2 c2        the first and second range of sequences a, b and c
    the string       a1 a2 b1 b2 c1 c2

Neighbouring sequences wait in one *band*. Each band is freed once it is in the string, so the
tokens are never held twice.
"""

from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Ints, Longs, offsets, shares
from panbwt._native.arrays import gather_ranges
from panbwt._parse import tokens
from panbwt._runtime.context import Context

_BANDS = 8, 64  # There are at least and at most so many.
_BAND_SIZE = 1 << 23  # Between those bounds, a band is meant to have so many tokens.


class Pieces(NamedTuple):
    """The next tokens of some sequences."""

    sequences: Longs  # These rise.
    sizes: Longs  # Each of them has so many tokens here.
    tokens: Ints


class _Band:
    def __init__(self, context: Context) -> None:
        self._columns = context.spool(np.int64), context.spool(np.int64), context.spool(np.uint32)

    def add(self, pieces: Pieces) -> None:
        for spool, column in zip(self._columns, pieces, strict=True):
            spool.append(column)

    def finish(self) -> Pieces:
        """Give all its pieces, in the order of their coming."""
        return Pieces(*(spool.finish() for spool in self._columns))


def _gathered(pieces: Pieces, starts: Longs, some: Longs) -> Ints:
    return gather_ranges(pieces.tokens, starts[some], starts[some + 1])


class Bands:
    def __init__(self, expected: Longs, context: Context) -> None:
        """`expected` has about how many tokens each sequence will have."""
        starts = offsets(expected)
        parts = shares(starts, int(np.clip(starts[-1] // _BAND_SIZE, *_BANDS)))
        self._firsts = np.array([*(part.start for part in parts), len(expected)])
        self._bands, self._context = deque(_Band(context) for _ in parts), context

    def add(self, pieces: Pieces) -> None:
        cuts, starts = pieces.sequences.searchsorted(self._firsts), offsets(pieces.sizes)
        for number in np.flatnonzero(np.diff(cuts)).tolist():
            own = slice(cuts[number], cuts[number + 1])
            own_tokens = pieces.tokens[starts[own.start] : starts[own.stop]]
            self._bands[number].add(Pieces(pieces.sequences[own], pieces.sizes[own], own_tokens))

    def into_string(self, worth: int) -> Ints:
        """Give the string, and add `worth` to the progress on the way."""
        context, count = self._context, len(self._bands)
        string = context.spool(np.uint32)
        while self._bands:
            pieces = self._bands.popleft().finish()
            order = pieces.sequences.argsort(kind="stable")
            parts = shares(offsets(pieces.sizes[order]), len(pieces.tokens) // tokens.STEP + 1)
            gather = partial(_gathered, pieces, offsets(pieces.sizes))
            for some in context.stream(gather, (order[part] for part in parts)):
                string.append(some)
            context.advance(worth // count)
        return string.finish()
