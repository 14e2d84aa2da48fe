"""A hash table that keeps one record for each cell of the text.

    added     cell 7, offset 9, X      cell 7, offset 2, Y
    kept      cell 7, offsets 2 to 9, Y           The values go with the least offset.
"""

from libc.stdint cimport int64_t, uint64_t

from panbwt._native.base cimport longs_of, mix, prefetch


cdef enum:
    BITS = 6
    MASK = 63
    AHEAD = 16


OFFSET_BITS = BITS


cdef inline int64_t home(int64_t key, uint64_t spots) noexcept nogil:
    """Give the first spot to probe."""
    return (mix(key >> 2 * BITS) >> 32) * spots >> 32


def absorb(table, records):
    """Add rows like the table's: a key and more. Returns how many cells are new.

    A key is (cell + 1, least offset, greatest offset), and the rest goes with the least. 0 is none.
    """
    cdef int64_t* spots = longs_of(table)
    cdef const int64_t* record = longs_of(records)
    cdef int64_t size = len(table), width = table.shape[1], count = len(records)
    cdef int64_t i, j, at, greatest, new = 0
    cdef int64_t* spot
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                spot = spots + home(record[AHEAD * width], size) * width
                prefetch(spot)
                prefetch(spot + 8)  # Probes often run into the next cache line.
            if record[0]:
                at = home(record[0], size)
                while spots[at * width] and (spots[at * width] ^ record[0]) >> 2 * BITS:
                    at = at + 1 if at + 1 < size else 0
                spot = spots + at * width
                new += 0 if spot[0] else 1
                greatest = max(spot[0] & MASK, record[0] & MASK)
                if not spot[0] or record[0] < spot[0]:
                    for j in range(width):
                        spot[j] = record[j]
                spot[0] = spot[0] & ~MASK | greatest
            record += width
    return new
