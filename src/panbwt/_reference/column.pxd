"""An array that is read here and there, in memory or in a file.

Through a mapping, such reads would soon bring in the whole file. So a column keeps a few pages.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t
from posix.unistd cimport pread

from panbwt._native.base cimport load_word, low_bits


cdef enum:
    PAGE = 2048
    PAGES = 16


ctypedef struct Column:
    const uint8_t* data
    int width  # An entry has so many bytes: 4, 5 or 8.
    int descriptor  # This is its file's, or -1 if it is in memory.
    int64_t offset  # It starts here in that file.
    int64_t numbers[PAGES]
    uint8_t pages[PAGES][PAGE + 8]  # An entry may go on into the next page.


cdef inline const uint8_t* read_at(Column* column, int64_t byte) noexcept nogil:
    """Give the address of a byte of the column, and read its page if that is not kept."""
    cdef int64_t number = (column.offset + byte) // PAGE, within = (column.offset + byte) % PAGE
    cdef uint8_t* page = column.pages[number % PAGES]
    if column.numbers[number % PAGES] != number + 1:
        column.numbers[number % PAGES] = 0
        if pread(column.descriptor, page, PAGE + 8, number * PAGE) < PAGE + 8:
            return column.data + byte  # The file's last page is read through the mapping.
        column.numbers[number % PAGES] = number + 1
    return page + within


cdef inline int64_t entry(Column* column, int64_t i) noexcept nogil:
    cdef const uint8_t* start = column.data + i * column.width
    if column.descriptor >= 0:
        start = read_at(column, i * column.width)
    if column.width == 4:
        return (<const uint32_t*>start)[0]
    return load_word(start) & low_bits(40)
