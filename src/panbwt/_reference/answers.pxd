"""A hash table of *answers*: insert points that were found ahead of the parse. See scouting.py.

An answer is a match and the letter c that ends it. It holds for every suffix that starts with those
letters, which the reader checks. So any answer may be lost, and none can mislead.

An answer is filed under the first k, 2k, 4k or 8k letters of its suffix: as many as it depends on.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from panbwt._native.base cimport END, load_published, low_bits, publish
from panbwt._native.interning cimport hash_bytes


cdef enum:
    KEY_SIZES = 4
    PROBES = 16
    POSITION_BITS = 36
    LENGTH_BITS = 12


ctypedef struct Answers:
    uint64_t* words  # From the top, a word has q, the length, c, and a tag from the key's hash.
    uint64_t count  # The table has PROBES words more than this, or none if this is 0.


ctypedef struct Answer:
    int64_t q, length
    uint8_t c


cdef inline uint64_t* first_probe(Answers answers, uint64_t hashed) noexcept nogil:
    return answers.words + ((hashed >> 32) * answers.count >> 32)


cdef inline uint8_t tag_of(uint64_t hashed) noexcept nogil:
    return <uint8_t>hashed | 1  # So no word of an answer is 0.


cdef inline Answer answer_in(uint64_t word) noexcept nogil:
    return Answer(word >> 16 + LENGTH_BITS, word >> 16 & low_bits(LENGTH_BITS), word >> 8)


cdef inline void file_answer(
    Answers answers, const uint8_t* suffix, int64_t k, Answer answer
) noexcept nogil:
    """File the answer, if it fits. The suffix has at least k letters."""
    if answer.q >> POSITION_BITS or answer.length >> LENGTH_BITS:
        return
    cdef int64_t size = k
    # A match that runs to the end of a window is only a guess, and depends on no more letters.
    while answer.c != END and size < k << KEY_SIZES - 1 and 2 * size <= answer.length:
        size *= 2
    cdef uint64_t hashed = hash_bytes(suffix, size)
    cdef uint64_t word = ((answer.q << LENGTH_BITS | answer.length) << 8 | answer.c)
    cdef uint64_t* probe = first_probe(answers, hashed)
    cdef int i
    word = word << 8 | tag_of(hashed)
    for i in range(PROBES):
        if publish(probe + i, word) or load_published(probe + i) == word:
            return
