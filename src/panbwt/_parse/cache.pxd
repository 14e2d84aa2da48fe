"""Reads and writes the lines of cache.pyx, under a sequence lock for each line."""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from panbwt._native.base cimport load_shared, mix, store_shared


cdef extern from "intrinsics.h" nogil:
    uint32_t begin_read(const uint32_t* version)
    bint end_read(const uint32_t* version, uint32_t begun)
    bint begin_write(uint32_t* version)
    void end_write(uint32_t* version)


ctypedef struct Entry:
    uint64_t key  # This is never 0.
    uint64_t detail
    uint64_t next
    uint32_t number
    uint32_t version  # A line's first entry holds the version of the line.


# A cache line has two entries, the newer first. The bits of an entry's key and detail that are in
# `key_bits` and `detail_bits` decide its line.
ctypedef struct Lines:
    Entry* entries
    uint64_t mask, key_bits, detail_bits


@cython.final
cdef class CacheTable:
    cdef object array
    cdef Lines lines


@cython.final
cdef class Cache:
    cdef CacheTable table
    cdef int64_t stored, uses, limit
    cdef int64_t line_count  # This is that of the table, which threads can read without the GIL.
    cdef bint growing

    cdef int grow(self, CacheTable table) except -1
    cdef CacheTable newest(self)
    cdef bint outgrew(self, CacheTable table) noexcept nogil
    cdef int note(
        self, CacheTable table, int64_t stored, int64_t uses, int64_t distinct
    ) except -1 nogil


cdef inline Entry* line_of(Lines lines, Entry entry) noexcept nogil:
    cdef uint64_t hashed = mix(mix(entry.key & lines.key_bits) ^ entry.detail & lines.detail_bits)
    return lines.entries + 2 * (hashed >> 32 & lines.mask)


cdef inline Entry read_entry(const Entry* entry) noexcept nogil:
    """Copy an entry that may be being written. Only the line's version tells whether it was."""
    return Entry(
        load_shared(&entry.key), load_shared(&entry.detail), load_shared(&entry.next),
        load_shared(&entry.number), 0,
    )


cdef inline void write_entry(Entry* entry, Entry new) noexcept nogil:
    store_shared(&entry.key, new.key)
    store_shared(&entry.detail, new.detail)
    store_shared(&entry.next, new.next)
    store_shared(&entry.number, new.number)


cdef inline bint differs(const Entry* entry, Entry other) noexcept nogil:
    return (load_shared(&entry.key) ^ other.key) | (load_shared(&entry.detail) ^ other.detail) != 0


cdef inline bint look_up(Lines lines, Entry* entry) noexcept nogil:
    """Fill in an entry that has its key and detail. Return whether the cache had it."""
    cdef const Entry* line = line_of(lines, entry[0])
    cdef uint32_t version = begin_read(&line.version)
    cdef Entry found = read_entry(line + (1 if differs(line, entry[0]) else 0))
    entry.next, entry.number = found.next, found.number
    if not end_read(&line.version, version):
        return False
    return found.key == entry.key and found.detail == entry.detail


cdef inline void store(Lines lines, Entry entry) noexcept nogil:
    """Store the entry, unless another thread is writing its line."""
    cdef Entry* line = line_of(lines, entry)
    if begin_write(&line.version):
        if differs(line, entry):
            write_entry(line + 1, read_entry(line))
        write_entry(line, entry)
        end_write(&line.version)
