"""One thread's string of token numbers, and its caches of the dictionary.

A token or gap that the caches lack gets a *provisional* number. `settle` takes a batch of those to
the dictionary, and puts the real numbers wherever the provisional ones went. So a thread seldom
takes the dictionary's locks, and does not wait for its cache misses one by one.

    string      17  4  p0  9  p1  p0        p0 and p1 wait; the memo already answers with them
    settled     17  4  52  9  23  52        the dictionary had p1, and gave p0 a new number
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memset

from panbwt._native.base cimport prefetch
from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.interning cimport MAX_NUMBER, Text
from panbwt._parse.dictionary cimport Dictionary, Token
from panbwt._parse.memo cimport LINE, Entry, Recalled, moved, remember
from panbwt._reference.finder cimport Match


cdef enum:
    PROVISIONAL = MAX_NUMBER + 1
    MEMO_LINES = 1 << 18  # 16 MB; past this the memo grows more slowly than the tokens


cdef inline void replace(uint32_t* number, const uint32_t* real) noexcept nogil:
    if number[0] >= PROVISIONAL:
        number[0] = real[number[0] - PROVISIONAL]


cdef inline KnownGap* pair_of(Recorder self, uint32_t tag) noexcept nogil:
    return <KnownGap*>self.known_gaps.data + (tag & self.gap_mask & ~1)


cdef inline KnownGap* file_gap(Recorder self, KnownGap gap) noexcept nogil:
    cdef KnownGap* pair = pair_of(self, gap.tag)
    pair[1], pair[0] = pair[0], gap
    return pair


@cython.final
cdef class Recorder:
    def __init__(self, Dictionary dictionary, int64_t cache_size):
        """Neither cache grows past `cache_size` bytes."""
        self.cache_size = cache_size
        self.dictionary, self.string, self.known_gaps = dictionary, Buffer(), Buffer()
        self.grow_memo(256)
        self.grow_gaps(256)

    def __dealloc__(self):
        free(self.memo_memory)

    cdef uint32_t add_gap(self, Text text) noexcept nogil:
        """Its text has to stay where it is until `settle`."""
        self.gaps[self.gap_count], self.gap_entries[self.gap_count] = text, NULL
        self.gap_count += 1
        return PROVISIONAL + self.gap_count - 1

    cdef void expect_gap(self, uint32_t tag) noexcept nogil:
        prefetch(pair_of(self, tag))
        prefetch(pair_of(self, tag) + 1)

    cdef KnownGap* known_gap(self, uint32_t tag, Text text) noexcept nogil:
        """One that this text starts with, or NULL."""
        cdef KnownGap* known = pair_of(self, tag)
        cdef int _
        for _ in range(2):
            if known.tag == tag and 0 < known.text.size <= text.size:
                if memcmp(known.text.start, text.start, known.text.size) == 0:
                    return known
            known += 1
        return NULL

    cdef void remember_gap(self, uint32_t tag, int64_t next_q) noexcept nogil:
        """The one that was added last."""
        cdef int last = self.gap_count - 1
        self.gap_entries[last] = file_gap(
            self, KnownGap(self.gaps[last], next_q, PROVISIONAL + last, tag)
        )
        self.gaps_missed += 1

    cdef uint32_t add_token(self, Token token) noexcept nogil:
        """The caller settles when WAITING tokens wait."""
        self.tokens[self.token_count], self.token_lines[self.token_count] = token, NULL
        self.token_count += 1
        return PROVISIONAL + self.token_count - 1

    cdef void remember_token(self, Match match, const uint8_t* text, Recalled it) noexcept nogil:
        """The one that was added last, if the memo can hold it."""
        cdef Entry* line = remember(self.memo, match, text, it)
        self.token_lines[self.token_count - 1] = line
        self.tokens_missed += line != NULL

    cdef int settle(self) except -1 nogil:
        cdef uint32_t numbers[WAITING]
        cdef int64_t i, gaps = 0, tokens = 0  # the highest numbers: about how many are distinct
        cdef KnownGap* known
        self.dictionary.add_gaps(self.gaps, numbers, self.gap_count)
        for i in range(self.gap_count):
            gaps, known = max(gaps, <int64_t>numbers[i]), self.gap_entries[i]
            if known and known.number != PROVISIONAL + i:
                known += 1
            if known and known.number == PROVISIONAL + i:
                known.text, known.number = self.gaps[i], numbers[i]
        for i in range(self.token_count):
            replace(&self.tokens[i].gap, numbers)

        self.dictionary.add_tokens(self.tokens, numbers, self.token_count)
        for i in range(self.token_count):
            tokens = max(tokens, <int64_t>numbers[i])
            if self.token_lines[i]:
                replace(&self.token_lines[i][0].token, numbers)
                replace(&self.token_lines[i][1].token, numbers)
        for i in range(self.settled // 4, self.string.size // 4):
            replace(<uint32_t*>self.string.data + i, numbers)
        self.settled, self.token_count, self.gap_count = self.string.size, 0, 0

        cdef int64_t lines = self.memo.mask + 1
        if 2 * lines * LINE <= self.cache_size:
            if min(tokens, self.tokens_missed) > lines * (1 if lines < MEMO_LINES else 6):
                self.grow_memo(2 * lines)
        gaps = min(gaps, self.gaps_missed) if 2 * self.known_gaps.size <= self.cache_size else 0
        if <uint64_t>gaps > self.gap_mask:
            with gil:
                self.grow_gaps(2 * (self.gap_mask + 1))
        return 0

    cdef int grow_memo(self, int64_t lines) except -1 nogil:
        cdef void* memory = malloc((lines + 1) * LINE)
        if memory == NULL:
            with gil:
                raise MemoryError
        self.memo = moved(self.memo, memory, lines)
        free(self.memo_memory)
        self.memo_memory = memory
        return 0

    cdef int grow_gaps(self, int64_t capacity) except -1:
        cdef Buffer old = self.known_gaps
        cdef int64_t i, size = capacity * sizeof(KnownGap)
        self.known_gaps, self.gap_mask = Buffer(), capacity - 1
        with nogil:
            memset(extend(self.known_gaps, size), 0, size)
            for i in range(old.size // <int64_t>sizeof(KnownGap)):
                if (<KnownGap*>old.data)[i ^ 1].text.size:  # the older one first
                    file_gap(self, (<KnownGap*>old.data)[i ^ 1])
        return 0
