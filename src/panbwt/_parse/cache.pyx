"""A cache that all threads share, so that what one has learnt spares the others.

Any entry may be lost, and a line that is being written reads as empty. So no thread waits.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from panbwt._native.base cimport atomic_add, bytes_of, load_shared, store_shared

import numpy as np


cdef enum:
    LINE = 64
    REUSES = 4  # A line is worth its memory if it may spare so many look-ups in the dictionary.
    # These take 16 MB. Past that, a cache grows more slowly than what it holds.
    MANY_LINES = 1 << 18


@cython.final
cdef class CacheTable:
    def __init__(self, int64_t count, uint64_t key_bits, uint64_t detail_bits):
        room = np.zeros((count + 1) * LINE, np.uint8)
        self.array = room[-room.ctypes.data % LINE:]
        self.lines = Lines(<Entry*>bytes_of(self.array), count - 1, key_bits, detail_bits)


@cython.final
cdef class Cache:
    """A cache grows by replacing its table. Threads keep the old one until they next look."""

    def __init__(self, int64_t limit, uint64_t key_bits, uint64_t detail_bits):
        self.table, self.limit = CacheTable(256, key_bits, detail_bits), limit
        self.line_count = 256

    cdef bint outgrew(self, CacheTable table) noexcept nogil:
        return <uint64_t>load_shared(&self.line_count) > table.lines.mask + 1

    cdef int note(
        self, CacheTable table, int64_t stored, int64_t uses, int64_t distinct
    ) except -1 nogil:
        """Note that `stored` entries went in `table`, and grow it if that is due.

        There were so many more `uses` for entries, of which about `distinct` could be stored.
        """
        cdef int64_t count = table.lines.mask + 1
        stored, uses = atomic_add(&self.stored, stored), atomic_add(&self.uses, uses)
        cdef int64_t wanted = min(distinct, stored, (uses - distinct) // REUSES)
        if wanted > count * (1 if count < MANY_LINES else 3):
            if 2 * count * LINE <= self.limit and not load_shared(&self.growing):
                with gil:
                    self.grow(table)
        return 0

    cdef int grow(self, CacheTable table) except -1:
        """Replace the table with one of twice the size, unless another thread does so."""
        with cython.critical_section(self):
            if table is not self.table or self.growing:
                return 0
            store_shared(&self.growing, True)
        new = doubled(table)
        with cython.critical_section(self):
            self.table = new
            store_shared(&self.line_count, new.lines.mask + 1)
            store_shared(&self.growing, False)
        return 0

    cdef CacheTable newest(self):
        with cython.critical_section(self):
            return self.table


cdef CacheTable doubled(CacheTable table):
    cdef Lines old = table.lines
    cdef CacheTable new = CacheTable(2 * (old.mask + 1), old.key_bits, old.detail_bits)
    cdef Entry entry
    cdef uint32_t version
    cdef uint64_t i
    with nogil:
        for i in range(2 * (old.mask + 1)):
            version = begin_read(&old.entries[i & ~1].version)
            # The older of a line's entries goes first.
            entry = read_entry(old.entries + (i ^ 1))
            if end_read(&old.entries[i & ~1].version, version) and entry.key:
                store(new.lines, entry)
    return new
