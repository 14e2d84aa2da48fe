"""Packs each position's LCP with its neighbours in the suffix array, so that they stay in memory.

    position    0  1  2  3  4  5  6  7      k = 3, and values under k are 0
    PLCP        0  5  4  3  0  7  6  5
    steps          5           7

A value is mostly one less than the one before. A *step* is a position where it is not, on either
side. It takes three bytes, and a *guide* has the first step of each block of positions.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, offsets
from panbwt._reference.plcp_kernel import BLOCK_SIZE, steps_in
from panbwt._runtime.context import Context
from panbwt._runtime.passes import summed
from panbwt._sorting.suffixes_kernel import MAX_LCP

TASK_BLOCKS = 1 << 13
_STEP_SIZE = 3


class Plcp(NamedTuple):
    guide: Longs  # One more entry ends the last block.
    steps: Bytes  # steps.pxd has their fields.

    @classmethod
    def of(cls, spans: Iterable[Bytes], k: int, context: Context) -> "Plcp":
        """Pack pairs of values, with the row above and below. Each span starts a block."""
        steps, counts = context.spool(np.uint8), context.spool(np.uint8)
        size = 2 * BLOCK_SIZE * TASK_BLOCKS
        for span in spans:
            parts = np.split(span, range(size, len(span), size))
            for own_steps, own_counts in context.stream(lambda part: steps_in(part, k), parts):
                steps.append(own_steps)
                counts.append(own_counts)
            del span, parts  # The next span needs their room.
        return cls(summed(counts.finish().astype(np.uint32), context), steps.finish())

    def fits(self, size: int) -> bool:
        """Tell whether it can be read at every position below `size`."""
        guide = self.guide
        if len(guide) != -(-size // BLOCK_SIZE) + 1 or guide[0] or np.any(guide[1:] < guide[:-1]):
            return False
        return _STEP_SIZE * int(guide[-1]) == len(self.steps)

    def deep_positions(self, size: int) -> tuple[Longs, Ints]:
        """List the positions with a value past a byte, and say of each whether that is above."""
        steps = self.steps.reshape(-1, _STEP_SIZE)
        deep = np.flatnonzero((steps[:, 1:] == MAX_LCP).any(axis=1))
        blocks = np.searchsorted(self.guide, deep, "right") - 1
        # A step holds until the next one of its block.
        next_offsets = steps[np.minimum(deep + 1, len(steps) - 1), 0].astype(np.int64)
        next_offsets[deep + 1 == self.guide[blocks + 1]] = BLOCK_SIZE
        starts = blocks * BLOCK_SIZE + steps[deep, 0]
        lengths = np.minimum(blocks * BLOCK_SIZE + next_offsets, size) - starts
        positions = np.repeat(starts - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())
        return positions, np.repeat(steps[deep, 1] == MAX_LCP, lengths)
