"""Numbers distinct values from 1, many at a time.

One look-up is a chain of cache misses: the spot, the record, the text. Taking a batch through each
link in turn costs hardly more than a single chain.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcmp, memcpy

from panbwt._native.base cimport address_of, longs_of, prefetch
from panbwt._native.buffer cimport Buffer, extend

import numpy as np

from panbwt._arrays import SLACK
from panbwt._errors import Error


cdef enum:
    CHUNK_SIZE = 1 << 18


cdef class HashTable:
    """Open addressing. The caller probes, since only it can tell whether two entries are equal."""

    def __init__(self):
        self.resize(256)

    def __dealloc__(self):
        free(self.spots)

    cdef int64_t insert(self, uint64_t spot, uint64_t hashed) except -1 nogil:
        """Give the next number to an empty spot."""
        self.count += 1
        if self.count > MAX_NUMBER:
            with gil:
                raise Error("too many distinct tokens: the limit is just under 2^31")
        self.spots[spot & self.mask] = hashed >> 32 << 32 | self.count
        if <uint64_t>self.count * 8 > self.mask * 5:
            self.resize(2 * (self.mask + 1))
        return self.count

    cdef int resize(self, uint64_t size) except -1 nogil:
        cdef uint64_t i, spot
        cdef uint64_t* spots = <uint64_t*>calloc(size, 8)
        if spots == NULL:
            with gil:
                raise MemoryError
        for i in range(self.mask + 1 if self.spots else 0):
            if self.spots[i]:
                spot = self.spots[i] >> 32 & (size - 1)
                while spots[spot]:
                    spot = (spot + 1) & (size - 1)
                spots[spot] = self.spots[i]
        free(self.spots)
        self.spots, self.mask = spots, size - 1
        return 0


cdef class TextSet:
    """Keeps a copy of each distinct text. Copies never move, so any thread may read them."""

    def __init__(self):
        self.table, self.texts, self.chunks = HashTable(), Buffer(), Buffer()
        (<Text*>extend(self.texts, sizeof(Text)))[0] = Text(NULL, 0)

    def __dealloc__(self):
        cdef size_t i
        for i in range(0 if self.chunks is None else self.chunks.size // sizeof(void*)):
            free((<void**>self.chunks.data)[i])

    def __len__(self):
        """Give the next number, since 0 is not used."""
        return self.texts.size // sizeof(Text)

    def laid_out(self, const uint32_t[::1] numbers, kind):
        """Join these texts, a separator after each, and give their starts. 0 comes first."""
        cdef int64_t i, count = numbers.shape[0], width = np.dtype(kind).itemsize
        all_starts = np.zeros(count + 1, np.int64)
        cdef int64_t* starts = longs_of(all_starts)
        with nogil:
            for i in range(1, count):
                starts[i + 1] = starts[i] + text_of(self, numbers[i]).size // width + 1
        joined = np.zeros(starts[count] + SLACK, kind)  # The zeros that stay are the separators.
        cdef char* out = <char*>address_of(joined, width)
        cdef Text text
        with nogil:
            for i in range(1, count):
                text = text_of(self, numbers[i])
                memcpy(out + starts[i] * width, text.start, text.size)
        return joined[:starts[count]], all_starts

    cdef int add(self, Text* texts, uint32_t* numbers, int64_t count) except -1 nogil:
        """Find the number of each text, and point it at our copy."""
        cdef uint64_t hashes[OVERLAP]
        cdef int64_t i, size
        while count:
            size = min(count, <int64_t>OVERLAP)
            for i in range(size):
                hashes[i] = hash_bytes(texts[i].start, texts[i].size)
                prefetch(home(self.table, hashes[i]))
            for i in range(size):
                numbers[i] = likely(self.table, hashes[i])
                prefetch(<Text*>self.texts.data + numbers[i])
            for i in range(size):
                prefetch(text_of(self, numbers[i]).start)
            for i in range(size):
                numbers[i] = self.find(texts[i], hashes[i])
                texts[i] = text_of(self, numbers[i])
            texts, numbers, count = texts + size, numbers + size, count - size
        return 0

    cdef int64_t find(self, Text text, uint64_t hashed) except -1 nogil:
        """Give the text's number, which is new if it has not been met."""
        cdef uint64_t spot = hashed >> 32
        cdef uint32_t number = probe(self.table, hashed, &spot)
        cdef Text known
        while number:
            known = text_of(self, number)
            if known.size == text.size and memcmp(known.start, text.start, text.size) == 0:
                return number
            number = probe(self.table, hashed, &spot)
        self.keep(text)
        return self.table.insert(spot, hashed)

    cdef int keep(self, Text text) except -1 nogil:
        """Copy a new text to memory that never moves."""
        cdef void** chunk
        if text.size >= self.room_size:
            chunk = <void**>extend(self.chunks, sizeof(void*))
            chunk[0] = self.room = <uint8_t*>malloc(text.size + CHUNK_SIZE)
            self.room_size = text.size + CHUNK_SIZE if self.room else 0
            if self.room == NULL:
                with gil:
                    raise MemoryError
        memcpy(self.room, text.start, text.size)
        (<Text*>extend(self.texts, sizeof(Text)))[0] = Text(self.room, text.size)
        self.room, self.room_size = self.room + text.size, self.room_size - text.size
        return 0
