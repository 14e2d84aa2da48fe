"""A hash table that keeps one record for each cell of the text."""

from libc.stdint cimport int64_t, uint64_t

from panbwt._native.base cimport longs_of, mix, prefetch


cdef enum:
    BITS = 6
    MASK = 63
    AHEAD = 16


OFFSET_BITS = BITS


cdef inline int64_t home(int64_t key, uint64_t slots) noexcept nogil:
    return (mix(key >> 2 * BITS) >> 32) * slots >> 32


def absorb(table, records):
    """Add rows like the table's: a key and more. Returns how many cells are new.

    A key is (cell + 1, least offset, greatest offset), and the rest goes with the least. 0 is none.
    """
    cdef int64_t* slots = longs_of(table)
    cdef const int64_t* record = longs_of(records)
    cdef int64_t size = len(table), width = table.shape[1], count = len(records)
    cdef int64_t i, j, at, greatest, new = 0
    cdef int64_t* slot
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                slot = slots + home(record[AHEAD * width], size) * width
                prefetch(slot)
                prefetch(slot + 8)  # probes often run into the next line
            if record[0]:
                at = home(record[0], size)
                while slots[at * width] and (slots[at * width] ^ record[0]) >> 2 * BITS:
                    at = at + 1 if at + 1 < size else 0
                slot = slots + at * width
                new, greatest = new + (not slot[0]), max(slot[0] & MASK, record[0] & MASK)
                if not slot[0] or record[0] < slot[0]:
                    for j in range(width):
                        slot[j] = record[j]
                slot[0] = slot[0] & ~MASK | greatest
            record += width
    return new
