"""One thread's string of token numbers.

A token or gap that the caches lack gets a *provisional* number. `settle` takes a batch of those to
the dictionary, and puts the real numbers in the string and the caches. So a thread does not wait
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
    """Make the caches for tokens and for gaps, each of at most `limit` bytes.

    A gap's line depends on its tag alone.
    """
    return Cache(limit, 2**64 - 1, 2**64 - 1), Cache(limit, 2**32 - 1, 0)


cdef inline void replace(uint32_t* number, const uint32_t* real) noexcept nogil:
    """Turn a provisional number into the real one."""
    if number[0] >= PROVISIONAL:
        number[0] = real[number[0] - PROVISIONAL]


cdef inline const Entry* gap_line(Recorder self, uint32_t tag) noexcept nogil:
    return line_of(self.gap_table.lines, Entry(tag, 0, 0, 0, 0))


@cython.final
cdef class Recorder:
    def __init__(self, dictionary, Cache token_cache, Cache gap_cache):
        """It serves the thread that makes it."""
        self.gap_set, self.token_set, self.string = dictionary.gaps, dictionary.tokens, Buffer()
        self.gap_share, self.token_share = self.gap_set.own(), self.token_set.own()
        self.token_cache, self.gap_cache = token_cache, gap_cache
        self.catch_up()

    cdef int catch_up(self) except -1:
        """Turn to the caches' newest tables."""
        self.token_table, self.gap_table = self.token_cache.table, self.gap_cache.table
        self.memo = self.token_table.lines
        return 0

    cdef uint32_t add_gap(self, Text text, uint32_t tag, int64_t next_q) noexcept nogil:
        """Give a gap a provisional number. Its text has to stay where it is until `settle`."""
        self.gaps[self.gap_count] = text
        self.gap_entries[self.gap_count] = KnownGap(text, next_q, 0, tag)
        self.gap_count += 1
        return PROVISIONAL + self.gap_count - 1

    cdef void expect_gap(self, uint32_t tag) noexcept nogil:
        prefetch(gap_line(self, tag))

    cdef bint known_gap(self, uint32_t tag, Text text, KnownGap* out) noexcept nogil:
        """Find one that this text starts with."""
        cdef const Entry* line = gap_line(self, tag)
        cdef uint32_t version = begin_read(&line.version)
        cdef Entry entry
        cdef Text own
        cdef int i
        for i in range(2):
            entry = read_entry(line + i)
            own = Text(<const uint8_t*><uintptr_t>entry.detail, entry.key >> 32)
            if <uint32_t>entry.key == tag and 0 < own.size <= text.size:
                if end_read(&line.version, version) and not memcmp(own.start, text.start, own.size):
                    out[0] = KnownGap(own, entry.next, entry.number, tag)
                    return True
        return False

    cdef void remember_gap(self, KnownGap gap) noexcept nogil:
        """Put a gap in the cache. Its text must be the dictionary's copy."""
        cdef uint64_t key = <uint64_t>gap.text.size << 32 | gap.tag
        cdef Entry entry = Entry(key, <uintptr_t>gap.text.start, gap.next_q, gap.number, 0)
        if not gap.text.size >> 32:
            store(self.gap_table.lines, entry)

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
        cdef uint32_t gaps = 0, tokens = 0  # The highest numbers tell about how many are distinct.
        self.gap_set.add(self.gap_share, self.gaps, numbers, self.gap_count)
        for i in range(self.gap_count):
            self.gap_entries[i].text, self.gap_entries[i].number = self.gaps[i], numbers[i]
            self.remember_gap(self.gap_entries[i])
            gaps = max(gaps, numbers[i])
        for i in range(self.token_count):
            replace(&self.tokens[i].gap, numbers)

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
        self.gap_cache.note(self.gap_table, self.gap_count, uses, gaps)
        self.settled, self.token_count, self.gap_count = self.string.size, 0, 0
        self.has_models = False
        if self.token_cache.outgrew(self.token_table) or self.gap_cache.outgrew(self.gap_table):
            with gil:
                self.catch_up()
        return 0
