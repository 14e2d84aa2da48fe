"""Sorts the suffixes of each bin by their first DEEP letters.

They are sorted by their keys. Those with equal keys are then compared with the first of them, as
segments are with a reference:

    first    GATTACAGATC     where it differs    next key
             GATTAAC....     lower, at 5         5 AC....        in a repeat, one step
             GATTACAGTT.     higher, at 8        510 - 8 TT.     goes far

A suffix ends at the first separator. Equal suffixes stay in text order.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memmove, memset

from panbwt._native.base cimport DEEP, Ints, bytes_of, get, ints_of, place, put
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.sort cimport Item, sort_items
from panbwt._sorting.cover cimport DISTINCT, EQUAL, UNSETTLED
from panbwt._sorting.keys cimport (
    LONG_KEY, SHORT_KEY, SPARE_BITS, Keys, Window, common, expect_window, first_letter,
    has_separator, key_at, letters_told, shared, window_at,
)
from panbwt._sorting.packed_kernel cimport Packed
from panbwt._sorting.spread cimport sort_spread_items


cdef enum:
    CROWDED = 1 << 13  # A bin this large may be mostly one long repeat, such as a run of N.
    PLACE_SHIFT = 64 - SPARE_BITS  # Above so many bits, a next key says where the suffix differs.
    AHEAD = 32
    TIES_AHEAD = 8


MAX_LCP = DEEP


cdef inline int depth_of(uint64_t next_key) noexcept nogil:
    """Read from a next key how many letters the suffix shares with the first."""
    cdef int top = next_key >> PLACE_SHIFT
    return min(top, 2 * DEEP - top)


cdef inline uint64_t letter_before(const Keys* keys, int64_t position) noexcept nogil:
    """Give a number that stands for the letter before this position."""
    cdef Window window = window_at(keys, position - 1)
    if keys.text:
        return first_letter(keys, window, position - 1)
    return window.digits >> (64 - keys.bits)


cdef bint follow_one_letter(const Keys* keys, const Item* items, int64_t size) noexcept nogil:
    cdef uint64_t letter = letter_before(keys, items[0].value)
    cdef int64_t i
    for i in range(1, size):
        if letter_before(keys, items[i].value) != letter:
            return False
    return True


@cython.final
cdef class Bins:
    """Sorts a block of rows, which have been dealt into bins."""

    cdef object arrays
    cdef Keys keys
    cdef Ints suffixes
    cdef uint8_t* lcp  # This is NULL if it is not wanted.
    cdef uint8_t* ties
    cdef int64_t enough

    def __init__(self, Packed text, out, int64_t enough):
        """Suffixes that share `enough` letters, and the one before them, may count as equal."""
        self.arrays, self.keys, self.enough = (text, out), text.keys, enough
        self.suffixes, self.ties = ints_of(out.positions), bytes_of(out.equal)
        self.lcp = bytes_of(out.lcp if len(out.lcp) else None)

    def sort(self, const int64_t[::1] bounds):
        """Sort the bins between these rows, and fill in their ties and inner LCP values."""
        cdef Buffer scratch = Buffer()
        cdef int64_t i
        with nogil:
            for i in range(bounds.shape[0] - 1):
                if bounds[i] < bounds[i + 1]:
                    self.sort_bin(scratch, bounds[i], bounds[i + 1] - bounds[i])

    def join(self, const int64_t[:] starts, int64_t above):
        """Fill in the LCP values of these rows. `above` is the position above row 0, or -1."""
        cdef int64_t row, before
        for row in starts:
            before = get(self.suffixes, row - 1) if row else above
            if before < 0:
                self.lcp[row] = 0
            else:
                self.lcp[row] = common(&self.keys, before, get(self.suffixes, row), 0, DEEP)

    cdef int sort_bin(self, Buffer scratch, int64_t row, int64_t size) except -1 nogil:
        """Sort the `size` suffixes from this row on."""
        cdef Ints suffixes = self.suffixes
        cdef Item* items = <Item*>reserve(scratch, size * (2 * sizeof(Item) + 8))
        cdef int64_t i, copies = self.list_items(items + size, row, size)
        cdef int64_t count = size - max(copies - 1, 0), first = get(suffixes, row)
        self.fill_keys(items + size, count)
        sort_spread_items(items + size, items, count)
        self.sort_equal_keys(items, count, row)
        cdef int64_t before = count  # So many items come before the copies.
        if copies:
            before = 0
            while items[before].value != first:
                before += 1
            self.spread(row, before, count, copies)
        for i in range(before):
            put(suffixes, row + i, items[i].value)
        for i in range(before + 1, count):
            put(suffixes, row + i + copies - 1, items[i].value)
        return 0

    cdef int64_t list_items(self, Item* items, int64_t row, int64_t size) noexcept nogil:
        """List the bin's positions. Copies of a long repeat go to its front, and are counted.

        The first copy is listed too, and stands for the others.
        """
        cdef Ints suffixes = self.suffixes
        cdef int64_t i, position, count = 0, copies = 0, after = -1
        cdef int64_t repeat = get(suffixes, row + size // 3)
        if size < CROWDED or not self.tied(repeat, get(suffixes, row + size // 2), 0):
            for i in range(size):
                items[i].value = get(suffixes, row + i)
            return 0
        # In a run of one letter, the suffix after a copy has only its last letter in doubt.
        cdef bint run = common(&self.keys, repeat, repeat + 1, 0, DEEP) >= DEEP - 1
        for i in range(size):
            position = get(suffixes, row + i)
            if self.tied(position, repeat, DEEP - 1 if position == after else 0):
                put(suffixes, row + copies, position)
                copies, after = copies + 1, position + 1 if run else -1
                if copies > 1:
                    continue
            items[count].value = position
            count += 1
        return copies

    cdef inline bint tied(self, int64_t a, int64_t b, int known) noexcept nogil:
        return common(&self.keys, a, b, known, DEEP) == DEEP

    cdef void spread(self, int64_t row, int64_t at, int64_t count, int64_t copies) noexcept nogil:
        """Move the copies from the bin's front to `at`, and make them one tie there."""
        cdef char* front = place(self.suffixes, row)
        memmove(place(self.suffixes, row + at), front, place(self.suffixes, row + copies) - front)
        row += at + 1
        memmove(self.ties + row + copies - 1, self.ties + row, count - at - 1)
        if self.lcp:
            memmove(self.lcp + row + copies - 1, self.lcp + row, count - at - 1)
        self.mark_tie(row - 1, copies, DEEP)

    cdef void fill_keys(self, Item* items, int64_t size) noexcept nogil:
        cdef Keys keys = self.keys
        cdef int64_t i
        for i in range(size):
            if i + AHEAD < size:
                expect_window(&keys, items[i + AHEAD].value)
            items[i].key = key_at(&keys, items[i].value, LONG_KEY)

    cdef void sort_equal_keys(self, Item* items, int64_t size, int64_t row) noexcept nogil:
        """Fill in the LCP values between different keys, and sort within equal ones.

        After the items there is room for as many again, and for a number each.
        """
        cdef Keys keys = self.keys
        cdef int64_t* tied = <int64_t*>(items + 2 * size)  # These have the key of the one above.
        cdef uint8_t* lcp = self.lcp
        cdef int64_t i, start, count = 0
        memset(self.ties + row, DISTINCT, size)
        for i in range(1, size if lcp else 0):
            lcp[row + i] = shared(&keys, items[i - 1].key, items[i].key, LONG_KEY)
        for i in range(1, size):
            tied[count] = i
            count += items[i].key == items[i - 1].key
        tied[count], start = -1, tied[0] - 1
        for i in range(count):
            if i + TIES_AHEAD < count:
                expect_window(&keys, items[tied[i + TIES_AHEAD] - 1].value + 96)
                expect_window(&keys, items[tied[i + TIES_AHEAD]].value + 96)
            if tied[i + 1] != tied[i] + 1:
                self.sort_same_key(
                    items + start, items + size, tied[i] + 1 - start, row + start, 0,
                    items[start].key, LONG_KEY,
                )
                start = tied[i + 1] - 1

    cdef inline void sort_same_key(
        self, Item* items, Item* spare, int64_t size, int64_t row, int depth, uint64_t key,
        int width,
    ) noexcept nogil:
        """Sort suffixes that share `depth` letters, and then this key."""
        depth += letters_told(&self.keys, key, width)
        if has_separator(&self.keys, key, width) or depth >= DEEP:
            self.mark_tie(row, size, depth)
        elif depth >= self.enough and follow_one_letter(&self.keys, items, size):
            self.mark_tie(row, size, depth)
        else:
            self.sort_tied(items, spare, size, row, depth)

    cdef void sort_tied(
        self, Item* items, Item* spare, int64_t size, int64_t row, int depth
    ) noexcept nogil:
        """Sort suffixes that share `depth` letters, by their next keys."""
        cdef Keys keys = self.keys
        cdef int64_t i, start = 0, first = items[0].value
        cdef int reached, lcp, length = DEEP  # Those that equal the first have this length.
        cdef uint64_t key, model, same = <uint64_t>DEEP << PLACE_SHIFT
        items[0].key = same
        for i in range(1, size):
            if i + TIES_AHEAD < size:
                expect_window(&keys, items[i + TIES_AHEAD].value + depth + 16)
            reached, items[i].key = common(&keys, items[i].value, first, depth, DEEP), same
            if reached == DEEP:
                continue
            key = key_at(&keys, items[i].value + reached, SHORT_KEY)
            model = key_at(&keys, first + reached, SHORT_KEY)
            if key == model:  # Both end here.
                length = reached
                continue
            reached += (2 * DEEP - 2 * reached) * (key > model)
            items[i].key = <uint64_t>reached << PLACE_SHIFT | key >> SPARE_BITS
        sort_items(items, spare, size)
        for i in range(1, size + 1):
            key, reached = items[start].key, depth_of(items[start].key)
            if i < size and items[i].key == key:
                continue
            if i < size and self.lcp:
                lcp = min(reached, depth_of(items[i].key))
                if (key ^ items[i].key) >> PLACE_SHIFT == 0:
                    lcp += shared(&keys, key << SPARE_BITS, items[i].key << SPARE_BITS, SHORT_KEY)
                self.lcp[row + i] = min(lcp, <int>DEEP)
            if i - start > 1 and key == same:
                self.mark_tie(row + start, i - start, length)
            elif i - start > 1:
                self.sort_same_key(
                    items + start, spare, i - start, row + start, reached, key << SPARE_BITS,
                    SHORT_KEY,
                )
            start = i

    cdef inline void mark_tie(self, int64_t row, int64_t size, int depth) noexcept nogil:
        cdef int64_t i
        for i in range(row + 1, row + size):
            self.ties[i] = EQUAL if depth < DEEP else UNSETTLED
            if self.lcp:
                self.lcp[i] = min(depth, <int>DEEP)
