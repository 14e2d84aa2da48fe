"""Numbers distinct values from 1, many at a time and on many threads at once.

One look-up is a chain of cache misses: the cell, the record, the text. Taking a batch through each
link in turn costs hardly more than a single chain.

To add a value, a thread writes a record under one of its own spare numbers, and then claims an
empty cell for that number with one atomic step. So no thread waits for another, except while the
table grows. Which value gets which number is left to chance, and some numbers stay unused.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove, memset

from panbwt._native.base cimport (
    address_of, atomic_add, load_shared, longs_of, prefetch, store_shared,
)
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.heap cimport COLD, HOT, Use, allocate, release

from threading import get_ident

import numpy as np

from panbwt._errors import Error


cdef enum:
    CHUNK_SIZE = 1 << 18
    FIRST_CELLS = 1 << 10


@cython.final
cdef class Share:
    """What one thread has of a table for itself."""

    def __init__(self, Use use):
        self.chunks, self.chunk_size, self.use = Buffer(), CHUNK_SIZE, use

    def __dealloc__(self):
        cdef size_t i
        for i in range(0 if self.chunks is None else self.chunks.size // sizeof(void*)):
            release((<void**>self.chunks.data)[i])


cdef class HashTable:
    """Open addressing. The caller probes, since only it can tell whether two records are equal.

    It does so between `enter` and `leave`, and calls `go_on` before each OVERLAP values.
    """

    def __cinit__(self):
        pthread_rwlock_init(&self.in_use, NULL)

    def __init__(self, int64_t record_size):
        self.records, self.record_size, self.shares = Buffer(), record_size, {}
        self.resize(FIRST_CELLS)
        memset(self.records.data, 0, record_size)

    def __dealloc__(self):
        pthread_rwlock_destroy(&self.in_use)
        release(self.cells)

    def __len__(self):
        """Give a number above all those in use."""
        return load_shared(&self.issued) + 1

    def expect_locality(self):
        """Note that a value mostly recurs soon after it is added, so old ones may go to disk."""
        self.records.use = COLD

    def unused(self):
        """List the numbers below that which no value has, 0 first."""
        cdef Share share
        numbers = [0]
        for share in self.shares.values():
            numbers += [share.spares[i] for i in range(share.spare_count)]
        return np.array(numbers, np.uint32)

    def close(self):
        """Free the cells. The records stay, and nothing can be added."""
        release(self.cells)
        self.cells = NULL

    cpdef Share own(self):
        """Give the share of this thread."""
        if get_ident() not in self.shares:
            self.shares[get_ident()] = Share(self.records.use)
        return self.shares[get_ident()]

    cdef int enter(self, Share share) except -1 nogil:
        """Keep the table from growing. If this raises, there is nothing to leave."""
        cdef int i, lacking = SPARES - share.spare_count
        cdef int64_t last
        if share.spare_count < OVERLAP:
            last = atomic_add(&self.issued, lacking)
            if last > MAX_NUMBER:
                with gil:
                    raise Error("too many distinct tokens: the limit is just under 2^31")
            memmove(share.spares + lacking, share.spares, 4 * share.spare_count)
            for i in range(lacking):
                share.spares[i] = last - i
            share.spare_count = SPARES
        # Every thread stops here once the table is full, so the one that grows it is not starved.
        if load_shared(&self.issued) > load_shared(&self.capacity):
            with self.growing:
                self.grow()
        pthread_rwlock_rdlock(&self.in_use)
        return 0

    cdef int go_on(self, Share share) except -1 nogil:
        """Make sure of numbers for OVERLAP more values. If this raises, the table has been left."""
        if share.spare_count < OVERLAP or load_shared(&self.issued) > self.capacity:
            self.leave()
            self.enter(share)
        return 0

    cdef void leave(self) noexcept nogil:
        pthread_rwlock_unlock(&self.in_use)

    cdef int grow(self) except -1 nogil:
        while load_shared(&self.issued) > self.capacity:
            pthread_rwlock_wrlock(&self.in_use)
            try:
                self.resize(2 * (self.mask + 1))
            finally:
                pthread_rwlock_unlock(&self.in_use)
        return 0

    cdef int resize(self, uint64_t size) except -1 nogil:
        cdef uint64_t i, cell
        reserve(self.records, (size // 4 * 3 + 1) * self.record_size)
        cdef uint64_t* cells = <uint64_t*>allocate(8 * size, HOT, zeroed=True)
        if cells == NULL:
            with gil:
                raise MemoryError
        for i in range(self.mask + 1 if self.cells else 0):
            if self.cells[i]:
                cell = self.cells[i] >> 32 & (size - 1)
                while cells[cell]:
                    cell = (cell + 1) & (size - 1)
                cells[cell] = self.cells[i]
        release(self.cells)
        self.cells, self.mask = cells, size - 1
        store_shared(&self.capacity, size // 4 * 3)
        return 0


cdef inline bint make_room(Share share, int64_t size) noexcept nogil:
    """Make sure of memory for a text, and tell whether there is any."""
    if size >= share.room_size:
        size += share.chunk_size
        share.room = <uint8_t*>allocate(size, share.use, zeroed=False)
        share.room_size = size if share.room else 0
        share.chunk_size += share.chunk_size // 4  # Each chunk may be a file, so they stay few.
        (<void**>(share.chunks.data + share.chunks.size))[0] = share.room
        share.chunks.size += sizeof(void*)
    return share.room != NULL


cdef inline uint32_t find(TextSet texts, Share share, Text text, uint64_t hashed) noexcept nogil:
    """Give the text's number, which is new if it has not been met; or 0 if memory has run out."""
    cdef uint64_t cell = hashed >> 32
    cdef uint32_t number
    cdef Text known
    while True:
        number = probe(texts, hashed, &cell)
        if number:
            known = text_of(texts, number)
            if known.size == text.size and memcmp(known.start, text.start, text.size) == 0:
                return number
            continue
        if not make_room(share, text.size):
            return 0
        number = next_number(share)
        memcpy(share.room, text.start, text.size)
        (<Text*>texts.records.data)[number] = Text(share.room, text.size)
        if claim(texts, share, hashed, cell):
            share.room, share.room_size = share.room + text.size, share.room_size - text.size
            return number


@cython.final
cdef class TextSet(HashTable):
    """Keeps a copy of each distinct text. Copies never move, so any thread may read them."""

    def __init__(self):
        super().__init__(sizeof(Text))

    cdef int add(self, Share share, Text* texts, uint32_t* numbers, int64_t count) except -1 nogil:
        """Find the number of each text, and point it at our copy."""
        cdef uint64_t hashes[OVERLAP]
        cdef int64_t i, size
        reserve(share.chunks, count * sizeof(void*))
        self.enter(share)
        while count:
            self.go_on(share)
            size = min(count, <int64_t>OVERLAP)
            for i in range(size):
                hashes[i] = hash_bytes(texts[i].start, texts[i].size)
                prefetch(home(self, hashes[i]))
            for i in range(size):
                numbers[i] = likely(self, hashes[i])
                prefetch(<Text*>self.records.data + numbers[i])
            for i in range(size):
                prefetch(text_of(self, numbers[i]).start)
            for i in range(size):
                numbers[i] = find(self, share, texts[i], hashes[i])
                if not numbers[i]:
                    self.leave()
                    with gil:
                        raise MemoryError
                texts[i] = text_of(self, numbers[i])
            texts, numbers, count = texts + size, numbers + size, count - size
        self.leave()
        return 0

    def number(self, text, const int64_t[::1] starts, const int64_t[::1] stops):
        """Add these ranges of an array of bytes, and give their numbers."""
        result = np.empty(starts.shape[0], np.uint32)
        cdef uint32_t[::1] numbers = result
        cdef const uint8_t* letters = <uint8_t*>address_of(text, 1)
        cdef Share share = self.own()
        cdef Text texts[SPARES]
        cdef int64_t first = 0, i, size
        with nogil:
            while first < numbers.shape[0]:
                size = min(numbers.shape[0] - first, <int64_t>SPARES)
                for i in range(first, first + size):
                    texts[i - first] = Text(letters + starts[i], stops[i] - starts[i])
                self.add(share, texts, &numbers[first], size)
                first += size
        return result

    def sizes(self, const uint32_t[::1] numbers):
        """Give the bytes of each of these texts. None may be added meanwhile."""
        result = np.empty(numbers.shape[0], np.int64)
        cdef int64_t* sizes = longs_of(result)
        cdef int64_t i
        with nogil:
            for i in range(numbers.shape[0]):
                sizes[i] = text_of(self, numbers[i]).size
        return result

    def copy_into(self, array, const uint32_t[::1] numbers, const int64_t[::1] starts):
        """Copy each of these texts to its start in the array. None may be added meanwhile."""
        cdef int64_t i, width = array.itemsize
        cdef char* out = <char*>address_of(array, width)
        cdef Text text
        with nogil:
            for i in range(numbers.shape[0]):
                text = text_of(self, numbers[i])
                memcpy(out + starts[i] * width, text.start, text.size)
