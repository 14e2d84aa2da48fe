"""Cuts text into tokens: a segment of anchored suffixes, then a phrase of novel ones.

    reference   ..GATTACAGGCTA..
    text        ..GATTACTGGCTA..      k = 3
                ──────┬┬┬──────
               segment phrase next segment, whose q is usually a guess that the PLCP confirms

What comes before the end of a phrase depends on no text past the k-mer there, and what comes after
on no text before it. Such *sync points* let threads parse blocks that start anywhere.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from panbwt._native.base cimport DEEP, END, bytes_of, load_shared, mix, prefetch, store_shared
from panbwt._native.buffer cimport Buffer
from panbwt._native.interning cimport Text, hash_bytes
from panbwt._native.vectors cimport common_prefix
from panbwt._parse.cache cimport store
from panbwt._parse.dictionary cimport Token, novel_count
from panbwt._parse.lookahead cimport begin, look_ahead, match_length
from panbwt._parse.memo cimport Recalled, entry_for, recall
from panbwt._parse.recorder cimport WAITING, KnownPhrase, Recorder, emit
from panbwt._reference.finder cimport Finder, Match, expect_kmer, may_have_kmer
from panbwt._reference.kmers cimport Mirror, hash_of, is_cut, leaving_weight, roll, roll_back

import numpy as np


cdef enum:
    BATCH = 32


@cython.final
cdef class Parser:
    def __init__(self, Finder finder, Recorder recorder, head_guesses):
        """`head_guesses` is a hash table of where segments went on, which threads may share."""
        self.finder, self.k, self.leaving = finder, finder.k, leaving_weight(finder.k)
        self.recorder, self.head_guesses = recorder, head_guesses

    def parse(self, text, bint from_sync):
        """Return the tokens between the first sync point and the last, or None if it has none.

        The result is (string, before, after). text[:before] and text[after:] have to be parsed
        again, each with its neighbour. text[0] only precedes, and a terminator is written in
        the text's slack, where it stops every comparison.
        """
        cdef uint8_t* letters = bytes_of(text)
        self.text, self.size, self.at = letters, len(text), 1
        self.in_window = self.is_last = False
        cdef Buffer string = self.recorder.string
        cdef bint synced = from_sync  # This says whether the first sync point is behind us.
        # These locate that sync point, in the text and in the string.
        cdef int64_t before = 1, first = 0
        cdef int64_t sync = 1, kept = 0  # These locate the latest sync point in the same way.
        cdef int64_t phrase
        with nogil:
            letters[self.size] = END
            begin(&self.ahead, letters, self.finder.text)
            self.match.length = 0
            if self.size > 1:
                self.locate(NOWHERE)
            while self.at < self.size:
                if synced:
                    self.replay(&sync, &kept)
                phrase = self.token(0)
                if phrase < 0:
                    break
                if phrase and not synced:
                    before = self.at if letters[self.at - 1] == END else self.at + self.k
                    first, synced = string.size, True
                if phrase:
                    sync, kept = self.at, string.size
                if self.recorder.token_count == WAITING:
                    self.recorder.settle()
            self.recorder.settle()
            string.keep_only(first, max(kept, first))
        self.recorder.settled = 0
        numbers = string.take(np.uint32)
        return (numbers, before, sync - 1) if synced else None

    cdef int64_t first_token(
        self, const uint8_t* text, int64_t size, int64_t q, int64_t skipped, int64_t next_diagonal
    ) except -2 nogil:
        """Add just that. Returns its match's length, or -1 if the text does not decide the token.

        A terminator follows the text. It may lack its first `skipped` letters, which are those
        before q in the reference. That is enough if q is its insert point, since a segment never
        comes back to a diagonal that it has left.
        """
        self.text, self.size, self.at, self.match.length = text, size, 1, 0
        self.next_diagonal, self.in_window, self.is_last = next_diagonal, True, False
        if not skipped:
            self.locate(q)
        elif not self.finder.confirm(text + 1, q, &self.match):
            return -1
        cdef int64_t length = self.match.length
        self.is_last = length < DEEP  # A longer match may turn out to be in a tandem repeat.
        return -1 if self.token(skipped) < 0 else length

    cdef int replay(self, int64_t* sync, int64_t* kept) except -1 nogil:
        """Add tokens for as long as the memo has them."""
        cdef Match match = self.match
        cdef int64_t at = self.at, length
        cdef Recalled found
        while match.length >= self.k:
            look_ahead(&self.ahead, self.recorder.memo, at, match, self.k)
            if not recall(self.recorder.memo, match, self.text + at, &found):
                break
            length = match_length(&self.ahead, at + found.advance, found.next_q)
            if length < self.k:
                break
            if found.token:
                emit(self.recorder, found.token)
            at, match = at + found.advance, Match(found.next_q, length)
            if found.has_phrase:
                sync[0], kept[0] = at, self.recorder.string.size
        if at > self.at:  # The last match is only a guess so far.
            self.at, self.match = at, match
            if not self.finder.is_insert_point(self.text + at, match):
                self.finder.find(self.text + at, &self.match)
                if self.match.q != match.q and match.length < DEEP:
                    found = Recalled(0, False, 0, self.match.q)
                    store(self.recorder.memo, entry_for(match, self.text + at, found))
        return 0

    cdef int64_t token(self, int64_t skipped) except -2 nogil:
        """Add the token at `at`. Returns its phrase, or -1 if the text runs out first."""
        cdef Token token = Token(0, 0, 0, 0, 0)
        cdef int64_t* guess = NULL
        cdef int64_t phrase = 0, start = self.at, number
        cdef Match match = self.match
        if self.match.length >= self.k:
            if self.at + self.match.length == self.size:
                return -1
            token.q, token.end = self.match.q, self.match.q + self.match.length
            token.c = self.text[self.at + self.match.length]
            guess = &self.head_guesses[0]
            guess += mix(token.end << 8 | token.c) >> 32 & (self.head_guesses.shape[0] - 1)
            prefetch(guess)
            self.recorder.expect_phrase(self.tag_at(self.at + self.match.length - self.k + 1))
            token.span = self.finder.span(self.text + self.at, self.match)
            if token.span > self.k:
                self.diagonal = token.q - self.at
            self.at += token.span
            self.match = Match(token.q + token.span, self.match.length - token.span)

        if self.match.length >= self.k:  # The segment ended early, at a better match.
            self.locate(load_shared(guess))
        else:
            phrase = self.phrase(load_shared(guess) if guess else NOWHERE)
            if phrase < 0:
                return -1
        if not phrase and load_shared(guess) != self.match.q:
            store_shared(guess, self.match.q)
        token.q, token.span, token.phrase = token.q - skipped, token.span + skipped, phrase
        number = self.recorder.add_token(token)
        emit(self.recorder, number)
        if token.span and self.match.length >= self.k:
            self.recorder.remember_token(
                match, self.text + start,
                Recalled(number, phrase != 0, self.at - start, self.match.q),
            )
        if not phrase and self.match.q == match.q and self.match.length == match.length >= DEEP:
            if not skipped:
                self.repeat(number, token.span, match.length)
        if self.text[self.at - 1] == END:
            emit(self.recorder, 0)
            if self.at < self.size:
                self.locate(NOWHERE)
        return phrase

    cdef int repeat(self, uint32_t number, int64_t period, int64_t length) except -1 nogil:
        """Emit the token again and again, in a tandem repeat that outruns the reference's."""
        cdef int64_t periodic = common_prefix(self.text + self.at - period, self.text + self.at)
        cdef int64_t copies = (min(periodic, self.size - self.at) - length - 1) // period, _
        for _ in range(copies):  # This stops where one more copy starts, so `match` still holds.
            emit(self.recorder, number)
            self.at += period
        return 0

    cdef int locate(self, int64_t guess) except -1 nogil:
        """Find the match at `at`, given in `match` what is known of it."""
        cdef const uint8_t* suffix = self.text + self.at
        cdef int64_t q = self.at + self.next_diagonal, length
        if self.is_last and self.match.length >= self.k:
            return 0
        if self.in_window and self.match.length < DEEP and 0 <= q < self.finder.size:
            length = common_prefix(suffix, self.finder.text + q)
            # No token is made of a match that runs to the window's end.
            if length >= self.k and (self.is_last or self.at + length == self.size):
                self.match = Match(q, length)
                return 0
        # A wrong guess compares a long known match again, which in a repeat is quadratic.
        if self.match.length < DEEP and (
            self.finder.confirm(suffix, guess, &self.match)
            or self.finder.confirm(suffix, self.at + self.diagonal, &self.match)
        ):
            return 0
        return self.finder.find(suffix, &self.match)

    cdef inline uint32_t tag_at(self, int64_t start) noexcept nogil:
        """Give the tag of a phrase that starts here. It covers a whole substitution."""
        return hash_bytes(self.text + start - 1, min(2 * self.k + 1, self.size - start + 1)) >> 32

    cdef int64_t phrase(self, int64_t guess) except -2 nogil:
        """Pass the phrase at `at`, and give its number: 0 for none, or -1 if it is cut off."""
        cdef int64_t start = self.at, left = self.size - start + 1
        cdef const uint8_t* text = self.text + start - 1
        cdef uint32_t tag = self.tag_at(start)
        cdef KnownPhrase known
        self.match.length = 0
        if self.recorder.known_phrase(tag, Text(text, left), &known):
            self.at += novel_count(text, known.text.size, self.k)
            if known.next_q != NOWHERE:
                self.locate(known.next_q)
                if known.next_q != self.match.q:
                    known.next_q = self.match.q
                    self.recorder.remember_phrase(known)
            return known.number

        cdef int64_t stop = self.scan(guess)
        if stop > self.size:
            return -1
        if self.at == start:
            return 0
        cdef int64_t next_q = self.match.q if self.match.length >= self.k else NOWHERE
        return self.recorder.add_phrase(Text(text, stop - start + 1), tag, next_q)

    cdef int64_t scan(self, int64_t guess) except -1 nogil:
        """Move to the next anchored suffix, cut or sequence. Returns where the phrase stops."""
        cdef const uint8_t* text = self.text
        cdef int64_t k = self.k, start = self.at, at = start, stop = start, i, count
        cdef int64_t batch = min(k + 1, <int64_t>BATCH)
        cdef Mirror mirror = self.finder.mirror
        cdef uint64_t state = 0, back = 0
        cdef uint8_t leaving = 0
        cdef uint64_t states[BATCH]
        cdef uint64_t hashes[BATCH]
        while stop < start + k - 1 and text[stop] != END:
            state, back = roll(state, text[stop]), roll_back(mirror, back, text[stop], 0)
            stop += 1
        while text[stop] != END:
            count = 0
            # This starts the filter's cache misses together.
            while count < batch and text[stop] != END:
                state = roll(state, text[stop]) - self.leaving * leaving
                back, leaving = roll_back(mirror, back, text[stop], leaving), text[at + count]
                states[count], hashes[count] = state, hash_of(state + back)
                expect_kmer(self.finder, hashes[count])
                stop, count = stop + 1, count + 1
            for i in range(count):
                self.at = at + i
                if may_have_kmer(self.finder, hashes[i]):
                    self.locate(guess if self.at == start else NOWHERE)
                    if self.match.length >= k:
                        return self.at + k
                    self.match.length = 0
                if is_cut(hash_of(states[i]), text + self.at, k) and self.at > start:
                    return self.at + k
            at += count
        self.at = stop + 1
        return stop + 1
