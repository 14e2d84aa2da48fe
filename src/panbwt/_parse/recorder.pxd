"""Declares recorder.pyx for the parsers."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.interning cimport Share, Text, TextSet
from panbwt._parse.cache cimport Cache, Entry, Lines, CacheTable
from panbwt._parse.dictionary cimport Token, TokenSet
from panbwt._parse.memo cimport Recalled
from panbwt._reference.finder cimport Match


cdef enum:
    WAITING = 256


# This is a phrase that was met before. It serves the tokens that the memo lacks.
ctypedef struct KnownPhrase:
    Text text
    int64_t next_q  # The text went on here last time. It is NOWHERE after a cut or a terminator.
    uint32_t number
    uint32_t tag  # The phrase is filed under this hash of its first bytes.


@cython.final
cdef class Recorder:
    cdef TextSet phrase_set
    cdef TokenSet token_set
    cdef Share phrase_share, token_share
    cdef Buffer string
    cdef int64_t settled  # So many bytes of the string have no provisional number.

    cdef Cache token_cache, phrase_cache
    cdef CacheTable token_table, phrase_table
    cdef Lines memo

    cdef int token_count, phrase_count
    cdef Token tokens[WAITING]
    cdef uint32_t models[WAITING]
    cdef bint has_models
    cdef Entry token_entries[WAITING]
    cdef Text phrases[WAITING]
    cdef KnownPhrase phrase_entries[WAITING]

    cdef uint32_t add_phrase(self, Text text, uint32_t tag, int64_t next_q) noexcept nogil
    cdef void expect_phrase(self, uint32_t tag) noexcept nogil
    cdef bint known_phrase(self, uint32_t tag, Text text, KnownPhrase* out) noexcept nogil
    cdef void remember_phrase(self, KnownPhrase phrase) noexcept nogil
    cdef uint32_t add_token(self, Token token) noexcept nogil
    cdef uint32_t add_like(self, uint32_t model, int64_t q) noexcept nogil
    cdef void remember_token(self, Match match, const uint8_t* text, Recalled it) noexcept nogil
    cdef int settle(self) except -1 nogil
    cdef int catch_up(self) except -1


cdef inline int emit(Recorder recorder, uint32_t number) except -1 nogil:
    (<uint32_t*>extend(recorder.string, 4))[0] = number
    return 0
