"""Reads fields that are text. BCF has them too, where a header declares a number as a String."""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport strtod
from libc.string cimport memchr, memcpy

from panbwt._native.interning cimport Text
from panbwt._variants.sites cimport MISSING, Sites, alt_at, alt_count


cdef inline Text cut_field(Text* unread, uint8_t separator) noexcept nogil:
    """Take the first field off `unread`, whose size becomes -1 once the last has been taken."""
    cdef Text field = Text(unread.start, max(unread.size, 0))
    cdef const uint8_t* end = <const uint8_t*>memchr(field.start, separator, field.size)
    if end:
        field.size = end - field.start
    unread[0] = Text(field.start + field.size + 1, unread.size - field.size - 1 if end else -1)
    return field


cdef inline int64_t count_fields(Text text, uint8_t separator) noexcept nogil:
    cdef int64_t count = 0
    while text.size >= 0:
        cut_field(&text, separator)
        count += 1
    return count


cdef inline int64_t as_length(double value) noexcept nogil:
    """Give a whole number's size, or else MISSING. Before VCF 4.4, a deletion's was negative."""
    value = fabs(value)
    return <int64_t>value if value < 1e18 and value == <int64_t>value else MISSING


cdef inline int64_t length_in(Text text) noexcept nogil:
    """Read a length, which may be written as a float."""
    cdef char digits[32]
    cdef char* stop
    if not 0 < text.size < 32:
        return MISSING
    memcpy(digits, text.start, text.size)
    digits[text.size] = 0
    cdef double value = strtod(digits, &stop)
    return MISSING if stop[0] else as_length(value)


cdef inline void read_svlens(Sites sites, Text values) noexcept nogil:
    """Give each ALT its SVLEN, if there is one for each."""
    cdef int64_t i
    if count_fields(values, b",") == alt_count(sites):
        for i in range(alt_count(sites)):
            alt_at(sites, i).svlen = length_in(cut_field(&values, b","))
