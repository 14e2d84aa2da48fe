"""Hash tables that keep one record for each cell of the text. Each has a *shard* of the cells.

    added     cell 7, offset 9, X      cell 7, offset 2, Y
    kept      cell 7, offsets 2 to 9, Y           The values go with the least offset.
"""

from libc.stdint cimport int64_t, uint64_t

from panbwt._native.base cimport longs_of, mix, prefetch
from panbwt._native.buffer cimport Buffer, extend

import numpy as np


cdef enum:
    BITS = 6
    MASK = 63
    AHEAD = 16


OFFSET_BITS = BITS


cdef inline int64_t home(int64_t key, uint64_t entries) noexcept nogil:
    """Give the first entry to probe."""
    return (mix(key >> 2 * BITS) >> 32) * entries >> 32


cdef inline int64_t shard_of(int64_t cell, int64_t shards) noexcept nogil:
    return mix(cell) >> 32 & shards - 1


def partition_records(
    const int64_t[::1] positions, int64_t flip, int bits, columns, int64_t shards
):
    """Make a record for each position ^ flip, and give them by shard, with where each shard starts.

    A record is a key, and then the position's entry in each of one or two columns. A key is
    (cell + 1, least offset, greatest offset), and 0 is none. A cell has 2^bits positions.
    """
    cdef int64_t i, cell, width = 1 + len(columns), size = positions.shape[0]
    records, bounds = np.empty((size, width), np.int64), np.zeros(shards + 2, np.int64)
    cdef int64_t* out = longs_of(records)
    cdef int64_t* cursors = longs_of(bounds)
    cdef const int64_t* first = longs_of(columns[0])
    cdef const int64_t* last = longs_of(columns[width - 2])
    cdef int64_t* record
    with nogil:
        for i in range(size):
            cursors[shard_of((positions[i] >> bits) + 1, shards) + 2] += 1
        for i in range(shards):
            cursors[i + 2] += cursors[i + 1]
        for i in range(size):
            cell = (positions[i] >> bits) + 1
            record = out + cursors[shard_of(cell, shards) + 1] * width
            cursors[shard_of(cell, shards) + 1] += 1
            record[0] = cell << 2 * BITS | ((positions[i] ^ flip) & (1 << bits) - 1) * (MASK + 2)
            record[1], record[width - 1] = first[i], last[i]
    return records, bounds[:shards + 1]


ctypedef struct Records:
    const int64_t* start
    int64_t count


def absorb(table, blocks):
    """Add some arrays of records to the table. Returns how many cells are new."""
    cdef int64_t* entries = longs_of(table)
    cdef int64_t i, size = len(table), width = table.shape[1], count = len(blocks), new = 0
    cdef Buffer listed = Buffer()
    for records in blocks:
        (<Records*>extend(listed, sizeof(Records)))[0] = Records(longs_of(records), len(records))
    with nogil:
        for i in range(count):
            new += absorb_block(entries, size, width, (<Records*>listed.data)[i])
    return new


cdef int64_t absorb_block(
    int64_t* entries, int64_t size, int64_t width, Records records
) noexcept nogil:
    cdef const int64_t* record = records.start
    cdef int64_t i, j, at, greatest, new = 0
    cdef int64_t* entry
    for i in range(records.count):
        if i + AHEAD < records.count:
            entry = entries + home(record[AHEAD * width], size) * width
            prefetch(entry)
            prefetch(entry + 8)  # Probes often run into the next cache line.
        if record[0]:
            at = home(record[0], size)
            while entries[at * width] and (entries[at * width] ^ record[0]) >> 2 * BITS:
                at = at + 1 if at + 1 < size else 0
            entry = entries + at * width
            new += 0 if entry[0] else 1
            greatest = max(entry[0] & MASK, record[0] & MASK)
            if not entry[0] or record[0] < entry[0]:
                for j in range(width):
                    entry[j] = record[j]
            entry[0] = entry[0] & ~MASK | greatest
        record += width
    return new
