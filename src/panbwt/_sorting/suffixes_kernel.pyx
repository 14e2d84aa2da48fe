"""The steps of a suffix sort that threads can share. `suffixes.py` calls them in order.

Letters are packed into a few bits each, so that one 64-bit key holds up to 19 of them.

1. Suffixes are dealt into bins by their first few letters.
2. Each bin is sorted by key, and ties by the next key, down to DEEP letters.
3. What is still tied is settled by prefix doubling, which never reads the text again.

    text        bin    by key     tie, if DEEP were 2    `step` = 1 letter on
    0 ACACG#    A      0 ACACG#   ┐ unsettled            1 CACG# is before
    1 CACG#     A      2 ACG#     ┘                      3 CG#, so 0 is before 2

A suffix ends at the first separator. Equal suffixes stay in text order.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove, memset

from panbwt._native.base cimport (
    DEEP, Ints, address_of, bytes_of, get, ints_of, leading_zeros, load_word, longs_of, low_bits,
    place, prefetch, put, swap_bytes,
)
from panbwt._native.buffer cimport Buffer, append_long, reserve
from panbwt._native.sort cimport Item, sort_items

import numpy as np

MAX_LCP = DEEP


cdef enum:
    CROWDED = 2048  # a bin this large may be mostly one long repeat, such as a run of N


cpdef enum Tie:  # of a row with the row above it
    DISTINCT, EQUAL, UNSETTLED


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
            else:  # what follows is another thread's
                memcpy(out + group * bits, &word, bits)


def pack_integers(text, int bits, int64_t start, int64_t stop, packed):
    """The same, for letters that are their own digits and may be wider than a byte."""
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


ctypedef struct Keys:
    const uint8_t* packed
    int bits  # to a letter
    int width  # letters to a key
    uint64_t highs  # the top bit of each letter
    uint64_t lows  # its other bits


cdef inline uint64_t separators(Keys keys, uint64_t key) noexcept nogil:
    return ~((key & keys.lows) + keys.lows | key) & keys.highs


cdef inline uint64_t key_at(Keys keys, int64_t position) noexcept nogil:
    """The next letters, with zeros from the first separator on."""
    cdef int64_t bit = position * keys.bits
    cdef uint64_t key = swap_bytes(load_word(keys.packed + (bit >> 3))) << (bit & 7)
    key &= keys.highs | keys.lows
    return key & ~(~<uint64_t>0 >> leading_zeros(separators(keys, key) | 1))


@cython.final
cdef class Bins:
    """Steps 1 and 2. `ranges` are rows of (start, stop): the positions to sort."""

    cdef object arrays
    cdef const uint8_t* text
    cdef int letter_size
    cdef Keys keys
    cdef int shift
    cdef uint8_t letters_in[64]  # a division table
    cdef Ints suffixes
    cdef uint8_t* lcp
    cdef uint8_t* ties

    def __init__(self, text, packed, int bits, int bin_bits, suffixes, lcp, ties):
        self.arrays, self.letter_size = (text, packed, suffixes, lcp, ties), text.itemsize
        self.text = <uint8_t*>address_of(text, self.letter_size)
        self.keys = Keys(bytes_of(packed), bits, 57 // bits, 0, 0)
        cdef int i
        for i in range(1, self.keys.width + 1):
            self.keys.highs |= <uint64_t>1 << (63 - (i - 1) * bits)
            self.keys.lows |= low_bits(bits - 1) << (64 - i * bits)
        for i in range(64):
            self.letters_in[i] = i // bits
        self.shift = 64 - bin_bits
        self.suffixes, self.lcp, self.ties = ints_of(suffixes), bytes_of(lcp), bytes_of(ties)

    def count(self, const int64_t[:, :] ranges):
        result = np.zeros(1 << (64 - self.shift), np.int64)
        cdef int64_t* counts = longs_of(result)
        cdef Keys keys = self.keys
        cdef int64_t i, position
        with nogil:
            for i in range(ranges.shape[0]):
                for position in range(ranges[i, 0], ranges[i, 1]):
                    counts[key_at(keys, position) >> self.shift] += 1
        return result

    def deal(self, const int64_t[:, :] ranges, int64_t[::1] cursors):
        cdef Keys keys = self.keys
        cdef Ints suffixes = self.suffixes
        cdef int64_t i, position
        cdef uint64_t bin
        with nogil:
            for i in range(ranges.shape[0]):
                for position in range(ranges[i, 0], ranges[i, 1]):
                    bin = key_at(keys, position) >> self.shift
                    put(suffixes, cursors[bin], position)
                    cursors[bin] += 1
                    prefetch(place(suffixes, cursors[bin] + 16))

    def sort(self, const int64_t[::1] starts, int64_t first, int64_t stop):
        """Sort these bins, and fill in their LCP values and ties."""
        cdef Buffer scratch = Buffer()
        cdef int64_t bin, row, size, before = first - 1
        with nogil:
            while before >= 0 and starts[before] == starts[first]:
                before -= 1
            for bin in range(first, stop):
                row, size = starts[bin], starts[bin + 1] - starts[bin]
                if size == 0:
                    continue
                self.lcp[row] = 0 if before < 0 else self.shared(
                    <uint64_t>before << self.shift, <uint64_t>bin << self.shift
                )
                self.sort_bin(<Item*>reserve(scratch, 2 * size * sizeof(Item)), row, size)
                before = bin

    cdef void sort_bin(self, Item* items, int64_t row, int64_t size) noexcept nogil:
        cdef Ints suffixes = self.suffixes
        cdef int64_t i, position, count = 0, copies = 0
        cdef int64_t repeat = self.dominant_repeat(row, size)
        for i in range(size):
            position = get(suffixes, row + i)
            if repeat >= 0 and self.tied(position, repeat):
                put(suffixes, row + copies, position)
                copies += 1
                if copies > 1:  # the first one is sorted, and stands for the rest
                    continue
            items[count].value = position
            count += 1
        self.sort_group(items, items + count, count, row, 0)
        cdef int64_t first = get(suffixes, row), extra = 0
        if copies:
            i = 0
            while items[i].value != first:
                i += 1
            self.spread(row, i, count, copies)
        for i in range(count):
            put(suffixes, row + i + extra, items[i].value)
            if copies and items[i].value == first:
                extra = copies - 1

    cdef inline bint tied(self, int64_t a, int64_t b) noexcept nogil:
        cdef int size = self.letter_size
        return memcmp(self.text + a * size, self.text + b * size, DEEP * size) == 0

    cdef int64_t dominant_repeat(self, int64_t row, int64_t size) noexcept nogil:
        """A suffix whose DEEP letters much of the bin seems to start with, or -1."""
        if size < CROWDED:
            return -1
        cdef int64_t depth, a = get(self.suffixes, row + size // 3)
        for depth in range(DEEP):
            if key_at(self.keys, a + depth) == 0:
                return -1
        return a if self.tied(a, get(self.suffixes, row + size // 2)) else -1

    cdef void spread(self, int64_t row, int64_t at, int64_t count, int64_t copies) noexcept nogil:
        """Move the copies from the bin's front to `at`, and make them one tie there."""
        cdef char* front = place(self.suffixes, row)
        memmove(place(self.suffixes, row + at), front, place(self.suffixes, row + copies) - front)
        row += at + 1
        memmove(self.lcp + row + copies - 1, self.lcp + row, count - at - 1)
        memmove(self.ties + row + copies - 1, self.ties + row, count - at - 1)
        memset(self.lcp + row, DEEP, copies - 1)
        memset(self.ties + row, UNSETTLED, copies - 1)

    cdef inline int shared(self, uint64_t a, uint64_t b) noexcept nogil:
        return self.letters_in[leading_zeros(a ^ b)]

    cdef void sort_group(
        self, Item* items, Item* spare, int64_t size, int64_t row, int depth
    ) noexcept nogil:
        """Sort suffixes that share `depth` letters."""
        cdef Keys keys = self.keys
        cdef int64_t i, start = 0
        cdef uint64_t key
        for i in range(size):
            if i + 24 < size:
                prefetch(keys.packed + ((items[i + 24].value + depth) * keys.bits >> 3))
            items[i].key = key_at(keys, items[i].value + depth)
        sort_items(items, spare, size)
        for i in range(1, size + 1):
            key = items[start].key
            if i < size:
                if items[i].key == key:
                    continue
                self.lcp[row + i] = min(depth + self.shared(key, items[i].key), <int>DEEP)
            if i - start > 1:
                self.sort_tied(items + start, spare, i - start, row + start, depth)
            start = i

    cdef void sort_tied(
        self, Item* items, Item* spare, int64_t size, int64_t row, int depth
    ) noexcept nogil:
        cdef uint64_t ended = separators(self.keys, items[0].key)
        cdef int64_t i
        depth += self.letters_in[leading_zeros(ended)] if ended else self.keys.width
        if not ended and depth < DEEP:
            self.sort_group(items, spare, size, row, depth)
            return
        for i in range(row + 1, row + size):
            self.lcp[i] = min(depth, <int>DEEP)
            self.ties[i] = EQUAL if ended else UNSETTLED


def tied_rows(values, uint8_t least, const int64_t[:, :] ranges):
    """The groups of rows, starting in `ranges`, whose rows after the first have values >= least."""
    cdef const uint8_t* value = bytes_of(values)
    cdef int64_t i, row, start, size = len(values)
    cdef Buffer out = Buffer()
    with nogil:
        for i in range(ranges.shape[0]):
            row = ranges[i, 0]
            while row < ranges[i, 1] and value[row] >= least:
                row += 1
            while row < ranges[i, 1]:
                start = row
                row += 1
                while row < size and value[row] >= least:
                    row += 1
                if row - start > 1:
                    append_long(out, start)
                    append_long(out, row)
    return out.take(np.int64).reshape(-1, 2)


@cython.final
cdef class Doubling:
    """Step 3. A suffix's name is 2 × (the first row of its tie + 1), plus 1 if the tie is final."""

    cdef object arrays
    cdef Ints suffixes, names
    cdef uint8_t* ties

    def __init__(self, suffixes, ties, names):
        self.arrays = suffixes, ties, names
        self.suffixes, self.ties, self.names = ints_of(suffixes), bytes_of(ties), ints_of(names)

    def name(self, const int64_t[:, :] groups):
        cdef int64_t i, row, stop, name = 0
        with nogil:
            for i in range(groups.shape[0]):
                stop = groups[i, 1]
                for row in range(groups[i, 0], stop):
                    if self.ties[row] == DISTINCT:
                        name = 2 * (row + 1) + (row + 1 == stop or self.ties[row + 1] != UNSETTLED)
                    put(self.names, get(self.suffixes, row), name)

    def split(self, const int64_t[:, :] groups, int64_t step):
        """Order each tie by the names of the suffixes `step` letters on."""
        cdef Buffer scratch = Buffer()
        cdef int64_t i, size
        with nogil:
            for i in range(groups.shape[0]):
                size = groups[i, 1] - groups[i, 0]
                self.split_one(
                    <Item*>reserve(scratch, 2 * size * sizeof(Item)), groups[i, 0], size, step
                )

    cdef void split_one(self, Item* items, int64_t row, int64_t size, int64_t step) noexcept nogil:
        cdef uint64_t own = 2 * (row + 1)
        cdef int64_t i, position, count = 0, smaller = 0
        for i in range(size):
            position = get(self.suffixes, row + i)
            items[count] = Item(get(self.names, position + step), position)
            smaller += items[count].key < own
            count += items[count].key != own
        sort_items(items, items + count, count)
        for i in range(count):
            position = row + i + (0 if i < smaller else size - count)
            put(self.suffixes, position, items[i].value)
            if i and items[i].key == items[i - 1].key:
                self.ties[position] = EQUAL if items[i].key & 1 else UNSETTLED
            else:
                self.ties[position] = DISTINCT
        if count < size:
            self.induce(row, row + smaller, 1, own, step)
            self.induce(row + size - 1, row + size - 1 - (count - smaller), -1, own, step)

    cdef void induce(
        self, int64_t source, int64_t target, int direction, int64_t own, int64_t step
    ) noexcept nogil:
        """In a tandem repeat, a suffix `step` on is in the same tie, and sorts as that one does.

        This settles a run of one letter in a single round.
        """
        cdef int64_t position
        cdef bint upwards = direction < 0
        cdef uint8_t tie = DISTINCT  # between the source and that of the last row placed
        while source != target:
            position = get(self.suffixes, source) - step
            if position >= 0 and get(self.names, position) == own:
                put(self.suffixes, target, position)
                self.ties[target] = DISTINCT
                if tie != DISTINCT:
                    self.ties[target + upwards] = tie
                target += direction
                tie = UNSETTLED
            source += direction
            if source != target:
                tie = min(tie, self.ties[source + upwards])
