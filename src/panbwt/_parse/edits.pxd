"""Reads a sequence's *script*: its edits in their order, and then one that ends it.

    pages      │ 3  7  8 │ 12 15 │             the numbers of the edits that a haplotype carries
    forward      3  7  8   12 15  end
    mirrored     15 12 8   7  3   end          the same edits, as the other strand has them

The edits near the parse are kept at hand, so that their cache misses overlap.
"""

from libc.stdint cimport int64_t, uint32_t

from panbwt._variants.carriers_kernel cimport PAGE


cdef enum:
    NEAR = 64


ctypedef struct Edit:
    int64_t start, stop  # It replaces these positions of the reference.
    int64_t first, last  # Its letters are alleles[first:last].
    int64_t number  # No other edit of either strand has this.


# These are the arrays of `Haplotypes`, and what it takes to mirror them.
ctypedef struct Tables:
    const int64_t* edits
    const int64_t* pages
    const uint32_t* carried
    int64_t edit_count
    int64_t mirrored_numbers  # The other strand's edits have numbers that are so much higher.
    int64_t mirrored_position  # Position p mirrors this minus p.
    int64_t end_allele  # This is where the terminator is in `alleles`. Letters mirror about it too.


ctypedef struct Script:
    Tables tables
    bint is_mirrored
    const int64_t* pages
    int64_t count  # This counts the edit that ends it.
    int64_t start  # The sequence starts at this position of the reference.
    Edit end
    int64_t near_start, near_count
    Edit near[NEAR]


cdef inline Edit numbered(Tables tables, int64_t number, bint is_mirrored) noexcept nogil:
    cdef const int64_t* row = tables.edits + 4 * number
    if not is_mirrored:
        return Edit(row[0], row[1], row[2], row[3], number)
    return Edit(
        tables.mirrored_position - row[1], tables.mirrored_position - row[0],
        tables.end_allele - row[3], tables.end_allele - row[2], number + tables.mirrored_numbers,
    )


cdef inline Edit read_edit(const Script* script, int64_t i) noexcept nogil:
    if i == script.count - 1:
        return script.end
    if script.is_mirrored:
        i = script.count - 2 - i
    cdef int64_t number = script.tables.carried[script.pages[2 * (i // PAGE)] + i % PAGE]
    return numbered(script.tables, number, script.is_mirrored)


cdef inline Edit edit_of(const Script* script, int64_t i) noexcept nogil:
    if script.near_start <= i < script.near_start + script.near_count:
        return script.near[i - script.near_start]
    return read_edit(script, i)


cdef inline void keep_near(Script* script, int64_t i, int64_t ahead) noexcept nogil:
    """Have the edits at hand from the one before i to so many after it."""
    cdef int64_t n
    if min(i + ahead + 1, script.count) > script.near_start + script.near_count:
        script.near_start = max(i - 1, 0)
        script.near_count = min(script.count - script.near_start, <int64_t>NEAR)
        for n in range(script.near_count):
            script.near[n] = read_edit(script, script.near_start + n)


cdef inline void open_script(Script* script, const int64_t* row, bint is_mirrored) noexcept nogil:
    """Turn to a sequence. Its row has its contig's number and span, its first page and edits."""
    cdef Tables tables = script.tables
    cdef int64_t number = tables.edit_count + row[0], start = row[1], stop = row[2]
    if is_mirrored:
        number += tables.mirrored_numbers
        start, stop = tables.mirrored_position - stop, tables.mirrored_position - start
    script.is_mirrored, script.start = is_mirrored, start
    script.pages, script.count = tables.pages + 2 * row[3], row[4] + 1
    script.end = Edit(stop, stop, tables.end_allele, tables.end_allele + 1, number)
    script.near_start = script.near_count = 0


cdef inline int64_t edits_up_to(
    const Script* script, int64_t position, int64_t guess
) noexcept nogil:
    """Count the edits that start at or before a position. This reads few pages but the guess's."""
    cdef int64_t low = guess, high = guess, step = PAGE, middle
    while low > 0 and read_edit(script, low - 1).start > position:
        low, high, step = max(low - step, 0), low - 1, 2 * step
    while high < script.count and read_edit(script, high).start <= position:
        low, high, step = high + 1, min(high + step, script.count), 2 * step
    while low < high:
        middle = (low + high) >> 1
        if read_edit(script, middle).start <= position:
            low = middle + 1
        else:
            high = middle
    return low
