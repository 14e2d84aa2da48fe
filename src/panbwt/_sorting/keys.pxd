"""Reads a packed text, and makes *keys*: numbers that sort as the suffixes do, or are equal.

Any text can be packed into as few bits a letter as keep the letters' order. A key is then just the
first letters, up to a separator. DNA would take four bits for the sake of a few odd letters, so it
is packed *densely*. A, C, G and T are *plain* and take two bits, and other letters are *rare*:

    suffix      G A T N A C ...
    digits      2 0 3 3 0 0 ...      A rare letter counts as the next plain one, and then as all A.
    tail        3, N                 The place of the rare letter, and the letter, end the key.

A rare letter above T counts as all T, and its place is counted backwards.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport (
    SEPARATOR, leading_zeros, load_word, prefetch, swap_bytes, trailing_zeros,
)


cdef enum:
    SPARE_BITS = 9  # A short key leaves so many of its lowest bits to the caller.
    LONG_KEY = 25  # A dense key has one of these two numbers of letters.
    SHORT_KEY = 20
    TAIL_BITS = 14
    UNIT = 32  # A dense text is an array of windows of so many letters.


# In a dense text a letter has two bits of kind and a digit, which together index CODES. A
# comparison goes through plain and KNOWN letters, and halts at a separator or any OTHER letter.
cdef enum:
    PLAIN, HALTING, KNOWN
    OTHER = 4 * HALTING + 1  # Such a letter has to be read from the bytes.
    CODE_COUNT = 11


cdef extern from *:
    const uint8_t* CODES '((const uint8_t *)"ACGT" "\\0???" "\\1NZ")'


# This has some letters, the first highest. `rare` is not 0 in those that are not plain.
ctypedef struct Window:
    uint64_t digits
    uint64_t rare  # In a dense text, this has each letter's kind.


ctypedef struct Keys:
    const uint8_t* packed
    const uint8_t* text  # This has the bytes of a dense text. It is NULL for any other.
    int bits  # A letter has so many bits.
    int width  # A window has so many letters. So has a key, unless the text is dense.
    uint64_t high_mask  # This has the top bit of each letter of a window.
    uint64_t low_mask  # This has the other bits.
    const uint8_t* letters_in  # For each number of bits, this has the whole letters in them.


cdef inline uint64_t top_bits(int count) noexcept nogil:
    """Give a word of so many ones, at most 63, and then zeros."""
    return ~(~<uint64_t>0 >> count)


cdef inline uint64_t separators(const Keys* keys, uint64_t digits) noexcept nogil:
    """Give the top bit of each letter that is a separator. The text is not dense."""
    return ~((digits & keys.low_mask) + keys.low_mask | digits) & keys.high_mask


cdef inline Window window_at(const Keys* keys, int64_t position) noexcept nogil:
    cdef const Window* unit = <const Window*>keys.packed + (position >> 5)
    cdef int64_t bit = 2 * (position & (UNIT - 1))
    if keys.text:
        return Window(
            unit[0].digits << bit | unit[1].digits >> 1 >> (63 - bit),
            unit[0].rare << bit | unit[1].rare >> 1 >> (63 - bit),
        )
    bit = position * keys.bits
    cdef uint64_t digits = swap_bytes(load_word(keys.packed + (bit >> 3))) << (bit & 7)
    digits &= keys.high_mask | keys.low_mask
    return Window(digits, separators(keys, digits))


cdef inline void expect_window(const Keys* keys, int64_t position) noexcept nogil:
    """Start the cache misses of `window_at`."""
    cdef const uint8_t* start = keys.packed + (
        (position >> 5) * sizeof(Window) if keys.text else position * keys.bits >> 3
    )
    prefetch(start)
    prefetch(start + sizeof(Window))


cdef inline int index_at(Window window, int offset) noexcept nogil:
    """Give the index in CODES of a letter of a dense text's window."""
    return window.rare << 2 * offset >> 62 << 2 | window.digits << 2 * offset >> 62


cdef inline uint8_t letter_in(
    const Keys* keys, Window window, int64_t position, int offset
) noexcept nogil:
    """Give the code of a letter of the dense text's window at this position."""
    cdef int index = index_at(window, offset)
    return keys.text[position + offset] if index == OTHER else CODES[index]


cdef inline Window rest_of(Window window) noexcept nogil:
    """Drop the first letter of a dense text's window. What is left is enough for a key."""
    return Window(window.digits << 2, window.rare << 2)


cdef inline uint64_t with_tail(
    uint64_t digits, int plain, uint8_t letter, int width
) noexcept nogil:
    """Make a dense key from so many plain digits, and the rare letter after them or else 0."""
    cdef uint64_t place = plain
    digits &= top_bits(2 * plain)
    if letter > b"T":
        digits |= top_bits(2 * width) & ~top_bits(2 * plain)
        place = 2 * width + 1 - plain
    elif letter > b"A":
        digits |= <uint64_t>(1 + (letter > b"C") + (letter > b"G")) << (62 - 2 * plain)
    return digits | (place << 8 | letter) << (64 - 2 * width - TAIL_BITS)


cdef inline uint64_t key_in(
    const Keys* keys, Window window, int64_t position, int width
) noexcept nogil:
    """Give the key of the window at this position. `width` is LONG_KEY or SHORT_KEY."""
    if not keys.text:
        return window.digits & top_bits(leading_zeros(window.rare | 1))
    # A separator stands in for the end of the key, since its code is 0.
    window.digits &= top_bits(2 * width)
    window.rare = window.rare & top_bits(2 * width) | <uint64_t>HALTING << (62 - 2 * width)
    cdef int plain = leading_zeros(window.rare) >> 1
    return with_tail(window.digits, plain, letter_in(keys, window, position, plain), width)


cdef inline uint64_t key_at(const Keys* keys, int64_t position, int width) noexcept nogil:
    return key_in(keys, window_at(keys, position), position, width)


cdef inline int plain_letters(const Keys* keys, uint64_t key, int width) noexcept nogil:
    """Count the key's letters before the first that is rare, as a separator always is."""
    if not keys.text:
        return min(keys.letters_in[leading_zeros(separators(keys, key) | 1)], keys.width)
    cdef int place = key >> (72 - 2 * width - TAIL_BITS) & 63
    return min(place, 2 * width + 1 - place)


cdef inline int letters_told(const Keys* keys, uint64_t key, int width) noexcept nogil:
    """Count the letters, short of a separator, that all suffixes with this key share."""
    cdef uint8_t rare = key >> (64 - 2 * width - TAIL_BITS) if keys.text else SEPARATOR
    return plain_letters(keys, key, width) + (rare != SEPARATOR)


cdef inline bint has_separator(const Keys* keys, uint64_t key, int width) noexcept nogil:
    cdef int plain = plain_letters(keys, key, width)
    return plain == letters_told(keys, key, width) < (width if keys.text else keys.width)


cdef inline int shared(const Keys* keys, uint64_t a, uint64_t b, int width) noexcept nogil:
    """Count the letters that suffixes with these two different keys share."""
    cdef int count = keys.letters_in[leading_zeros(a ^ b | 1)]
    if not keys.text:
        return count
    return min(count, plain_letters(keys, a, width), plain_letters(keys, b, width))


cdef inline int common(const Keys* keys, int64_t a, int64_t b, int depth, int most) noexcept nogil:
    """Count the letters, short of a separator, that two suffixes share: from `depth` to `most`."""
    return short_of_separator(keys, a, depth, overlap(keys, a, b, depth, most))


cdef inline int overlap(const Keys* keys, int64_t a, int64_t b, int depth, int most) noexcept nogil:
    """Count as `common` does, but go on past a separator unless the text is dense."""
    if not keys.text:
        return common_bits(keys, a, b, depth, most)
    cdef Window left, right
    cdef uint64_t stops = 0, halting = 0x5555555555555555ULL * HALTING
    while depth < most and not stops:
        left, right = window_at(keys, a + depth), window_at(keys, b + depth)
        stops = left.digits ^ right.digits | left.rare ^ right.rare | left.rare & halting
        depth += leading_zeros(stops) >> 1 if stops else UNIT
    if stops and index_at(left, leading_zeros(stops) >> 1) == OTHER:
        depth += common_bytes(keys.text + a + depth, keys.text + b + depth, most - depth)
    return min(depth, most)


cdef inline int short_of_separator(
    const Keys* keys, int64_t position, int depth, int length
) noexcept nogil:
    """Cut a length that `overlap` gave for this suffix, which has at least `depth` letters."""
    cdef uint64_t found = 0
    if keys.text:
        return length
    while depth < length and not found:
        found = window_at(keys, position + depth).rare
        depth += keys.letters_in[leading_zeros(found)] if found else keys.width
    return min(depth, length)


cdef inline int common_bits(
    const Keys* keys, int64_t a, int64_t b, int depth, int most
) noexcept nogil:
    cdef int done = depth * keys.bits, stop = most * keys.bits
    a, b = a * keys.bits + done, b * keys.bits + done
    cdef const uint8_t* left = keys.packed + (a >> 3)
    cdef const uint8_t* right = keys.packed + (b >> 3)
    cdef uint64_t differ
    while done < stop:
        differ = swap_bytes(load_word(left)) << (a & 7) ^ swap_bytes(load_word(right)) << (b & 7)
        if differ >> 8:
            return <unsigned>min(done + leading_zeros(differ), stop) // <unsigned>keys.bits
        left, right, done = left + 7, right + 7, done + 56
    return most


cdef inline int common_bytes(const uint8_t* a, const uint8_t* b, int most) noexcept nogil:
    """Count the bytes, short of a separator, that two texts share. It may stop past `most`."""
    cdef uint64_t word, stops = 0, ones = 0x0101010101010101ULL
    cdef int count = 0
    while count < most and not stops:
        word = load_word(a + count)
        stops = word ^ load_word(b + count) | (word - ones) & ~word & ones << 7
        count += trailing_zeros(stops) >> 3 if stops else 8
    return count


cdef inline uint64_t pack_eight(const uint8_t* text, int* plain) noexcept nogil:
    """Pack eight letters into 16 bits, the first highest.

    `plain` gets the count of the leading ones that are A, C, G or T.
    """
    cdef uint64_t word = load_word(text), ones = 0x0101010101010101ULL
    cdef uint64_t low = (word >> 1 ^ word >> 2) & ones, high = (word >> 2 ^ word >> 3) & ones
    word ^= 0x41 * ones + 2 * low + 6 * high + 11 * (low & high)
    plain[0] = trailing_zeros(word) >> 3 if word else 8
    word = swap_bytes(low | high << 1)
    word = (word | word >> 6) & 0x000F000F000F000FULL
    word = (word | word >> 12) & 0x000000FF000000FFULL
    return (word | word >> 24) & 0xFFFF


cdef inline uint64_t key_of_bytes(const uint8_t* text) noexcept nogil:
    """Give the long key that this suffix would have in a dense text."""
    cdef uint64_t digits = 0
    cdef int plain = 0, more = 8
    while more == 8 and plain < LONG_KEY:
        digits |= pack_eight(text + plain, &more) << (48 - 2 * plain)
        plain += more
    if plain >= LONG_KEY:
        return with_tail(digits, LONG_KEY, 0, LONG_KEY)
    return with_tail(digits, plain, text[plain], LONG_KEY)
