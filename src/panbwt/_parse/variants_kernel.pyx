"""Parses a haplotype from its edits of the reference, and looks only at the letters near them.

    reference   ....GATTACAGGCTA............TTGACC....
    edits                 T                   -
    windows         ──────────────       ──────────        each as long as its token needs

A token is known by the next edit and its own distance from that. So the memo has it for all other
haplotypes, if their edit after that one is out of its *reach*.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from panbwt._native.base cimport END, address_of, bytes_of, low_bits, prefetch
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._parse.cache cimport Entry, line_of, look_up
from panbwt._parse.parser cimport NOWHERE, Parser
from panbwt._parse.recorder cimport WAITING, Recorder, emit

import numpy as np

from panbwt._arrays import SLACK


cdef enum:
    REACH_BITS = 24
    AHEAD = 8
    WINDOWS = 1 << 18  # bytes of them that wait for `settle`


cdef int64_t slack = SLACK


ctypedef struct Edit:
    int64_t start, stop  # in the reference
    int64_t first, last  # in the alleles; `last` is excluded


cdef inline Entry key_of(uint32_t edit, int64_t at) noexcept nogil:
    """Unlike any key of a match."""
    return Entry(<uint64_t>1 << 63 | edit, at, 0, 0, 0)


@cython.final
cdef class EditParser:
    """A place is (i, at): so many letters into the allele of edit i, or if negative before it."""

    cdef object arrays
    cdef Parser parser
    cdef Recorder recorder
    cdef const uint8_t* alleles
    cdef const Edit* edits
    cdef Buffer windows
    cdef int64_t flank

    cdef const uint32_t* numbers
    cdef int64_t count, start

    def __init__(self, Parser parser, edits, alleles, int64_t flank):
        """A first window has `flank` letters on each side of the edit, besides k."""
        self.arrays, self.parser, self.recorder = (edits, alleles), parser, parser.recorder
        self.edits, self.alleles = <Edit*>address_of(edits, 8), bytes_of(alleles)
        self.windows, self.flank = Buffer(), parser.k + flank

    cdef inline const Edit* edit(self, int64_t i) noexcept nogil:
        return self.edits + self.numbers[i]

    def add(self, numbers, int64_t start):
        """The sequence from this position with these edits. The last one's allele is END."""
        self.numbers, self.count = <uint32_t*>address_of(numbers, 4), len(numbers)
        self.start = start
        cdef const Edit* edit = self.edit(0)
        cdef int64_t i = 0, at = start - edit.start, room, ahead
        cdef Entry entry
        with nogil:
            while True:
                while at >= edit.last - edit.first and i + 1 < self.count:
                    at, i = at - (edit.last - edit.first) + edit.stop, i + 1
                    edit = self.edit(i)
                    at -= edit.start
                    if i + 2 * AHEAD < self.count:  # most tokens start right after an edit
                        prefetch(self.edit(i + 2 * AHEAD))
                        ahead = self.edit(i + AHEAD - 1).stop - self.edit(i + AHEAD).start
                        entry = key_of(self.numbers[i + AHEAD], ahead)
                        prefetch(line_of(self.recorder.memo, entry))
                if at >= edit.last - edit.first:
                    break
                room = self.edit(i + 1).start - edit.stop if i + 1 < self.count else 0
                entry = key_of(self.numbers[i], at)
                if look_up(self.recorder.memo, &entry):
                    if <int64_t>(entry.next & low_bits(REACH_BITS)) <= room:
                        emit(self.recorder, entry.number >> 1)
                        if entry.number & 1:
                            emit(self.recorder, 0)
                        at += entry.next >> REACH_BITS
                        continue
                at += self.token(i, at, room)

    def take(self):
        """The string so far."""
        self.recorder.settle()
        self.recorder.settled = self.windows.size = 0
        return self.recorder.string.take(np.uint32)

    cdef int64_t token(self, int64_t i, int64_t at, int64_t room) except -1 nogil:
        """Parse the one at this place, and return its letters."""
        cdef const Edit* edit = self.edit(i)
        cdef int64_t flank = self.flank, emitted = self.recorder.string.size, length = -1
        cdef int64_t skipped = 0, size = 0, q
        cdef uint8_t* window = NULL
        while length < 0:
            skipped = max(-at - flank, 0)
            size = max(-at - skipped, 0) + 2 * flank
            window = self.new_window(size + 1)
            window[0] = self.letter_before(i, at + skipped)
            size = 1 + self.spell(i, at + skipped, size, window + 1)
            q = edit.start + at + skipped if at <= 0 else NOWHERE
            length, flank = self.parser.first_token(window, size, q, skipped), 4 * flank
        self.windows.size += size + 1

        cdef int64_t advance = self.parser.at - 1 + skipped
        cdef bint ended = window[self.parser.at - 1] == END
        cdef int64_t needed = max(skipped + length + 1, advance + self.parser.k * (not ended))
        cdef int64_t reach = max(at + needed - (edit.last - edit.first), 0)
        cdef Entry entry = key_of(self.numbers[i], at)
        entry.next, entry.number = advance << REACH_BITS | reach, ended
        # One with no segment depends on the letter before it, and a repeat is several.
        if length < self.parser.k or self.recorder.string.size - emitted != 4 + 4 * ended:
            entry.key = 0
        if reach > min(room, <int64_t>low_bits(REACH_BITS)):
            entry.key = 0
        self.recorder.token_entries[self.recorder.token_count - 1] = entry
        if self.recorder.token_count == WAITING:
            self.recorder.settle()
            self.windows.size = 0
        return advance

    cdef uint8_t* new_window(self, int64_t size) except NULL nogil:
        """Gaps that wait point into earlier ones, so those may not move."""
        if self.windows.size + size + slack > self.windows.capacity:
            self.recorder.settle()
            self.windows.size = 0
            reserve(self.windows, size + slack + WINDOWS)
        return self.windows.data + self.windows.size

    cdef uint8_t letter_before(self, int64_t i, int64_t at) noexcept nogil:
        while at <= 0:
            if self.edit(i).start + at > (self.edit(i - 1).stop if i else self.start):
                return self.parser.finder.text[self.edit(i).start + at - 1]
            if not i:
                return END
            i -= 1
            at = self.edit(i).last - self.edit(i).first
        return self.alleles[self.edit(i).first + at - 1]

    cdef int64_t spell(self, int64_t i, int64_t at, int64_t most, uint8_t* out) noexcept nogil:
        """Returns how many letters there were."""
        cdef const Edit* edit
        cdef int64_t size, done = 0
        while done < most and i < self.count:
            edit = self.edit(i)
            size = min(max(-at, 0), most - done)
            memcpy(out + done, self.parser.finder.text + edit.start + at * (at < 0), size)
            done, at = done + size, max(at, 0)
            size = min(edit.last - edit.first - at, most - done)
            memcpy(out + done, self.alleles + edit.first + at, size)
            done, i = done + size, i + 1
            at = edit.stop - self.edit(i).start if i < self.count else 0
        return done
