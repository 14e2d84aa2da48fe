"""Lists the BWT intervals of novel suffixes in batches, so that their cache misses overlap."""

from libc.stdint cimport int64_t, uint64_t

from panbwt._native.base cimport get, place, prefetch
from panbwt._native.runlist cimport Carried
from panbwt._sorting.keys cimport LONG_KEY, key_of_bytes
from panbwt._sorting.phrases_kernel cimport FIRST, LAST, Groups, Inner, Outer, outer, phrase_at


cdef extern from *:
    const uint64_t LAST_KEY "UINT64_MAX"  # No suffix has this key.


cdef enum:
    INTERVALS = 256  # At most so many intervals are listed at once.
    APART = 256  # An interval with this symbol is not a plain run, and has to be added by itself.
    FAR = 48  # The cache misses that depend on a position are started so many rows ahead.
    PAGE_BITS = 8  # A page of `Phrases.singles` has so many bits.


cdef inline int64_t batch_size(Carried carried) noexcept nogil:
    """The more pages an interval reads, the fewer are listed, so that the TLB holds them all."""
    return INTERVALS // 8 if carried.lcps else INTERVALS // 2 if carried.samples else INTERVALS


# An interval is the rows of a group or of a bucket, which go into the BWT together.
ctypedef struct Interval:
    uint64_t key  # This is their suffix's long key. See keys.pxd.
    int64_t row  # This is where the group starts among the suffixes, or the bucket's in the order.
    int64_t symbol, length
    int64_t first, last  # These are their outer samples, if samples are carried.


# This is what an interval needs of one of its suffixes.
ctypedef struct Suffix:
    int64_t symbol
    int64_t phrase  # This is 0 if all that matters is known: that it occurs once.


cdef inline bint is_single(Groups novel, int64_t position) noexcept nogil:
    cdef int64_t page = position >> PAGE_BITS
    return novel.singles and novel.singles[page >> 3] >> (page & 7) & 1


cdef inline void read_phrases(
    Groups novel, Suffix* suffixes, int64_t start, int64_t stop, int64_t limit
) noexcept nogil:
    """Find the phrases of these rows, and start the cache misses for what they have."""
    cdef int64_t row, position, phrase
    for row in range(start, stop):
        position = get(novel.suffixes, min(row + FAR, limit - 1))
        if not is_single(novel, position):
            prefetch(novel.bit_vector + (position >> 6))
        position = get(novel.suffixes, row)
        phrase = 0 if is_single(novel, position) else phrase_at(novel, position)
        suffixes[row - start].phrase = phrase
        prefetch(place(novel.counts, phrase))
        if novel.carried.samples:
            prefetch(<Outer*>novel.outers.data + 2 * phrase + FIRST)
            prefetch(<Outer*>novel.outers.data + 2 * phrase + LAST)
        if novel.carried.lcps:
            prefetch(<Inner*>novel.inners.data + phrase)
            prefetch(&(<Inner*>novel.inners.data)[phrase].least_row)
            prefetch(novel.stops + phrase)


cdef inline void read_symbols(
    Groups novel, Suffix* suffixes, int64_t start, int64_t stop, int64_t limit
) noexcept nogil:
    """Find the symbols before these rows' suffixes, which are of bytes."""
    cdef int64_t row, position
    for row in range(start, stop):
        position = get(novel.suffixes, row) - 1
        if novel.before:
            suffixes[row - start].symbol = novel.before[row] or novel.text[position]
            continue
        position = get(novel.suffixes, min(row + FAR, limit - 1))
        prefetch(novel.text + position - 1)
        prefetch(novel.text + position + LONG_KEY)
        suffixes[row - start].symbol = novel.text[get(novel.suffixes, row) - 1]


cdef inline void read_keys(Groups novel, Interval* intervals, int64_t count) noexcept nogil:
    """Take the keys from the sorter, or else from the text that `read_symbols` has just fetched."""
    cdef int64_t i
    for i in range(count):
        if novel.keys:
            intervals[i].key = novel.keys[intervals[i].row]
        else:
            intervals[i].key = key_of_bytes(novel.text + get(novel.suffixes, intervals[i].row))


cdef inline void expect_followers(
    Groups novel, const int64_t* rows, int64_t count
) noexcept nogil:
    """Start the cache misses of `add_mixed`, for the groups that start at these rows."""
    cdef int64_t phrases[INTERVALS]
    cdef int64_t i, row, first, size = 0
    for i in range(count):
        row = rows[i]
        while size < INTERVALS and (
            row == rows[i] or row < novel.suffixes.size and novel.equal[row]
        ):
            phrases[size] = phrase_at(novel, get(novel.suffixes, row))
            prefetch(place(novel.starts, phrases[size]))
            prefetch(novel.text + get(novel.suffixes, row) - 1)
            size, row = size + 1, row + 1
    for i in range(size):
        first = get(novel.starts, phrases[i])
        prefetch(place(novel.followers, first))
        prefetch(place(novel.totals, first))


cdef inline int64_t list_groups(
    Groups novel, Interval* intervals, int64_t* next_row, int64_t limit, bint with_keys
) noexcept nogil:
    """List the groups that start in the next batch of rows, and return how many they are.

    The rows stop at `limit`, and after them comes an interval of LAST_KEY.
    """
    cdef int64_t start = next_row[0], stop = min(start + batch_size(novel.carried), limit)
    if start == limit:
        intervals[0].key = LAST_KEY
        return 1
    while stop < limit and novel.equal[stop]:
        stop += 1
    next_row[0] = stop
    cdef Suffix suffixes[INTERVALS]
    cdef int64_t mixed_rows[INTERVALS]
    cdef int64_t i, size, goes_on, count = 0, mixed = 0, row = 0, symbol = 0, length = 0
    while start < stop:
        size = min(stop - start, <int64_t>INTERVALS)
        read_phrases(novel, suffixes, start, start + size, limit)
        read_symbols(novel, suffixes, start, start + size, limit)
        # Whether a group goes on is a coin toss, so masks stand in for branches.
        for i in range(size):
            goes_on = -<int64_t>novel.equal[start + i]
            count += 1 + goes_on
            row = row & goes_on | (start + i) & ~goes_on
            length &= goes_on
            length += get(novel.counts, suffixes[i].phrase) if suffixes[i].phrase else 1
            symbol = APART if (symbol ^ suffixes[i].symbol) & goes_on else suffixes[i].symbol
            intervals[count - 1] = Interval(0, row, symbol, length, 0, 0)
        start += size
    if with_keys:
        read_keys(novel, intervals, count)
    for i in range(count):
        mixed_rows[mixed] = intervals[i].row
        mixed += intervals[i].symbol == APART
    expect_followers(novel, mixed_rows, mixed)
    for i in range(count if novel.carried.lcps else 0):
        intervals[i].symbol = APART
    for i in range(count if novel.carried.samples and not novel.carried.lcps else 0):
        row = intervals[i + 1].row if i + 1 < count else stop
        intervals[i].first = outer(novel, intervals[i].row, row, FIRST)
        intervals[i].last = outer(novel, intervals[i].row, row, LAST)
    return count
