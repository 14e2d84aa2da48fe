"""The parts of interning.pyx that other kernels compile into their own loops."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport load_published, load_word, mix, publish
from panbwt._native.buffer cimport Buffer
from panbwt._native.heap cimport Use


cdef extern from "<pthread.h>" nogil:
    ctypedef struct pthread_rwlock_t:
        pass

    int pthread_rwlock_init(pthread_rwlock_t* lock, const void* attributes)
    int pthread_rwlock_destroy(pthread_rwlock_t* lock)
    int pthread_rwlock_rdlock(pthread_rwlock_t* lock)
    int pthread_rwlock_wrlock(pthread_rwlock_t* lock)
    int pthread_rwlock_unlock(pthread_rwlock_t* lock)


cdef enum:
    SPARES = 256  # A thread takes so many numbers at once.
    OVERLAP = 32  # The cache misses of so many look-ups are started together.
    MAX_NUMBER = 0x7FFFF000  # Numbers above this are left for a parser's provisional ones.


ctypedef struct Text:
    const uint8_t* start
    int64_t size


@cython.final
cdef class Share:
    cdef uint32_t spares[SPARES]  # These numbers are this thread's to give, the last one first.
    cdef int spare_count
    cdef Buffer chunks  # This lists the pieces of memory that it has kept texts in.
    cdef uint8_t* room
    cdef int64_t room_size, chunk_size
    cdef Use use


cdef class HashTable:
    cdef uint64_t* cells  # A cell has 32 bits of hash, and then a number that is never 0.
    cdef uint64_t mask
    cdef Buffer records  # This has a record for each number.
    cdef int64_t record_size
    cdef int64_t capacity  # The cells and the records have room for the numbers up to this.
    cdef int64_t issued  # The numbers up to this have gone to threads.
    cdef dict shares
    cdef pthread_rwlock_t in_use
    cdef cython.pymutex growing

    cpdef Share own(self)
    cdef int enter(self, Share share) except -1 nogil
    cdef int go_on(self, Share share) except -1 nogil
    cdef void leave(self) noexcept nogil
    cdef int grow(self) except -1 nogil
    cdef int resize(self, uint64_t size) except -1 nogil


@cython.final
cdef class TextSet(HashTable):
    cdef int add(self, Share share, Text* texts, uint32_t* numbers, int64_t count) except -1 nogil


cdef inline uint64_t* home(HashTable table, uint64_t hashed) noexcept nogil:
    """Give the first cell to probe."""
    return table.cells + (hashed >> 32 & table.mask)


cdef inline uint32_t probe(HashTable table, uint64_t hashed, uint64_t* cell) noexcept nogil:
    """Give the next number with this hash, or 0 at an empty cell.

    This moves `cell` on, which starts as `hashed >> 32`.
    """
    cdef uint64_t entry = load_published(table.cells + (cell[0] & table.mask))
    while entry:
        cell[0] += 1
        if entry >> 32 == hashed >> 32:
            break
        entry = load_published(table.cells + (cell[0] & table.mask))
    return <uint32_t>entry


cdef inline uint32_t next_number(Share share) noexcept nogil:
    """Give the number whose record this thread may write, and then try to `claim` a cell for."""
    return share.spares[share.spare_count - 1]


cdef inline bint claim(HashTable table, Share share, uint64_t hashed, uint64_t cell) noexcept nogil:
    """Put the next number in an empty cell. If another thread was faster, probe on from there."""
    if not publish(table.cells + (cell & table.mask), hashed >> 32 << 32 | next_number(share)):
        return False
    share.spare_count -= 1
    return True


cdef inline uint32_t likely(HashTable table, uint64_t hashed) noexcept nogil:
    """Give the number that a look-up will nearly surely find, or 0."""
    cdef uint64_t cell = hashed >> 32
    return probe(table, hashed, &cell)


cdef inline Text text_of(TextSet texts, int64_t number) noexcept nogil:
    return (<Text*>texts.records.data)[number]


cdef inline uint64_t hash_bytes(const uint8_t* text, int64_t size) noexcept nogil:
    cdef uint64_t state = size, word = 0
    cdef int64_t i
    if size < 8:
        for i in range(size):
            word = word << 8 | text[i]
        return mix(mix(state) ^ word)
    for i in range(0, size - 8, 8):
        state = mix(state ^ load_word(text + i))
    return mix(state ^ load_word(text + size - 8))
