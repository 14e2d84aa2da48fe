"""Sorts the suffixes of each bin by their first DEEP letters.

They are sorted by their keys. Those with equal keys are then compared with one of them, the
*pivot*, as segments are with a reference. In a repeat, one such step goes far:

    suffix                   where it differs    next key: a rank, and letters
             GATTAAC....     lower, at 5         5         AC....
    pivot    GATTACAGATC                         9
             GATTACAGTT.     higher, at 8        18 - 8    TT.

A suffix ends at the first separator. Equal suffixes stay in text order.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memmove, memset

from panbwt._native.base cimport DEEP, Ints, address_of, bytes_of, get, ints_of, place, put
from panbwt._native.buffer cimport Buffer, reserve
from panbwt._native.sort cimport Item, sort_items
from panbwt._sorting.cover cimport DISTINCT, EQUAL, UNSETTLED
from panbwt._sorting.keys cimport (
    LONG_KEY, SHORT_KEY, SPARE_BITS, Keys, Window, common, expect_window, has_separator,
    key_at, key_in, letter_in, letters_told, overlap, rest_of, shared, short_of_separator,
    window_at,
)
from panbwt._sorting.packed_kernel cimport Packed
from panbwt._sorting.spread cimport sort_spread_items


cdef enum:
    CROWDED = 1 << 13  # A bin this large may be mostly one long repeat, such as a run of N.
    VOTERS = 8  # So many of its suffixes are compared to find out.
    RANK_SHIFT = 64 - SPARE_BITS  # Above so many bits, a next key has its rank.
    AHEAD = 32
    TIES_AHEAD = 8


MAX_LCP = DEEP


cdef inline int64_t position_of(Item item) noexcept nogil:
    """An item's value has a position, and in the lowest byte the letter before it or else 0."""
    return item.value >> 8


cdef int64_t find(const Item* items, int64_t position) noexcept nogil:
    cdef int64_t i = 0
    while position_of(items[i]) != position:
        i += 1
    return i


cdef bint follow_one_letter(const Item* items, int64_t size) noexcept nogil:
    cdef int64_t i
    for i in range(1, size):
        if <uint8_t>(items[i].value ^ items[0].value):
            return False
    return True


cdef Item middle_one(
    const Keys* keys, const Item* items, int64_t size, int depth, int rounds
) noexcept nogil:
    """Pick an item that is near the median by its key at this depth, and give it with that key."""
    if not rounds:
        return Item(key_at(keys, position_of(items[0]) + depth, LONG_KEY), items[0].value)
    size //= 3
    cdef Item a = middle_one(keys, items, size, depth, rounds - 1)
    cdef Item b = middle_one(keys, items + size, size, depth, rounds - 1)
    cdef Item c = middle_one(keys, items + 2 * size, size, depth, rounds - 1)
    if (a.key < b.key) == (b.key < c.key):
        return b
    return c if (a.key < b.key) == (a.key < c.key) else a


# This says what the ranks in some next keys mean.
ctypedef struct Scale:
    int depth  # Rank 0 is for a suffix that differs here, and is lower than the pivot.
    uint64_t middle  # This is the pivot's rank. Those above it count back to `depth`.
    int length  # The suffixes that equal the pivot have so many letters, up to DEEP.


cdef inline int depth_of(Scale scale, uint64_t next_key) noexcept nogil:
    """Read from a next key how many letters the suffix shares with the pivot."""
    cdef uint64_t rank = next_key >> RANK_SHIFT
    return scale.depth + min(rank, 2 * scale.middle - rank)


cdef inline Scale fill_next_keys(
    const Keys* keys, Item* items, int64_t size, int64_t pivot, int depth
) noexcept nogil:
    """Give each item its next key. The ranks are close together, so few bits tell them apart."""
    cdef int64_t i, position
    cdef int reached, longest = depth
    for i in range(size):
        if i + TIES_AHEAD < size:
            expect_window(keys, position_of(items[i + TIES_AHEAD]) + depth + 16)
        position, items[i].key = position_of(items[i]), DEEP
        if position != pivot:
            items[i].key = reached = overlap(keys, position, pivot, depth, DEEP)
            longest = max(longest, reached)
    longest = short_of_separator(keys, pivot, depth, longest)
    cdef Scale scale = Scale(depth, min(longest + 1, <int>DEEP) - depth, longest)
    cdef uint64_t key, model, rank
    for i in range(size):
        position, reached = position_of(items[i]), min(<int>items[i].key, longest)
        items[i].key = scale.middle << RANK_SHIFT
        if position == pivot or reached == DEEP:
            continue
        key = key_at(keys, position + reached, SHORT_KEY)
        model = key_at(keys, pivot + reached, SHORT_KEY)
        if key != model:  # If they are equal, both end here.
            rank = reached - depth
            rank += 2 * (scale.middle - rank) * (key > model)
            items[i].key = rank << RANK_SHIFT | key >> SPARE_BITS
    return scale


@cython.final
cdef class Bins:
    """Sorts a block of rows, which have been partitioned into bins."""

    cdef object arrays
    cdef Keys keys
    cdef Ints suffixes
    cdef uint8_t* lcp  # These three are NULL if they are not wanted.
    cdef uint8_t* before
    cdef uint64_t* row_keys
    cdef uint8_t* ties
    cdef int64_t enough

    def __init__(self, Packed text, out, int64_t enough):
        """If `out.before` is wanted, suffixes that share it and `enough` letters are equal."""
        self.arrays, self.keys, self.enough = (text, out), text.keys, enough
        self.suffixes, self.ties = ints_of(out.positions), bytes_of(out.equal)
        self.lcp = bytes_of(out.lcp if len(out.lcp) else None)
        self.before = bytes_of(out.before if len(out.before) else None)
        self.row_keys = <uint64_t*>address_of(out.keys if len(out.keys) else None, 8)

    def sort(self, const int64_t[::1] bounds):
        """Sort the bins between these rows, and fill in their ties and inner LCP values.

        Tell whether any tie is unsettled.
        """
        cdef Buffer scratch = Buffer()
        cdef int64_t i, size
        cdef bint is_unsettled = False
        with nogil:
            for i in range(bounds.shape[0] - 1):
                size = bounds[i + 1] - bounds[i]
                if size:
                    self.sort_bin(scratch, bounds[i], size)
                    is_unsettled |= memchr(self.ties + bounds[i], UNSETTLED, size) != NULL
        return is_unsettled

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
        cdef Item* items = <Item*>reserve(scratch, size * (2 * sizeof(Item) + 8))
        cdef int64_t copies = self.list_items(items + size, row, size)
        cdef int64_t count = size - max(copies - 1, 0), first = get(self.suffixes, row)
        self.fill_keys(items + size, count)
        if copies:  # They may follow any letters.
            items[size + find(items + size, first)].value = first << 8
        sort_spread_items(items + size, items, count)
        cdef int64_t i
        for i in range(count if self.row_keys else 0):  # To sort the ties will overwrite these.
            self.row_keys[row + i] = items[i].key
        self.sort_equal_keys(items, count, row)
        cdef int64_t at = find(items, first) if copies else 0  # This item stands for the copies.
        if copies:
            self.spread(row, at, count, copies)
            self.put_rows(row, items, at)
            self.put_rows(row + at + copies, items + at + 1, count - at - 1)
        else:
            self.put_rows(row, items, count)
        return 0

    cdef void put_rows(self, int64_t row, const Item* items, int64_t size) noexcept nogil:
        cdef Ints suffixes = self.suffixes
        cdef uint8_t* before = self.before
        cdef int64_t i
        for i in range(size):
            put(suffixes, row + i, position_of(items[i]))
            if before:
                before[row + i] = items[i].value

    cdef int64_t list_items(self, Item* items, int64_t row, int64_t size) noexcept nogil:
        """List the bin's positions. Copies of a long repeat go to its front, and are counted.

        The first copy is listed too, and stands for the others.
        """
        cdef Ints suffixes = self.suffixes
        cdef int64_t i, position, count = 0, copies = 0, after = -1
        cdef int64_t repeat = self.dominant_repeat(row, size) if size >= CROWDED else -1
        if repeat < 0:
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

    cdef int64_t dominant_repeat(self, int64_t row, int64_t size) noexcept nogil:
        """Find a suffix whose DEEP letters much of the bin seems to start with, or give -1."""
        cdef int64_t i, j, own, votes, best = -1, most = 1
        for i in range(1, 2 * VOTERS, 2):
            own, votes = get(self.suffixes, row + size * i // (2 * VOTERS)), 0
            for j in range(1, 2 * VOTERS, 2):
                votes += self.tied(own, get(self.suffixes, row + size * j // (2 * VOTERS)), 0)
            if votes > most:
                best, most = own, votes
        return best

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
        cdef uint64_t* keys = self.row_keys
        cdef int64_t i
        if keys:
            memmove(keys + row + copies - 1, keys + row, 8 * (count - at - 1))
            for i in range(row, row + copies - 1):
                keys[i] = keys[row - 1]
        self.mark_tie(row - 1, copies, DEEP)

    cdef void fill_keys(self, Item* items, int64_t size) noexcept nogil:
        """Make whole items of those that have only their positions."""
        cdef Keys keys = self.keys
        cdef int64_t i, position
        cdef Window window
        cdef uint8_t letter = 0
        cdef bint with_letters = self.before != NULL
        for i in range(size):
            if i + AHEAD < size:
                expect_window(&keys, items[i + AHEAD].value - with_letters)
            position = items[i].value
            window = window_at(&keys, position - with_letters)
            if with_letters:
                letter, window = letter_in(&keys, window, position - 1, 0), rest_of(window)
            items[i] = Item(key_in(&keys, window, position, LONG_KEY), position << 8 | letter)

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
                expect_window(&keys, position_of(items[tied[i + TIES_AHEAD] - 1]) + keys.width)
                expect_window(&keys, position_of(items[tied[i + TIES_AHEAD]]) + keys.width)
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
        elif self.before and depth >= self.enough and follow_one_letter(items, size):
            self.mark_tie(row, size, depth)
        else:
            self.sort_tied(items, spare, size, row, depth)

    cdef void sort_tied(
        self, Item* items, Item* spare, int64_t size, int64_t row, int depth
    ) noexcept nogil:
        """Sort suffixes that share `depth` letters, by their next keys."""
        cdef Keys keys = self.keys
        cdef Item pivot = items[0]
        if size >= 16:
            pivot = middle_one(&keys, items, size, depth, 1 + (size >= 64) + (size >= 512))
        cdef Scale scale = fill_next_keys(&keys, items, size, position_of(pivot), depth)
        sort_items(items, spare, size)
        cdef int64_t i, start = 0
        cdef int reached, lcp
        cdef uint64_t key
        for i in range(1, size + 1):
            key = items[start].key
            if i < size and items[i].key == key:
                continue
            reached = depth_of(scale, key)
            if i < size and self.lcp:
                lcp = min(reached, depth_of(scale, items[i].key))
                if (key ^ items[i].key) >> RANK_SHIFT == 0:
                    lcp += shared(&keys, key << SPARE_BITS, items[i].key << SPARE_BITS, SHORT_KEY)
                self.lcp[row + i] = min(lcp, <int>DEEP)
            if i - start > 1 and key >> RANK_SHIFT == scale.middle:
                self.mark_tie(row + start, i - start, scale.length)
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
