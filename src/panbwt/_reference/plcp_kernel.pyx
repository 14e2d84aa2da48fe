"""Finds the steps of PLCP values. plcp.py has a picture."""

from libc.stdint cimport int64_t, uint8_t

from panbwt._native.base cimport load_word
from panbwt._native.buffer cimport Buffer, extend
from panbwt._reference.steps cimport BLOCK, Step, lcp_after

import numpy as np

BLOCK_SIZE = BLOCK


cdef int add_steps(const uint8_t* pairs, int64_t size, int64_t k, Buffer out) except -1 nogil:
    """Add those of one block, which has `size` positions."""
    cdef int64_t offset = 0, above = 0, below = 0
    cdef Step* step
    while offset < size:
        if not above | below and offset + 4 <= size and not load_word(pairs + 2 * offset):
            offset += 4
            continue
        if pairs[2 * offset] != above or pairs[2 * offset + 1] != below:
            above, below = pairs[2 * offset], pairs[2 * offset + 1]
            step = <Step*>extend(out, sizeof(Step))
            step.offset, step.lcps[0], step.lcps[1] = offset, above, below
        offset, above, below = offset + 1, lcp_after(above, 1, k), lcp_after(below, 1, k)
    return 0


def steps_in(const uint8_t[::1] pairs, int64_t k):
    """Give the steps of some blocks, and how many each block has."""
    cdef int64_t block, before, size = pairs.shape[0] // 2
    counts = np.empty((size + BLOCK - 1) // BLOCK, np.uint8)
    cdef uint8_t[::1] count_of = counts
    cdef Buffer out = Buffer()
    with nogil:
        for block in range(count_of.shape[0]):
            before = out.size
            add_steps(&pairs[2 * BLOCK * block], min(size - BLOCK * block, <int64_t>BLOCK), k, out)
            count_of[block] = (out.size - before) // sizeof(Step)
    return out.take(np.uint8), counts
