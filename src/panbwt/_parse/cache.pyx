"""A cache that all threads share, so that what one has learnt spares the others.

Any entry may be lost, and a line that is being written reads as empty. So no thread waits.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from panbwt._native.base cimport bytes_of

import numpy as np


cdef enum:
    LINE = 64
    MANY_LINES = 1 << 18  # 16 MB; past this a cache grows more slowly than what it is for


@cython.final
cdef class Table:
    def __init__(self, int64_t count, uint64_t key_bits, uint64_t detail_bits):
        room = np.zeros((count + 1) * LINE, np.uint8)
        self.array = room[-room.ctypes.data % LINE:]
        self.lines = Lines(<Entry*>bytes_of(self.array), count - 1, key_bits, detail_bits)


@cython.final
cdef class Cache:
    """A larger table replaces its own. Threads go on with the old one until they next look."""

    def __init__(self, int64_t limit, uint64_t key_bits, uint64_t detail_bits):
        self.table, self.limit = Table(256, key_bits, detail_bits), limit

    cdef int note(self, Table table, int64_t stored, int64_t distinct) except -1 nogil:
        """So many entries went in `table`, of about so many that there could be."""
        cdef int64_t count = table.lines.mask + 1
        self.stored += stored  # a lost count only delays growth
        if min(distinct, self.stored) > count * (1 if count < MANY_LINES else 3):
            if 2 * count * LINE <= self.limit and not self.growing:
                with gil:
                    if table is self.table and not self.growing:
                        self.growing = True
                        self.table = doubled(table)
                        self.growing = False
        return 0


cdef Table doubled(Table table):
    cdef Lines old = table.lines
    cdef Table new = Table(2 * (old.mask + 1), old.key_bits, old.detail_bits)
    cdef Entry entry
    cdef uint32_t version
    cdef uint64_t i
    with nogil:
        for i in range(2 * (old.mask + 1)):
            version = begin_read(&old.entries[i & ~1].version)
            entry = old.entries[i ^ 1]  # the older one first
            if end_read(&old.entries[i & ~1].version, version) and entry.key:
                store(new.lines, entry)
    return new
