"""Numbers distinct gaps and distinct tokens. All threads share one, and bring it batches.

    gaps      ATTTCAG → 1      AGC$ → 2
    tokens    (q 0, end 4, c T, gap 1) → 1      (q 1, end 4, c T, gap 1) → 2
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from panbwt._native.base cimport address_of, bytes_of, mix, prefetch
from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.interning cimport OVERLAP, HashTable, Text, TextSet, home, likely, probe

import numpy as np

from panbwt._arrays import record_type

cdef Token ones
memset(&ones, 255, sizeof(Token))
TOKEN = record_type(ones)


cdef inline uint64_t hash_token(const Token* token) noexcept nogil:
    return mix(mix(mix(token.q) ^ token.end) ^ (<uint64_t>token.gap << 8 | token.c))


cdef class Dictionary:
    def __init__(self):
        self.gaps, self.tokens, self.token_table = TextSet(), Buffer(), HashTable()
        memset(extend(self.tokens, sizeof(Token)), 0, sizeof(Token))

    cdef int add_gaps(self, Text* gaps, uint32_t* numbers, int64_t count) except -1 nogil:
        with self.gap_lock:
            self.gaps.add(gaps, numbers, count)
        return 0

    cdef int add_tokens(self, Token* tokens, uint32_t* numbers, int64_t count) except -1 nogil:
        cdef uint64_t hashes[OVERLAP]
        cdef int64_t i, size
        with self.token_lock:
            while count:
                size = min(count, <int64_t>OVERLAP)
                for i in range(size):
                    hashes[i] = hash_token(tokens + i)
                    prefetch(home(self.token_table, hashes[i]))
                for i in range(size):
                    numbers[i] = likely(self.token_table, hashes[i])
                    prefetch(<Token*>self.tokens.data + numbers[i])
                    prefetch(&(<Token*>self.tokens.data)[numbers[i]].c)
                for i in range(size):
                    numbers[i] = self.find(tokens + i, hashes[i])
                tokens, numbers, count = tokens + size, numbers + size, count - size
        return 0

    cdef int copy_ends(self, Token* tokens, const uint32_t* models, int64_t count) except -1 nogil:
        """Give each token that has a model the end, c and gap of that one. It keeps its q."""
        cdef const Token* model
        cdef int64_t i
        with self.token_lock:
            for i in range(count):
                prefetch(<Token*>self.tokens.data + models[i])
            for i in range(count):
                if models[i]:
                    model = <Token*>self.tokens.data + models[i]
                    tokens[i].end, tokens[i].gap, tokens[i].c = model.end, model.gap, model.c
                    tokens[i].span = model.q + model.span - tokens[i].q
        return 0

    cdef int64_t find(self, const Token* token, uint64_t hashed) except -1 nogil:
        cdef uint64_t spot = hashed >> 32
        cdef uint32_t number = probe(self.token_table, hashed, &spot)
        while number:
            if not memcmp(<Token*>self.tokens.data + number, token, sizeof(Token)):
                return number
            number = probe(self.token_table, hashed, &spot)
        (<Token*>extend(self.tokens, sizeof(Token)))[0] = token[0]
        return self.token_table.insert(spot, hashed)

    def adopt_gaps(self, gap_text, const int64_t[::1] starts):
        """Add the gaps of some `TokenTables`, and give our number for each."""
        result = np.zeros(starts.shape[0] - 1, np.uint32)
        cdef uint32_t[::1] numbers = result
        cdef const uint8_t* text = bytes_of(gap_text)
        cdef Text gaps[OVERLAP]
        cdef int64_t first = 1, i, size
        with nogil:
            while first < numbers.shape[0]:
                size = min(numbers.shape[0] - first, <int64_t>OVERLAP)
                for i in range(first, first + size):
                    gaps[i - first] = Text(text + starts[i], starts[i + 1] - starts[i] - 1)
                self.add_gaps(gaps, &numbers[first], size)
                first += size
        return result

    def adopt_tokens(self, tokens, numbers):
        """Fill in our number for each of these tokens, whose gaps have our numbers already."""
        cdef Token* source = <Token*>address_of(tokens, sizeof(Token))
        cdef uint32_t* out = <uint32_t*>address_of(numbers, 4)
        cdef int64_t count = len(tokens)
        with nogil:
            self.add_tokens(source, out, count)

    def take_tokens(self):
        """Hand over all the tokens, by number. Nothing can be added afterwards."""
        self.token_table = self.gaps.table = None
        return self.tokens.take(TOKEN)

    @property
    def gap_count(self):
        return len(self.gaps)

    def take_gaps(self, numbers):
        """Hand over the text and the starts of just these gaps, the first of which is gap 0."""
        gaps, self.gaps = self.gaps, None
        return gaps.laid_out(numbers, np.uint8)
