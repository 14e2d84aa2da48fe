"""Sorts suffixes by their first DEEP letters. `suffixes.py` calls the steps in order.

Letters are packed into a few bits each, so that one 64-bit key holds up to 27 of them.

1. Suffixes are counted by their first few letters, their *prefix*, and dealt into bins.
2. In a bin, the counts tell nearly which row a key belongs in, and an insertion sort does the rest.
3. Suffixes with equal keys are compared with the first of them, as segments are with a reference:

       first    GATTACAGATC     where it differs    next key
                GATTAAC....     lower, at 5         5 AC....        in a repeat, one step
                GATTACAGTT.     higher, at 8        510 - 8 TT.     goes far

A suffix ends at the first separator. Equal suffixes stay in text order.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from panbwt._native.base cimport (
    DEEP, Ints, address_of, bytes_of, get, ints_of, leading_zeros, load_word, longs_of, low_bits,
    place, prefetch, put, swap_bytes,
)
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.sort cimport FEW_ITEMS, Item, insertion_sort, sort_items
from panbwt._sorting.cover cimport DISTINCT, EQUAL, PERIOD, UNSETTLED, Cover, fill_cover

import numpy as np


cdef enum:
    CROWDED = 1 << 13  # A bin this large may be mostly one long repeat, such as a run of N.
    PLACE_BITS = 9  # In step 3, so many bits of a key say where the suffix differs.
    SHARE_BITS = 15
    PAGE_BITS = 10  # `has_separator` has an entry for each page of the text, of so many bits.
    BATCH = 256
    LANE = 16  # So many suffixes are written to a bin together, to spare the TLB.
    AHEAD = 24


MAX_LCP, FULL_SHARE, PAGE = DEEP, (1 << SHARE_BITS) - 1, 1 << PAGE_BITS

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


ctypedef struct Keys:
    const uint8_t* packed
    int bits  # A letter has so many bits.
    int width  # A key has so many letters.
    uint64_t high_mask  # This has the top bit of each letter.
    uint64_t low_mask  # This has the other bits of each letter.


cdef inline uint64_t separators(Keys keys, uint64_t key) noexcept nogil:
    """Give the top bit of each letter of the key that is a separator."""
    return ~((key & keys.low_mask) + keys.low_mask | key) & keys.high_mask


cdef inline uint64_t letters_at(Keys keys, int64_t position) noexcept nogil:
    cdef int64_t bit = position * keys.bits
    cdef uint64_t word = swap_bytes(load_word(keys.packed + (bit >> 3))) << (bit & 7)
    return word & (keys.high_mask | keys.low_mask)


cdef inline uint64_t ended(Keys keys, uint64_t letters) noexcept nogil:
    """Clear the letters from the first separator on."""
    return letters & ~(~<uint64_t>0 >> leading_zeros(separators(keys, letters) | 1))


cdef inline uint64_t key_at(Keys keys, int64_t position) noexcept nogil:
    return ended(keys, letters_at(keys, position))


# This says which suffixes a pass is for: those with `span` prefixes from `low` on.
ctypedef struct Wanted:
    uint64_t low, span
    int shift  # This takes a key to its prefix.
    bint at_marks


cdef inline int64_t list_prefixes(
    Keys keys, Wanted wanted, int64_t* start, int64_t stop, Item* batch
) noexcept nogil:
    """List about BATCH more positions, with their prefixes less `wanted.low`.

    Move `start`, and return how many they are.
    """
    cdef int shift = wanted.shift
    cdef bint at_marks = wanted.at_marks
    cdef int64_t i, count = 0, position = start[0], size = keys.width - (63 - shift) // keys.bits
    cdef uint64_t letters, prefix
    while count < BATCH:
        if at_marks:
            position += cover.wait[<uint64_t>position % PERIOD]
        if position >= stop:
            break
        letters = letters_at(keys, position)
        if at_marks or position + size > stop or separators(keys, letters):
            prefix = (ended(keys, letters) >> shift) - wanted.low
            batch[count] = Item(prefix, position)
            count, position = count + (prefix < wanted.span), position + 1
            continue
        for i in range(size):
            prefix = (letters >> shift) - wanted.low
            batch[count] = Item(prefix, position + i)
            count += prefix < wanted.span
            letters <<= keys.bits
        position += size
    start[0] = position
    return count


cdef inline void flush(Ints rows, int64_t* cursor, const char* lane, int count) noexcept nogil:
    memcpy(place(rows, cursor[0]), lane, count * 8 if rows.wide else count * 4)
    cursor[0] += count


@cython.final
cdef class Packed:
    """A packed text. Its methods take the positions to sort as rows of (start, stop)."""

    cdef object arrays
    cdef Keys keys
    cdef const uint8_t* has_separator
    cdef uint8_t letters_in[65]  # For each number of bits, this has the whole letters in them.
    cdef readonly int bits

    def __init__(self, packed, int bits, has_separator):
        self.arrays, self.bits = (packed, has_separator), bits
        self.has_separator = bytes_of(has_separator)
        self.keys = Keys(bytes_of(packed), bits, (64 - PLACE_BITS) // bits, 0, 0)
        cdef int i
        for i in range(1, self.keys.width + 1):
            self.keys.high_mask |= <uint64_t>1 << (63 - (i - 1) * bits)
            self.keys.low_mask |= low_bits(bits - 1) << (64 - i * bits)
        for i in range(65):
            self.letters_in[i] = i // bits

    def count(self, all_ranges, bint at_marks, int prefix_bits, all_counts):
        """Add each suffix to the count of its prefix."""
        cdef uint32_t* counts = <uint32_t*>address_of(all_counts, 4)
        cdef Ints ranges = ints_of(all_ranges.reshape(-1))
        cdef Wanted wanted = Wanted(0, len(all_counts), 64 - prefix_bits, at_marks)
        cdef int64_t i, j, size, position, stop
        cdef Item batch[BATCH + 64]
        with nogil:
            for i in range(ranges.size // 2):
                position, stop = get(ranges, 2 * i), get(ranges, 2 * i + 1)
                while position < stop:
                    size = list_prefixes(self.keys, wanted, &position, stop, batch)
                    for j in range(size):
                        counts[batch[j].key] += 1

    def deal(self, all_ranges, census, uint64_t low, bins, next_rows, suffixes):
        """Put each suffix at the next row of its bin. `bins` has those of prefixes from `low`."""
        cdef int64_t size = len(next_rows)
        cdef Wanted wanted = Wanted(low, len(bins), 64 - census.prefix_bits, census.at_marks)
        waiting = np.empty(size * LANE, suffixes.dtype), np.zeros(size, np.uint8)
        cdef Ints ranges = ints_of(all_ranges.reshape(-1))
        cdef Ints rows = ints_of(suffixes), lanes = ints_of(waiting[0])
        cdef uint8_t* filled = bytes_of(waiting[1])
        cdef const uint16_t* bin_of = <uint16_t*>address_of(bins, 2)
        cdef int64_t* cursors = longs_of(next_rows)
        cdef Keys keys = self.keys
        cdef int64_t i, j, bin, position, stop, count, used
        cdef Item batch[BATCH + 64]
        with nogil:
            for i in range(ranges.size // 2):
                position, stop = get(ranges, 2 * i), get(ranges, 2 * i + 1)
                while position < stop:
                    count = list_prefixes(keys, wanted, &position, stop, batch)
                    for j in range(count):
                        batch[j].key = bin = bin_of[batch[j].key]
                        prefetch(place(lanes, bin * LANE))
                    for j in range(count):
                        bin = batch[j].key
                        used = filled[bin]
                        put(lanes, bin * LANE + used, batch[j].value)
                        filled[bin] = (used + 1) % LANE
                        if used == LANE - 1:
                            flush(rows, cursors + bin, place(lanes, bin * LANE), LANE)
                            prefetch(place(rows, cursors[bin] + LANE - 1))
            for bin in range(size):
                flush(rows, cursors + bin, place(lanes, bin * LANE), filled[bin])

    cdef inline int shared(self, uint64_t a, uint64_t b) noexcept nogil:
        return self.letters_in[leading_zeros(a ^ b | 1)]

    cdef inline int common(self, int64_t a, int64_t b, int depth, int limit) noexcept nogil:
        """Count the letters that two suffixes share, given that it is from `depth` to `limit`."""
        cdef int bits = self.keys.bits, done = depth * bits, stop = limit * bits
        a, b = a * bits + done, b * bits + done
        cdef const uint8_t* left = self.keys.packed + (a >> 3)
        cdef const uint8_t* right = self.keys.packed + (b >> 3)
        cdef uint64_t differ
        while done < stop:
            differ = swap_bytes(load_word(left)) << (a & 7)
            differ ^= swap_bytes(load_word(right)) << (b & 7)
            if differ >> 8:
                return <unsigned>min(done + leading_zeros(differ), stop) // <unsigned>bits
            left, right, done = left + 7, right + 7, done + 56
        return limit

    cdef inline uint64_t next_key(
        self, int64_t position, int64_t first, int depth, int limit
    ) noexcept nogil:
        """Make the key of step 3, for a suffix that has `depth` letters in common with `first`.

        `limit` takes in the separator of `first`, if that is within DEEP.
        """
        if depth >= limit:
            return <uint64_t>DEEP << (64 - PLACE_BITS)
        cdef uint64_t own = key_at(self.keys, position + depth)
        depth = depth if own < letters_at(self.keys, first + depth) else 2 * DEEP - depth
        return <uint64_t>depth << (64 - PLACE_BITS) | own >> PLACE_BITS

    cdef inline int length(self, int64_t position, int depth, int most) noexcept nogil:
        """Give the length, up to `most`, of a suffix that has at least `depth` letters."""
        cdef const uint8_t* pages = self.has_separator
        if not pages[position >> PAGE_BITS] | pages[position + DEEP >> PAGE_BITS]:
            return most
        cdef uint64_t found = 0
        while depth < most and not found:
            found = separators(self.keys, letters_at(self.keys, position + depth))
            depth += self.letters_in[leading_zeros(found)] if found else self.keys.width
        return min(depth, most)


cdef inline void expect_letters(Keys keys, int64_t position) noexcept nogil:
    """Start to fetch the letters from this position on: about DEEP of them, for DNA."""
    cdef const uint8_t* start = keys.packed + (position * keys.bits >> 3)
    prefetch(start + 8)
    prefetch(start + 56)
    prefetch(start + 100)


cdef inline int depth_of(uint64_t key) noexcept nogil:
    """Read from a key of step 3 how many letters the suffix shares with the first."""
    cdef int top = key >> (64 - PLACE_BITS)
    return min(top, 2 * DEEP - top)


@cython.final
cdef class Bins:
    """Does steps 2 and 3, for the rows of a range of prefixes."""

    cdef object arrays
    cdef Packed text
    cdef const int64_t* starts  # For each prefix, this has its first row.
    cdef const int64_t* shares  # This is `Census.shares`.
    cdef int prefix_bits, chunk_bits
    cdef int64_t first_row
    cdef Ints suffixes
    cdef uint8_t* lcp
    cdef uint8_t* ties

    def __init__(self, Packed text, census, int64_t first_row, out):
        self.arrays, self.text, self.first_row = (census, out), text, first_row
        self.starts, self.prefix_bits = longs_of(census.starts), census.prefix_bits
        self.shares, self.chunk_bits = longs_of(census.shares), census.chunk_bits
        self.suffixes = ints_of(out.positions)
        self.lcp, self.ties = bytes_of(out.lcp), bytes_of(out.equal)

    def sort(self, const int64_t[::1] bounds):
        """Sort the bins between these prefixes, and fill in their LCP values and ties."""
        cdef Buffer scratch = Buffer()
        cdef int64_t i, row, size, before
        cdef uint64_t key, above
        with nogil:
            for i in range(bounds.shape[0] - 1):
                row, before = self.starts[bounds[i]], bounds[i]
                size = self.starts[bounds[i + 1]] - row
                if not size:
                    continue
                while before > 0 and self.starts[before] == row:
                    before -= 1
                self.sort_bin(scratch, row - self.first_row, size)
                key = key_at(self.text.keys, get(self.suffixes, row - self.first_row))
                above = <uint64_t>before << (64 - self.prefix_bits)
                self.lcp[row - self.first_row] = self.text.shared(key, above) if row else 0
                self.ties[row - self.first_row] = DISTINCT

    cdef int sort_bin(self, Buffer scratch, int64_t row, int64_t size) except -1 nogil:
        """Sort the `size` suffixes from this row on.

        Copies of a long repeat are set aside first.
        """
        cdef Ints suffixes = self.suffixes
        cdef int64_t i, position, count = 0, copies = 0
        cdef int64_t repeat = self.dominant_repeat(row, size)
        cdef Item* items = <Item*>reserve(scratch, size * (2 * sizeof(Item) + 8))
        # In a run of one letter, the suffix after a copy has only its last letter in doubt.
        cdef bint run = repeat >= 0 and self.text.common(repeat, repeat + 1, 0, DEEP) >= DEEP - 1
        cdef int64_t after = -1
        for i in range(size):
            position = get(suffixes, row + i)
            if repeat >= 0 and self.tied(position, repeat, DEEP - 1 if position == after else 0):
                put(suffixes, row + copies, position)
                copies, after = copies + 1, position + 1 if run else -1
                if copies > 1:  # The first copy is sorted, and stands for the others.
                    continue
            items[count].value = position
            count += 1
        self.sort_by_keys(items, items + count, count, self.first_row + row, size)
        self.sort_equal_keys(items, items + count, count, row)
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
        return 0

    cdef inline bint tied(self, int64_t a, int64_t b, int known) noexcept nogil:
        return self.text.common(a, b, known, DEEP) == DEEP

    cdef int64_t dominant_repeat(self, int64_t row, int64_t size) noexcept nogil:
        """Find a suffix whose DEEP letters much of the bin seems to start with, or give -1."""
        cdef int64_t a = get(self.suffixes, row + size // 3)
        if size < CROWDED or self.text.length(a, 0, DEEP) < DEEP:
            return -1
        return a if self.tied(a, get(self.suffixes, row + size // 2), 0) else -1

    cdef void spread(self, int64_t row, int64_t at, int64_t count, int64_t copies) noexcept nogil:
        """Move the copies from the bin's front to `at`, and make them one tie there."""
        cdef char* front = place(self.suffixes, row)
        memmove(place(self.suffixes, row + at), front, place(self.suffixes, row + copies) - front)
        row += at + 1
        memmove(self.lcp + row + copies - 1, self.lcp + row, count - at - 1)
        memmove(self.ties + row + copies - 1, self.ties + row, count - at - 1)
        memset(self.lcp + row, DEEP, copies - 1)
        memset(self.ties + row, UNSETTLED, copies - 1)

    cdef inline int64_t likely_row(self, uint64_t key) noexcept nogil:
        """Guess a key's row, never against the order of keys.

        Later letters are taken to be as common as the first.
        """
        cdef const int64_t* start = self.starts + (key >> (64 - self.prefix_bits))
        key <<= self.prefix_bits
        cdef const int64_t* near = self.shares + (key >> (64 - self.chunk_bits))
        cdef int64_t far = self.shares[key << self.chunk_bits >> (64 - self.chunk_bits)]
        cdef uint64_t share = (near[0] << SHARE_BITS) + (near[1] - near[0]) * far
        return start[0] + ((start[1] - start[0]) * share >> 2 * SHARE_BITS)

    cdef void sort_by_keys(
        self, Item* items, Item* spare, int64_t size, int64_t row, int64_t rows
    ) noexcept nogil:
        """Sort the items by their first keys. After `spare` there is room for two numbers each."""
        cdef Keys keys = self.text.keys
        cdef uint32_t* guesses = <uint32_t*>(spare + size)
        cdef uint32_t* cursors = guesses + size
        cdef int64_t i, count, start = 0, largest = 0
        for i in range(size):
            if i + 2 * AHEAD < size:
                prefetch(keys.packed + (items[i + 2 * AHEAD].value * keys.bits >> 3))
                prefetch(keys.packed + (items[i + 2 * AHEAD].value * keys.bits >> 3) + 7)
            items[i].key = key_at(keys, items[i].value)
        if size < rows or size >> 31:
            sort_items(items, spare, size)
            return
        memset(cursors, 0, 4 * size)
        # The loops are apart, since loads may have to wait for a store whose address comes late.
        for i in range(size):
            guesses[i] = self.likely_row(items[i].key) - row
        for i in range(size):
            cursors[guesses[i]] += 1
        for i in range(size):
            count, cursors[i] = cursors[i], start
            start, largest = start + count, max(largest, count)
        for i in range(size):
            count = guesses[i]
            guesses[i] = cursors[count]
            cursors[count] += 1
        for i in range(size):
            prefetch(spare + guesses[min(i + AHEAD, size - 1)])
            spare[guesses[i]] = items[i]
        start = 0
        for i in range(size if largest > FEW_ITEMS else 0):
            if cursors[i] - start > FEW_ITEMS:
                sort_items(spare + start, items + start, cursors[i] - start)
            start = cursors[i]
        insertion_sort(spare, items, size)

    cdef void sort_equal_keys(
        self, Item* items, Item* spare, int64_t size, int64_t row
    ) noexcept nogil:
        """Fill in the LCP values between different keys, and sort within equal ones."""
        cdef Keys keys = self.text.keys
        cdef int64_t i, start = 0
        for i in range(1, size + 1):
            if i + AHEAD < size and items[i + AHEAD].key == items[i + AHEAD - 1].key:
                expect_letters(keys, items[i + AHEAD].value)
                expect_letters(keys, items[i + AHEAD - 1].value)
            if i < size:
                if items[i].key == items[start].key:
                    continue
                self.lcp[row + i] = self.text.shared(items[start].key, items[i].key)
                self.ties[row + i] = DISTINCT
            if i - start > 1:
                self.sort_tied(items + start, spare, i - start, row + start, 0, items[start].key)
            start = i

    cdef void sort_tied(
        self, Item* items, Item* spare, int64_t size, int64_t row, int depth, uint64_t letters
    ) noexcept nogil:
        """Sort suffixes that share `depth` letters, and then the key `letters`."""
        cdef uint64_t key = separators(self.text.keys, letters)
        if key:
            self.mark_tie(row, size, depth + self.text.letters_in[leading_zeros(key)])
            return
        depth += self.text.keys.width
        cdef int64_t i, start = 0, first = items[0].value
        cdef int longest = 0
        for i in range(1, size):
            items[i].key = self.text.common(items[i].value, first, depth, DEEP)
            longest = max(longest, <int>items[i].key)
        # What they have in common may run past a separator.
        cdef int length = self.text.length(first, depth, min(longest + 1, <int>DEEP))
        cdef int limit = min(length + 1, <int>DEEP)
        items[0].key = <uint64_t>DEEP << (64 - PLACE_BITS)
        for i in range(1, size):
            items[i].key = self.text.next_key(items[i].value, first, items[i].key, limit)
        sort_items(items, spare, size)
        cdef int reached, lcp
        for i in range(1, size + 1):
            key, reached = items[start].key, depth_of(items[start].key)
            if i < size:
                if items[i].key == key:
                    continue
                lcp = min(reached, depth_of(items[i].key))
                if (key ^ items[i].key) >> (64 - PLACE_BITS) == 0:
                    lcp += self.text.shared(key << PLACE_BITS, items[i].key << PLACE_BITS)
                self.lcp[row + i], self.ties[row + i] = min(lcp, <int>DEEP), DISTINCT
            if i - start > 1 and reached == DEEP:
                self.mark_tie(row + start, i - start, length)
            elif i - start > 1:
                self.sort_tied(
                    items + start, spare, i - start, row + start, reached, key << PLACE_BITS
                )
            start = i

    cdef inline void mark_tie(self, int64_t row, int64_t size, int depth) noexcept nogil:
        cdef int64_t i
        for i in range(row + 1, row + size):
            self.lcp[i], self.ties[i] = min(depth, <int>DEEP), EQUAL if depth < DEEP else UNSETTLED
