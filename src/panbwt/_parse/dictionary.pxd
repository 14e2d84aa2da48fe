"""The layout of a token, and what parsers need of dictionary.pyx."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport END
from panbwt._native.interning cimport HashTable, Share


# Saved parses have this layout. Token 0 ends a sequence, and phrase 0 is no phrase.
ctypedef struct Token:
    int64_t q
    int64_t end  # The segment's match ends here in the reference.
    int64_t span  # The segment has so many suffixes. If this is 0, so are q, end and c.
    uint32_t phrase
    uint32_t c  # This is the letter that mismatches at `end`.


@cython.final
cdef class TokenSet(HashTable):
    cdef int add(self, Share share, Token* tokens, uint32_t* numbers, int64_t count) except -1 nogil
    cdef int copy_ends(
        self, Share share, Token* tokens, const uint32_t* models, int64_t count
    ) except -1 nogil


cdef inline int64_t novel_count(const uint8_t* phrase, int64_t size, int64_t k) noexcept nogil:
    """Count a phrase's novel positions.

    It also has the letter before them, and a k-mer after them unless it meets END.
    """
    return size - 1 if phrase[size - 1] == END else size - 1 - k
