"""Parses a haplotype from its edits of the reference, and looks only at the letters near them.

    reference   ....GATTACAGGCTA............TTGACC....
    edits                 T                   -
    windows         ──────────────       ──────────        each as long as its token needs

A token is known by the next edit and its own distance from that. So the memo has it for all other
haplotypes, if their edit after that one is out of its *horizon*; or else under that edit too.
One that starts before its window is also the *model* for all that do: they differ only in q.
Haplotypes take turns, a stripe of their contig at a time, so its tokens stay in the CPU's cache.

A thread takes some of the stripes. It starts right after an edit, as if a token did, and drops what
it finds up to the first sync point. The thread before it goes on to that same sync point.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from panbwt._native.base cimport DEEP, END, bytes_of, longs_of, low_bits, numbers_of, prefetch
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._parse.cache cimport Entry, line_of, look_up
from panbwt._parse.edits cimport Edit, Script, Tables, edit_of, edits_up_to, keep_near, open_script
from panbwt._parse.parser cimport NOWHERE, Parser
from panbwt._parse.recorder cimport WAITING, Recorder, emit

import numpy as np

from panbwt._arrays import SLACK


cdef enum:
    HORIZON_BITS = 24
    ADVANCE_BITS = 33
    AHEAD = 8
    RIGHT_FLANKS = 4  # A window goes on past its edit for so many times its flank.
    WINDOWS = 1 << 18  # So many bytes of windows may wait for `settle`.


cdef int64_t slack = SLACK


# The memo keeps this beside a token's number.
ctypedef struct Extent:
    int64_t growths  # A model's window was enlarged so many times.
    int64_t advance  # The token has so many letters. A model's count from the start of its window.
    int64_t horizon  # The token depends on so many letters past the edit.
    bint looks_back  # A token with no segment also depends on the letter before it.
    bint has_phrase


# This says how far a sequence has been parsed.
ctypedef struct Progress:
    int64_t i, at  # This is the place of its next token.
    bint at_sync
    bint is_idle  # None of its tokens is this thread's.


cdef int64_t FAR = 1LL << 62  # Models are filed under this distance from their edit.


cdef inline uint64_t packed(Extent it) noexcept nogil:
    """Pack an extent into a word, or give 0 if it does not fit."""
    if it.advance >> ADVANCE_BITS or it.horizon >> HORIZON_BITS:
        return 0
    cdef uint64_t high = it.growths << ADVANCE_BITS | it.advance
    cdef uint64_t flags = (2 if it.has_phrase else 0) | (1 if it.looks_back else 0)
    return (high << HORIZON_BITS | it.horizon) << 2 | flags


cdef inline Extent unpacked(uint64_t word) noexcept nogil:
    cdef uint64_t high = word >> 2 + HORIZON_BITS
    return Extent(
        high >> ADVANCE_BITS, high & low_bits(ADVANCE_BITS), word >> 2 & low_bits(HORIZON_BITS),
        word & 1, word >> 1 & 1,
    )


@cython.final
cdef class EditParser:
    """Parses sequences of edits.

    A place is (i, at), which is `at` letters into the allele of edit i, or before that if `at` is
    negative.
    """

    cdef object arrays
    cdef Parser parser
    cdef Recorder recorder
    cdef const uint8_t* alleles
    cdef Buffer windows
    cdef int64_t flank

    cdef Script script
    cdef bint had_phrase  # This says whether the last token did.

    def __init__(self, Parser parser, scripts, int64_t flank):
        """A first window has `flank` letters before the edit, besides k, and more after it."""
        self.arrays, self.parser, self.recorder = scripts, parser, parser.recorder
        self.alleles = bytes_of(scripts.edits.alleles)
        self.script.tables = Tables(
            longs_of(scripts.edits.rows), longs_of(scripts.pages), numbers_of(scripts.carried),
            edit_count=len(scripts.edits.rows),
            mirrored_numbers=len(scripts.edits.rows) + scripts.contig_count,
            mirrored_position=scripts.edits.mirrored_position,
            end_allele=len(scripts.edits.alleles) - 1,
        )
        self.windows, self.flank = Buffer(), parser.k + flank

    cdef inline Edit edit(self, int64_t i) noexcept nogil:
        return edit_of(&self.script, i)

    cdef inline int64_t room_before(self, int64_t i) noexcept nogil:
        """Count the reference's letters between edit i and the one before."""
        if i == self.script.count:
            return 0
        return self.edit(i).start - (self.edit(i - 1).stop if i else self.script.start)

    cdef inline Entry edit_entry(self, int64_t i, int64_t at, bint pair) noexcept nogil:
        """Make the key of a place, with one edit or a pair. No match has such a key."""
        cdef uint64_t second = self.edit(i + 1).number + 1 if pair else 0
        return Entry(<uint64_t>1 << 63 | second << 32 | self.edit(i).number, at, 0, 0, 0)

    cdef inline bint decides(self, int64_t i, int64_t at, bint pair, Extent it) noexcept nogil:
        """Tell whether that key leaves no letter of such a token open."""
        cdef int64_t known = self.room_before(i + 1)
        if pair:
            known += self.edit(i + 1).last - self.edit(i + 1).first + self.room_before(i + 2)
        return it.horizon <= known and not (it.looks_back and at <= -self.room_before(i))

    cdef inline bint recall(self, int64_t i, int64_t at, Entry* entry) noexcept nogil:
        cdef int pair
        for pair in range(min(self.script.count - i, 2)):
            entry[0] = self.edit_entry(i, at, pair)
            if look_up(self.recorder.memo, entry):
                if self.decides(i, at, pair, unpacked(entry.next)):
                    return True
            prefetch(line_of(self.recorder.memo, self.edit_entry(i, FAR, pair)))
        return False

    cdef void remember(self, int64_t i, int64_t at, Extent it, bint ended) noexcept nogil:
        """Have the last token go in the memo, under the shorter key if that is enough."""
        cdef Entry entry
        cdef int pair
        for pair in range(min(self.script.count - i, 2)):
            if packed(it) and self.decides(i, at, pair, it):
                entry = self.edit_entry(i, at, pair)
                entry.next, entry.number = packed(it), ended
                self.recorder.token_entries[self.recorder.token_count - 1] = entry
                return

    def parse(self, const int64_t[:, ::1] rows, int strand, part, int64_t stripes):
        """Parse a `part` of the stripes of one strand, for these rows of the scripts.

        Returns tokens, and where each sequence's turns stop in them: a row for the turns to drop,
        and then a row for each stripe.
        """
        cdef int64_t stripe, n, first = part.start, stop = part.stop, count = rows.shape[0]
        stops = np.empty((stop - first + 1, count), np.int64)
        cdef int64_t[:, ::1] stop_of = stops
        cdef Buffer room = Buffer()
        cdef Progress* progress = <Progress*>reserve(room, count * sizeof(Progress))
        with nogil:
            for stripe in range(first, stop + 1):
                for n in range(count):
                    open_script(&self.script, &rows[n, 0], is_mirrored=strand == 1)
                    if stripe == first:
                        self.begin(progress + n, first, stop, stripes)
                    elif not progress[n].is_idle:
                        self.go_on(progress + n, self.limit(stripe, stripes), until_sync=False)
                        if stripe == stop:
                            self.end(progress + n)
                    stop_of[stripe - first, n] = self.recorder.string.size // 4
            self.recorder.settle()
        self.recorder.settled = self.windows.size = 0
        return self.recorder.string.take(np.uint32), stops

    cdef inline int64_t limit(self, int64_t stripe, int64_t stripes) noexcept nogil:
        """Give the reference position past which edits belong to this stripe or a later one."""
        cdef int64_t start = self.script.start
        return start + ((self.script.end.start - start) // stripes + 1) * stripe

    cdef int begin(
        self, Progress* progress, int64_t first, int64_t stop, int64_t stripes
    ) except -1 nogil:
        """Go to where the tokens of the stripes from `first` to `stop` start."""
        cdef int64_t i = 0, count = self.script.count
        if first:
            i = edits_up_to(&self.script, self.limit(first, stripes), count * first // stripes)
        progress[0] = Progress(i, -self.room_before(i), False, i == count)
        if first and not progress.is_idle:
            self.go_on(progress, self.limit(stop, stripes), until_sync=True)
            progress.is_idle = not progress.at_sync
        return 0

    cdef int end(self, Progress* progress) except -1 nogil:
        """Go on to the first sync point after the place where the next stripe's thread begins."""
        if not progress.at_sync or progress.at == -self.room_before(progress.i):
            self.go_on(progress, FAR, until_sync=True)
        return 0

    cdef int go_on(self, Progress* progress, int64_t limit, bint until_sync) except -1 nogil:
        """Add tokens until the sequence ends, or its next edit is past `limit`."""
        cdef int64_t i = progress.i, at = progress.at, ahead, letters
        cdef Edit edit = self.edit(i)
        cdef Entry entry
        self.had_phrase = progress.at_sync and not until_sync
        while edit.start <= limit and not (until_sync and self.had_phrase):
            if at >= edit.last - edit.first:
                if i + 1 == self.script.count:
                    break
                at, i = at - (edit.last - edit.first) - self.room_before(i + 1), i + 1
                if not until_sync:
                    keep_near(&self.script, i, AHEAD + 1)
                edit = self.edit(i)
                if i + AHEAD < self.script.count:  # Most tokens start right after an edit.
                    ahead = -self.room_before(i + AHEAD)
                    entry = self.edit_entry(i + AHEAD, ahead, pair=False)
                    prefetch(line_of(self.recorder.memo, entry))
            elif self.recall(i, at, &entry):
                self.put(entry.number >> 1, entry.number & 1)
                at += unpacked(entry.next).advance
                self.had_phrase = unpacked(entry.next).has_phrase
            else:
                letters = self.copy(i, at)
                at += letters if letters else self.token(i, at)
                if self.recorder.token_count == WAITING:
                    self.recorder.settle()
                    self.windows.size = 0
        progress.i, progress.at, progress.at_sync = i, at, self.had_phrase
        return 0

    cdef inline int put(self, uint32_t number, bint ended) except -1 nogil:
        emit(self.recorder, number)
        return emit(self.recorder, 0) if ended else 0

    cdef int64_t copy(self, int64_t i, int64_t at) except -1 nogil:
        """Add the token at this place if it has a model, and return its letters; or else 0."""
        cdef Entry model
        if at >= -self.flank or not self.recall(i, FAR, &model):
            return 0
        cdef Extent extent = unpacked(model.next)
        cdef int64_t skipped = -at - (self.flank << 2 * extent.growths), q = self.edit(i).start + at
        if skipped < 0:
            return 0
        self.put(self.recorder.add_like(model.number >> 1, q), model.number & 1)
        extent.growths, extent.advance = 0, skipped + extent.advance
        self.had_phrase = extent.has_phrase
        self.remember(i, at, extent, model.number & 1)
        return extent.advance

    cdef int64_t token(self, int64_t i, int64_t at) except -1 nogil:
        """Parse the one at this place, or all those of a repeat, and return their letters."""
        cdef Edit edit = self.edit(i)
        cdef int64_t growths = -1, emitted = self.recorder.string.size, length = -1
        cdef int64_t skipped = 0, size = 0, flank, q, diagonal
        cdef uint8_t* window = NULL
        while length < 0:
            growths += 1
            flank = self.flank << 2 * growths
            skipped = max(-at - flank, 0)
            size = max(-at - skipped, 0) + RIGHT_FLANKS * flank
            window = self.new_window(size + 1)
            window[0] = self.letter_before(i, at + skipped)
            size = 1 + self.decode(i, at + skipped, size, window + 1)
            window[size] = END
            q = edit.start + at + skipped if at <= 0 else NOWHERE
            diagonal = edit.stop - (edit.last - edit.first) + at + skipped - 1
            length = self.parser.first_token(window, size, q, skipped, diagonal)
        self.windows.size += size + 1

        cdef int64_t advance = self.parser.at - 1, k = self.parser.k
        cdef bint ended = window[advance] == END
        cdef int64_t needed = skipped + max(length + 1, advance if ended else advance + k)
        cdef int64_t horizon = max(at + needed - (edit.last - edit.first), 0)
        self.had_phrase = self.recorder.tokens[self.recorder.token_count - 1].phrase != 0
        cdef Extent extent = Extent(growths, advance, horizon, length < k, self.had_phrase)
        self.recorder.token_entries[self.recorder.token_count - 1].key = 0
        # A tandem repeat makes several tokens, and is not remembered.
        if self.recorder.string.size - emitted == (8 if ended else 4):
            self.remember(i, FAR if skipped else at, extent, ended)
        if length >= DEEP:
            advance = self.finish_repeat(advance)
        return skipped + advance

    cdef int64_t finish_repeat(self, int64_t advance) except -1 nogil:
        """Add the window's next tokens while they have long matches. Returns all its letters.

        In a tandem repeat each copy is a token whose match runs to the edit. A window for each
        would take quadratic time.
        """
        cdef int64_t phrase
        while not self.had_phrase and self.parser.match.length >= DEEP:
            if self.recorder.token_count == WAITING:
                self.recorder.settle()
            phrase = self.parser.token(0)
            if phrase < 0:
                break
            self.recorder.token_entries[self.recorder.token_count - 1].key = 0
            advance, self.had_phrase = self.parser.at - 1, phrase != 0
        return advance

    cdef uint8_t* new_window(self, int64_t size) except NULL nogil:
        """Make room for a window. Earlier ones may not move, as waiting phrases are in them."""
        if self.windows.size + size + slack > self.windows.capacity:
            self.recorder.settle()
            self.windows.size = 0
            reserve(self.windows, size + slack + WINDOWS)
        return self.windows.data + self.windows.size

    cdef uint8_t letter_before(self, int64_t i, int64_t at) noexcept nogil:
        while at <= 0:
            if at > -self.room_before(i):
                return self.parser.finder.text[self.edit(i).start + at - 1]
            if not i:
                return END
            i -= 1
            at = self.edit(i).last - self.edit(i).first
        return self.alleles[self.edit(i).first + at - 1]

    cdef int64_t decode(self, int64_t i, int64_t at, int64_t most, uint8_t* out) noexcept nogil:
        """Write up to `most` letters from a place on, and return how many there were."""
        cdef Edit edit
        cdef int64_t size, done = 0
        while done < most and i < self.script.count:
            edit = self.edit(i)
            size = min(max(-at, 0), most - done)
            memcpy(out + done, self.parser.finder.text + edit.start + min(at, 0), size)
            done, at = done + size, max(at, 0)
            size = min(edit.last - edit.first - at, most - done)
            memcpy(out + done, self.alleles + edit.first + at, size)
            done, i = done + size, i + 1
            at = -self.room_before(i)
        return done
