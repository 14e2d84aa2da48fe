"""One thread's string of token numbers.

A token or phrase that the caches lack gets a *provisional* number. `settle` takes a batch of those
to the dictionary, and puts the real numbers in the string and the caches. So a thread does not wait
for the dictionary's cache misses one by one.

    string      17  4  p0  9  p1        p0 and p1 wait
    settled     17  4  52  9  23        the dictionary had p1, and gave p0 a new number
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t, uintptr_t
from libc.string cimport memcmp

from panbwt._native.base cimport prefetch
from panbwt._native.buffer cimport Buffer
from panbwt._native.interning cimport MAX_NUMBER, Text
from panbwt._parse.cache cimport Cache, Entry, begin_read, end_read, line_of, read_entry, store
from panbwt._parse.dictionary cimport Token
from panbwt._parse.memo cimport Recalled, entry_for
from panbwt._reference.finder cimport Match


cdef enum:
    PROVISIONAL = MAX_NUMBER + 1


def caches(int64_t limit):
    """Make the caches for tokens and for phrases, each of at most `limit` bytes.

    A phrase's line depends on its tag alone.
    """
    return Cache(limit, 2**64 - 1, 2**64 - 1), Cache(limit, 2**32 - 1, 0)


cdef inline void replace(uint32_t* number, const uint32_t* real) noexcept nogil:
    """Turn a provisional number into the real one."""
    if number[0] >= PROVISIONAL:
        number[0] = real[number[0] - PROVISIONAL]


cdef inline const Entry* phrase_line(Recorder self, uint32_t tag) noexcept nogil:
    return line_of(self.phrase_table.lines, Entry(tag, 0, 0, 0, 0))


@cython.final
cdef class Recorder:
    def __init__(self, dictionary, Cache token_cache, Cache phrase_cache):
        """It serves the thread that makes it."""
        self.phrase_set, self.token_set = dictionary.phrases, dictionary.tokens
        self.string = Buffer()
        self.phrase_share, self.token_share = self.phrase_set.own(), self.token_set.own()
        self.token_cache, self.phrase_cache = token_cache, phrase_cache
        self.catch_up()

    cdef int catch_up(self) except -1:
        """Turn to the caches' newest tables."""
        self.token_table, self.phrase_table = self.token_cache.newest(), self.phrase_cache.newest()
        self.memo = self.token_table.lines
        return 0

    cdef uint32_t add_phrase(self, Text text, uint32_t tag, int64_t next_q) noexcept nogil:
        """Give a phrase a provisional number. Its text has to stay where it is until `settle`."""
        self.phrases[self.phrase_count] = text
        self.phrase_entries[self.phrase_count] = KnownPhrase(text, next_q, 0, tag)
        self.phrase_count += 1
        return PROVISIONAL + self.phrase_count - 1

    cdef void expect_phrase(self, uint32_t tag) noexcept nogil:
        prefetch(phrase_line(self, tag))

    cdef bint known_phrase(self, uint32_t tag, Text text, KnownPhrase* out) noexcept nogil:
        """Find one that this text starts with."""
        cdef const Entry* line = phrase_line(self, tag)
        cdef uint32_t version = begin_read(&line.version)
        cdef Entry entry
        cdef Text own
        cdef int i
        for i in range(2):
            entry = read_entry(line + i)
            own = Text(<const uint8_t*><uintptr_t>entry.detail, entry.key >> 32)
            if <uint32_t>entry.key == tag and 0 < own.size <= text.size:
                if end_read(&line.version, version) and not memcmp(own.start, text.start, own.size):
                    out[0] = KnownPhrase(own, entry.next, entry.number, tag)
                    return True
        return False

    cdef void remember_phrase(self, KnownPhrase phrase) noexcept nogil:
        """Put a phrase in the cache. Its text must be the dictionary's copy."""
        cdef uint64_t key = <uint64_t>phrase.text.size << 32 | phrase.tag
        cdef Entry entry = Entry(key, <uintptr_t>phrase.text.start, phrase.next_q, phrase.number, 0)
        if not phrase.text.size >> 32:
            store(self.phrase_table.lines, entry)

    cdef uint32_t add_token(self, Token token) noexcept nogil:
        """Give a token a provisional number. The caller settles when WAITING tokens wait."""
        self.tokens[self.token_count], self.token_entries[self.token_count].key = token, 0
        self.models[self.token_count] = 0
        self.token_count += 1
        return PROVISIONAL + self.token_count - 1

    cdef uint32_t add_like(self, uint32_t model, int64_t q) noexcept nogil:
        """Add a token like the one numbered `model`, but with a segment that starts at q."""
        cdef uint32_t number = self.add_token(Token(q, 0, 0, 0, 0))
        self.models[self.token_count - 1], self.has_models = model, True
        return number

    cdef void remember_token(self, Match match, const uint8_t* text, Recalled it) noexcept nogil:
        """Have the token that was added last go in the memo, if that can hold it."""
        self.token_entries[self.token_count - 1] = entry_for(match, text, it)

    cdef int settle(self) except -1 nogil:
        """Get real numbers for all that waits, and put them in the string and the caches."""
        cdef uint32_t numbers[WAITING]
        cdef int64_t i, stored = 0
        # The highest numbers tell about how many are distinct.
        cdef uint32_t phrases = 0, tokens = 0
        self.phrase_set.add(self.phrase_share, self.phrases, numbers, self.phrase_count)
        for i in range(self.phrase_count):
            self.phrase_entries[i].text, self.phrase_entries[i].number = self.phrases[i], numbers[i]
            self.remember_phrase(self.phrase_entries[i])
            phrases = max(phrases, numbers[i])
        for i in range(self.token_count):
            replace(&self.tokens[i].phrase, numbers)

        if self.has_models:
            self.token_set.copy_ends(self.token_share, self.tokens, self.models, self.token_count)
        self.token_set.add(self.token_share, self.tokens, numbers, self.token_count)
        for i in range(self.token_count):
            if self.token_entries[i].key:
                self.token_entries[i].number |= numbers[i] << 1
                store(self.memo, self.token_entries[i])
                tokens, stored = max(tokens, numbers[i]), stored + 1
        for i in range(self.settled // 4, self.string.size // 4):
            replace(<uint32_t*>self.string.data + i, numbers)

        cdef int64_t uses = (self.string.size - self.settled) // 4
        self.token_cache.note(self.token_table, stored, uses, tokens)
        self.phrase_cache.note(self.phrase_table, self.phrase_count, uses, phrases)
        self.settled, self.token_count, self.phrase_count = self.string.size, 0, 0
        self.has_models = False
        if (
            self.token_cache.outgrew(self.token_table)
            or self.phrase_cache.outgrew(self.phrase_table)
        ):
            with gil:
                self.catch_up()
        return 0
