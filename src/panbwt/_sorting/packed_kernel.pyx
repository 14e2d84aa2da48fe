"""Packs a text as keys.pxd says, counts its suffixes by *prefix*, and partitions them into bins.

A prefix is the first few bits of a key.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from panbwt._native.base cimport (
    Ints, address_of, bytes_of, get, ints_of, leading_zeros, longs_of, low_bits,
    place, prefetch, put, swap_bytes,
)
from panbwt._sorting.cover cimport PERIOD, Cover, fill_cover
from panbwt._sorting.keys cimport (
    CODE_COUNT, CODES, LONG_KEY, OTHER, SPARE_BITS, UNIT, Keys, Window, key_in, top_bits,
    window_at,
)

import numpy as np


cdef enum:
    BATCH = 256
    LANE = 16  # So many suffixes are written to a bin together, to spare the TLB.


UNIT_LETTERS, UNIT_SIZE = UNIT, sizeof(Window)

cdef Cover cover
fill_cover(&cover)


def pack(text, digits, int bits, int64_t start, int64_t stop, packed):
    """Pack text[start:stop], eight letters into `bits` bytes; `start` is a multiple of 8."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef const uint8_t* digit = bytes_of(digits)
    cdef uint8_t* out = bytes_of(packed)
    cdef int64_t group, i, groups = (stop + 7) // 8
    cdef uint64_t word
    with nogil:
        for group in range(start // 8, groups):
            word = 0
            for i in range(8):
                word = word << bits | digit[letters[group * 8 + i]]
            word = swap_bytes(word << (64 - 8 * bits))
            if group + 8 < groups:
                memcpy(out + group * bits, &word, 8)
            else:  # What follows is another thread's.
                memcpy(out + group * bits, &word, bits)


def pack_integers(text, int bits, int64_t start, int64_t stop, packed):
    """Pack letters that are their own digits, and may be wider than a byte."""
    cdef Ints letters = ints_of(text)
    cdef uint8_t* out = bytes_of(packed) + start // 8 * bits
    cdef int64_t i
    cdef uint64_t pending = 0
    cdef int count = 0
    with nogil:
        for i in range(start, stop):
            pending, count = pending << bits | get(letters, i), count + bits
            while count >= 8:
                count -= 8
                out[0] = pending >> count
                out += 1
        if count:
            out[0] = pending << (8 - count)


cdef inline uint64_t entry_of(uint64_t index) noexcept:
    """Put the kind of a letter of CODES in the high half of a word, and its digit in the low."""
    return index >> 2 << 32 | index & 3


def pack_densely(text, int64_t start, int64_t stop, packed):
    """Pack text[start:stop] into whole units; `start` is a multiple of UNIT."""
    cdef const uint8_t* letters = bytes_of(text)
    cdef Window* units = <Window*>bytes_of(packed)
    cdef uint64_t entries[256]
    cdef uint64_t first, second
    cdef int64_t unit, i
    for i in range(256):
        entries[i] = entry_of(OTHER)
    for i in range(CODE_COUNT):
        if CODES[i] != b"?":
            entries[CODES[i]] = entry_of(i)
    with nogil:
        for unit in range(start // UNIT, (stop + UNIT - 1) // UNIT):
            first = second = 0
            for i in range(UNIT // 2):
                first = 4 * first + entries[letters[unit * UNIT + i]]
                second = 4 * second + entries[letters[unit * UNIT + UNIT // 2 + i]]
            units[unit] = Window(first << 32 | <uint32_t>second, first >> 32 << 32 | second >> 32)


# This says which suffixes a pass is for: those with the prefixes from `low` to `low + last`.
# Both numbers are in the highest bits, as in a key.
ctypedef struct Wanted:
    uint64_t low, last
    int bits  # A prefix has so many.
    bint in_cover


# This is how far a pass has come in its rows of (start, stop).
ctypedef struct Progress:
    Ints ranges
    int64_t taken  # So many of their numbers have been read.
    int64_t position, stop


cdef inline int64_t list_prefixes(
    Keys keys, Wanted wanted, Progress* progress, uint64_t* batch
) noexcept nogil:
    """List about BATCH more of the wanted suffixes, and return how many. It is 0 at the end.

    An entry has the prefix, less `wanted.low`, in its highest bits, and the position in the others.
    """
    cdef int64_t position = progress.position, stop = progress.stop, count = 0, size, _
    cdef int prefix_letters = (wanted.bits - 1) // keys.bits + 1
    cdef uint64_t prefix, mask = top_bits(wanted.bits)
    cdef Window window
    while count < BATCH:
        if wanted.in_cover:
            position += cover.wait[<uint64_t>position % PERIOD]
        if position >= stop:
            if progress.taken == progress.ranges.size:
                break
            position = get(progress.ranges, progress.taken)
            stop = get(progress.ranges, progress.taken + 1)
            progress.taken += 2
            continue
        window = window_at(&keys, position)
        size = min(keys.letters_in[leading_zeros(window.rare | 1)], keys.width) - prefix_letters + 1
        if wanted.in_cover or size < 1:
            window.digits, size = key_in(&keys, window, position, LONG_KEY), 1
        for _ in range(min(size, stop - position)):
            prefix = (window.digits & mask) - wanted.low
            batch[count] = prefix | position
            count, position = count + (prefix <= wanted.last), position + 1
            window.digits <<= keys.bits
    progress.position, progress.stop = position, stop
    return count


cdef inline void flush(Ints rows, int64_t* cursor, const char* lane, int count) noexcept nogil:
    memcpy(place(rows, cursor[0]), lane, count * 8 if rows.wide else count * 4)
    cursor[0] += count


@cython.final
cdef class Packed:
    """A packed text. Its methods take the positions to sort as rows of (start, stop)."""

    def __init__(self, packed, int bits, text=None):
        """`text` has the bytes of a text that is packed densely."""
        cdef int i, width = (64 - SPARE_BITS) // bits if text is None else UNIT
        self.arrays = packed, text
        self.keys = Keys(bytes_of(packed), bytes_of(text), bits, width, 0, 0, &self.letters_in[0])
        for i in range(1, width + 1):
            self.keys.high_mask |= <uint64_t>1 << (63 - (i - 1) * bits)
            self.keys.low_mask |= low_bits(bits - 1) << (64 - i * bits)
        for i in range(65):
            self.letters_in[i] = i // bits

    @property
    def is_dense(self):
        return self.keys.text != NULL

    def count(self, ranges, bint in_cover, int prefix_bits, all_counts):
        """Add each suffix to the count of its prefix."""
        cdef uint32_t* counts = <uint32_t*>address_of(all_counts, 4)
        cdef Progress progress = Progress(ints_of(ranges.reshape(-1)), 0, 0, 0)
        cdef Wanted wanted = Wanted(0, top_bits(prefix_bits), prefix_bits, in_cover)
        cdef int64_t i, count = 1
        cdef uint64_t batch[BATCH + 64]
        with nogil:
            while count:
                count = list_prefixes(self.keys, wanted, &progress, batch)
                for i in range(count):
                    counts[batch[i] >> (64 - prefix_bits)] += 1

    def partition(self, ranges, histogram, uint64_t low, bins, next_rows, suffixes):
        """Put each suffix at the next row of its bin. `bins` has those of prefixes from `low`."""
        cdef int shift = 64 - histogram.prefix_bits
        cdef uint64_t last = len(bins) - 1
        cdef Wanted wanted = Wanted(low << shift, last << shift, 64 - shift, histogram.in_cover)
        cdef Progress progress = Progress(ints_of(ranges.reshape(-1)), 0, 0, 0)
        cdef int64_t i, bin, used, count = 1, size = len(next_rows)
        waiting = np.empty(size * LANE, suffixes.dtype), np.zeros(size, np.uint8)
        cdef Ints rows = ints_of(suffixes), lanes = ints_of(waiting[0])
        cdef uint8_t* filled = bytes_of(waiting[1])
        cdef const uint16_t* bin_of = <uint16_t*>address_of(bins, 2)
        cdef int64_t* cursors = longs_of(next_rows)
        cdef uint64_t batch[BATCH + 64]
        cdef uint16_t batch_bins[BATCH + 64]
        with nogil:
            while count:
                count = list_prefixes(self.keys, wanted, &progress, batch)
                for i in range(count):
                    batch_bins[i] = bin = bin_of[batch[i] >> shift]
                    prefetch(place(lanes, bin * LANE))
                for i in range(count):
                    bin = batch_bins[i]
                    used = filled[bin]
                    put(lanes, bin * LANE + used, batch[i] & low_bits(shift))
                    filled[bin] = (used + 1) % LANE
                    if used == LANE - 1:
                        flush(rows, cursors + bin, place(lanes, bin * LANE), LANE)
                        prefetch(place(rows, cursors[bin] + LANE - 1))
            for bin in range(size):
                flush(rows, cursors + bin, place(lanes, bin * LANE), filled[bin])


def first_rows(const uint32_t[:, ::1] counts, const int64_t[::1] bounds, bin_starts):
    """Give for each chunk and bin the row of its first suffix. `bounds` has each bin's prefixes."""
    result = np.empty((counts.shape[0], bounds.shape[0] - 1), np.int64)
    result[:1] = bin_starts[:bounds.shape[0] - 1]
    cdef int64_t[:, ::1] rows = result
    cdef int64_t chunk, bin, prefix, row
    with nogil:
        for chunk in range(counts.shape[0] - 1):
            for bin in range(rows.shape[1]):
                row = rows[chunk, bin]
                for prefix in range(bounds[bin], bounds[bin + 1]):
                    row += counts[chunk, prefix]
                rows[chunk + 1, bin] = row
    return result
