"""Numbers distinct phrases and distinct tokens. All threads add to one, without locks.

    phrases      ATTTCAG → 1      AGC$ → 2
    tokens    (q 0, end 4, c T, phrase 1) → 1      (q 1, end 4, c T, phrase 1) → 2
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memset

from panbwt._native.base cimport address_of, mix, numbers_of, prefetch
from panbwt._native.interning cimport (
    OVERLAP, HashTable, Share, claim, home, likely, next_number, probe,
)

import numpy as np

from panbwt._arrays import record_type
from panbwt._native.interning import TextSet

cdef Token ones
memset(&ones, 255, sizeof(Token))
TOKEN = record_type(ones)


cdef inline uint64_t hash_token(const Token* token) noexcept nogil:
    return mix(mix(mix(token.q) ^ token.end) ^ (<uint64_t>token.phrase << 8 | token.c))


cdef inline Token* token_of(TokenSet tokens, uint32_t number) noexcept nogil:
    return <Token*>tokens.records.data + number


cdef inline uint32_t find(
    TokenSet tokens, Share share, const Token* token, uint64_t hashed
) noexcept nogil:
    """Give the token's number, which is new if it has not been met."""
    cdef uint64_t cell = hashed >> 32
    cdef uint32_t number
    while True:
        number = probe(tokens, hashed, &cell)
        if not number:
            number = next_number(share)
            token_of(tokens, number)[0] = token[0]
            if claim(tokens, share, hashed, cell):
                return number
        elif not memcmp(token_of(tokens, number), token, sizeof(Token)):
            return number


@cython.final
cdef class TokenSet(HashTable):
    def __init__(self):
        super().__init__(sizeof(Token))

    cdef int add(
        self, Share share, Token* tokens, uint32_t* numbers, int64_t count
    ) except -1 nogil:
        cdef uint64_t hashes[OVERLAP]
        cdef int64_t i, size
        self.enter(share)
        while count:
            self.go_on(share)
            size = min(count, <int64_t>OVERLAP)
            for i in range(size):
                hashes[i] = hash_token(tokens + i)
                prefetch(home(self, hashes[i]))
            for i in range(size):
                numbers[i] = likely(self, hashes[i])
                prefetch(token_of(self, numbers[i]))
                prefetch(&token_of(self, numbers[i]).c)
            for i in range(size):
                numbers[i] = find(self, share, tokens + i, hashes[i])
            tokens, numbers, count = tokens + size, numbers + size, count - size
        self.leave()
        return 0

    cdef int copy_ends(
        self, Share share, Token* tokens, const uint32_t* models, int64_t count
    ) except -1 nogil:
        """Give each token that has a model the end, c and phrase of that one. It keeps its q."""
        cdef const Token* model
        cdef int64_t i
        self.enter(share)
        for i in range(count):
            prefetch(token_of(self, models[i]))
        for i in range(count):
            if models[i]:
                model = token_of(self, models[i])
                tokens[i].end, tokens[i].phrase, tokens[i].c = model.end, model.phrase, model.c
                tokens[i].span = model.q + model.span - tokens[i].q
        self.leave()
        return 0

    def number(self, tokens):
        """Add these tokens, whose phrases have the dictionary's numbers, and give their own."""
        result = np.empty(len(tokens), np.uint32)
        cdef Token* source = <Token*>address_of(tokens, sizeof(Token))
        cdef uint32_t* numbers = numbers_of(result)
        cdef int64_t count = len(tokens)
        cdef Share share = self.own()
        with nogil:
            self.add(share, source, numbers, count)
        return result

    def take(self):
        """Hand over the tokens, by number. Those of unused numbers mean nothing."""
        self.close()
        self.records.size = len(self) * sizeof(Token)
        return self.records.take(TOKEN)


class Dictionary:
    def __init__(self):
        self.phrases, self.tokens = TextSet(), TokenSet()

    def expect_locality(self):
        """Note that tokens come a zone at a time, so that earlier ones can go to the disk."""
        self.phrases.expect_locality()
        self.tokens.expect_locality()
