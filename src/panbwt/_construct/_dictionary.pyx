"""Numbers distinct gaps and distinct tokens. Parsing fills one, and joining parses another."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy, memset

from panbwt._native.base cimport SEPARATOR, address_of, bytes_of, longs_of, mix, prefetch
from panbwt._native.buffer cimport Buffer, append_long, extend

import numpy as np

from panbwt._arrays import SLACK
from panbwt._errors import Error


cdef class HashTable:
    """Open addressing. The caller probes, since only it can tell whether two entries are equal."""

    def __init__(self):
        self.resize(256)

    def __dealloc__(self):
        free(self.slots)

    cdef int64_t insert(self, uint64_t slot, uint64_t hashed) except -1 nogil:
        """Give the next number to an empty slot."""
        self.count += 1
        if self.count >> 31:
            with gil:
                raise Error("more than 2^31 distinct tokens, which is the limit")
        self.slots[slot] = hashed >> 32 << 32 | self.count
        if <uint64_t>self.count * 8 > self.mask * 5:
            self.resize(2 * (self.mask + 1))
        return self.count

    cdef int resize(self, uint64_t size) except -1 nogil:
        cdef uint64_t i, slot
        cdef uint64_t* slots = <uint64_t*>calloc(size, 8)
        if slots == NULL:
            with gil:
                raise MemoryError
        for i in range(self.mask + 1 if self.slots else 0):
            if self.slots[i]:
                slot = self.slots[i] >> 32 & (size - 1)
                while slots[slot]:
                    slot = (slot + 1) & (size - 1)
                slots[slot] = self.slots[i]
        free(self.slots)
        self.slots, self.mask = slots, size - 1
        return 0


cdef class Dictionary:
    def __init__(self):
        self.tokens, self.gap_text, self.gap_starts = Buffer(), Buffer(), Buffer()
        self.token_table, self.gap_table = HashTable(), HashTable()
        memset(extend(self.tokens, sizeof(Token)), 0, sizeof(Token))
        memset(extend(self.gap_starts, 16), 0, 16)

    cdef int64_t add_gap(self, const uint8_t* text, int64_t size) except -1 nogil:
        cdef const int64_t* starts = <int64_t*>self.gap_starts.data
        cdef uint64_t entry, hashed = hash_bytes(text, size)
        cdef uint64_t slot = hashed >> 32 & self.gap_table.mask
        cdef int64_t gap
        while self.gap_table.slots[slot]:
            entry = self.gap_table.slots[slot]
            gap = <uint32_t>entry
            if (
                entry >> 32 == hashed >> 32
                and starts[gap + 1] - starts[gap] == size + 1
                and memcmp(self.gap_text.data + starts[gap], text, size) == 0
            ):
                return gap
            slot = (slot + 1) & self.gap_table.mask
        memcpy(extend(self.gap_text, size + 1), text, size)
        self.gap_text.data[self.gap_text.size - 1] = SEPARATOR
        append_long(self.gap_starts, self.gap_text.size)
        return self.gap_table.insert(slot, hashed)

    cdef int64_t add_token(self, Token token) except -1 nogil:
        cdef const Token* tokens = <Token*>self.tokens.data
        cdef uint64_t entry, hashed = mix(
            mix(mix(token.q) ^ token.end) ^ (<uint64_t>token.gap << 8 | token.c)
        )
        cdef uint64_t slot = hashed >> 32 & self.token_table.mask
        while self.token_table.slots[slot]:
            entry = self.token_table.slots[slot]
            if entry >> 32 == hashed >> 32 and not memcmp(
                tokens + <uint32_t>entry, &token, sizeof(Token)
            ):
                return <uint32_t>entry
            slot = (slot + 1) & self.token_table.mask
        (<Token*>extend(self.tokens, sizeof(Token)))[0] = token
        return self.token_table.insert(slot, hashed)

    def adopt(self, tables, const uint32_t[::1] string, uint32_t[::1] known, uint32_t[::1] out):
        """Renumber a string of another dictionary's tokens; `known` remembers across calls."""
        cdef const Token* tokens = <Token*>address_of(tables.tokens, sizeof(Token))
        cdef const uint8_t* text = bytes_of(tables.gap_text)
        cdef const int64_t* starts = longs_of(tables.gap_starts)
        cdef int64_t i, number, size = string.shape[0]
        cdef Token token
        with nogil:
            for i in range(size):
                number = string[i]
                if number and not known[number]:
                    token = tokens[number]
                    if token.gap:
                        token.gap = self.add_gap(
                            text + starts[token.gap], starts[token.gap + 1] - starts[token.gap] - 1
                        )
                    known[number] = self.add_token(token)
                out[i] = known[number]
                if i + 16 < size:
                    prefetch(&known[string[i + 16]])

    def take(self, token_type):
        """The fields of a `Tables`. Nothing can be added afterwards."""
        memset(extend(self.gap_text, SLACK), 0, SLACK)
        self.token_table = self.gap_table = None
        gap_text = self.gap_text.take(np.uint8)
        return (
            self.tokens.take(token_type),
            gap_text[:len(gap_text) - SLACK],
            self.gap_starts.take(np.int64),
        )
