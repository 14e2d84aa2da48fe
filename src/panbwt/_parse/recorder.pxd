cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.interning cimport Text
from panbwt._parse.dictionary cimport Dictionary, Token
from panbwt._parse.memo cimport Entry, Memo, Recalled
from panbwt._reference.finder cimport Match


cdef enum:
    WAITING = 256


# A gap met before, for tokens that the memo lacks. It is filed under the hash of its first bytes.
ctypedef struct KnownGap:
    Text text
    int64_t next_q  # where the text went on last time, or NOWHERE after a cut or a terminator
    uint32_t number
    uint32_t tag  # the hash


@cython.final
cdef class Recorder:
    cdef Dictionary dictionary
    cdef Buffer string
    cdef int64_t settled  # bytes of the string that have no provisional number

    cdef Memo memo
    cdef void* memo_memory
    cdef Buffer known_gaps
    cdef uint64_t gap_mask
    cdef int64_t tokens_missed, gaps_missed, cache_size

    cdef int token_count, gap_count
    cdef Token tokens[WAITING]
    cdef Entry* token_lines[WAITING]
    cdef Text gaps[WAITING]
    cdef KnownGap* gap_entries[WAITING]

    cdef uint32_t add_gap(self, Text text) noexcept nogil
    cdef void expect_gap(self, uint32_t tag) noexcept nogil
    cdef KnownGap* known_gap(self, uint32_t tag, Text text) noexcept nogil
    cdef void remember_gap(self, uint32_t tag, int64_t next_q) noexcept nogil
    cdef uint32_t add_token(self, Token token) noexcept nogil
    cdef void remember_token(self, Match match, const uint8_t* text, Recalled it) noexcept nogil
    cdef int settle(self) except -1 nogil
    cdef int grow_memo(self, int64_t lines) except -1 nogil
    cdef int grow_gaps(self, int64_t capacity) except -1


cdef inline int emit(Recorder recorder, uint32_t number) except -1 nogil:
    (<uint32_t*>extend(recorder.string, 4))[0] = number
    return 0
