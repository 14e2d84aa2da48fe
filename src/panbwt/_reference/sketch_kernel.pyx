"""Tells which stretches of a text are new, from a few of its k-mers: the *seeds*.

    seeds       . . x . . x x x . x x x x . . . x . .       An x has not been met before.
    score       0 0 1 0 0 1 2 3 1 2 3 4 5 3 1 0 1 0 0       A variant alone comes to nothing.
    stretch             ───────────────────                 It runs between two known seeds.

Whether a position is a seed depends only on the letters there, so copies have the same ones.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._native.base cimport (
    END, atomic_add, bytes_of, load_shared, load_word, longs_of, mix, numbers_of, prefetch,
    store_shared, trailing_zeros,
)
from panbwt._native.buffer cimport Buffer, append_long, extend, reserve
from panbwt._native.interning cimport (
    OVERLAP, HashTable, Share, claim, home, likely, next_number, probe,
)
from panbwt._native.vectors cimport reverse_complement

import numpy as np


cdef enum:
    LETTERS = 32  # A seed has so many letters.
    # A known seed costs this. So a stretch is new if two seeds in three are, which is 3% of its
    # letters.
    PENALTY = 2
    FARTHEST = 2000  # Seeds that are further apart say nothing of what is between them.
    NOWHERE = -1
    PASSED = 2
    OVERREAD = 128  # The search for seeds reads, but does not use, so many bytes past a text.
    AHEAD = 16


ctypedef struct Seed:
    int64_t place  # It starts here in the text of the stretches, or is NOWHERE.
    uint32_t hits  # It has been met so often in sampled texts. The count stops at 2 or soon after.
    uint32_t known  # This says whether the reference has it, or it is PASSED in the open stretch.


# This is a part of a sampled text, with the seeds that start in it.
ctypedef struct Span:
    const uint8_t* text
    int64_t start, stop
    const int64_t* positions
    const uint32_t* numbers
    int64_t count


cdef inline uint64_t differ(const uint8_t* text, int a, int b) noexcept nogil:
    """Compare the letters at offsets a and b, for eight positions at once."""
    return load_word(text + a) ^ load_word(text + b)


cdef inline uint64_t seed_bits(const uint8_t* text) noexcept nogil:
    """Give a bit for each of eight positions that starts a seed.

    At a seed three pairs of letters are alike, in the two bits that tell A, C, G and T apart. That
    holds at one position in 85, and a run of one letter is ruled out.
    """
    cdef uint64_t unlike = differ(text, 0, 3) | differ(text, 1, 8) | differ(text, 2, 13)
    cdef uint64_t moves = differ(text, 0, 1)
    cdef uint64_t flags = ((moves | moves >> 1) & ~(unlike | unlike >> 1)) >> 1
    return (flags & 0x0101010101010101ULL) * 0x0102040810204080ULL >> 56


cdef int find_seeds(
    const uint8_t* letters, int64_t size, Buffer positions, Buffer hashes
) except -1 nogil:
    cdef int64_t i, j, start = 0, last = size - LETTERS
    cdef uint64_t hashed, bits
    while start <= last:
        bits = 0
        for i in range(8):
            bits |= seed_bits(letters + start + 8 * i) << 8 * i
        while bits and start + trailing_zeros(bits) <= last:
            i, hashed = start + trailing_zeros(bits), 0
            for j in range(0, LETTERS, 8):
                hashed = mix(hashed ^ load_word(letters + i + j))
            append_long(positions, i)
            append_long(hashes, mix(hashed))
            bits &= bits - 1
        start += 64
    return 0


def seed_hashes(text):
    cdef Buffer positions = Buffer(), hashes = Buffer()
    cdef const uint8_t* letters = bytes_of(text)
    cdef int64_t size = len(text)
    with nogil:
        find_seeds(letters, size, positions, hashes)
    return hashes.take(np.uint64)


@cython.final
cdef class Sketch(HashTable):
    """The seeds met so far, and the stretches that have been taken.

    It mistakes a few new seeds for known, which only costs a little. Any threads may `add` at once,
    or `vote` at once. One at a time may `take`.
    """

    cdef const uint8_t* complement
    cdef object arrays
    cdef Buffer text  # This has the stretches, a terminator before each.
    cdef Buffer seeds  # This lists the seeds of each stretch, on each strand of the reference.
    cdef Buffer stops  # For each stretch, this has where it stops in `text` and then in `seeds`.
    cdef Buffer reversed, positions, hashes  # These are scratch for a stretch's other strand.

    def __init__(self, complement):
        """If the reference will have both strands, `complement` has that of each code."""
        super().__init__(sizeof(Seed))
        self.arrays, self.complement = complement, bytes_of(complement)
        self.text, self.seeds, self.stops = Buffer(), Buffer(), Buffer()
        self.reversed, self.positions, self.hashes = Buffer(), Buffer(), Buffer()

    cdef inline Seed* seed(self, uint32_t number) noexcept nogil:
        return <Seed*>self.records.data + number

    cdef int number(self, Share share, Buffer hashes, Buffer out, bint held) except -1 nogil:
        """Append the seeds' numbers to `out`. Either they are `held` by the reference, or met."""
        cdef int64_t i, size, left = hashes.size // 8
        cdef const uint64_t* hashed = <uint64_t*>hashes.data
        cdef uint32_t* numbers = <uint32_t*>extend(out, 4 * left)
        self.enter(share)
        while left:
            self.go_on(share)
            size = min(left, <int64_t>OVERLAP)
            for i in range(size):
                prefetch(home(self, hashed[i]))
            for i in range(size):
                prefetch(self.seed(likely(self, hashed[i])))
            for i in range(size):
                numbers[i] = self.find(share, hashed[i])
                if held:
                    store_shared(&self.seed(numbers[i]).known, True)
                elif load_shared(&self.seed(numbers[i]).hits) < 2:
                    atomic_add(&self.seed(numbers[i]).hits, 1)
            hashed, numbers, left = hashed + size, numbers + size, left - size
        self.leave()
        return 0

    cdef inline uint32_t find(self, Share share, uint64_t hashed) noexcept nogil:
        cdef uint64_t cell = hashed >> 32
        cdef uint32_t number = probe(self, hashed, &cell)
        while not number:
            number = next_number(share)
            self.seed(number)[0] = Seed(NOWHERE, 0, False)
            if not claim(self, share, hashed, cell):
                number = probe(self, hashed, &cell)
        return number

    def add(self, text, *, bint held):
        """Give the positions of a text's seeds, and their numbers.

        The text is either `held` by the reference already, or a sampled text.
        """
        cdef Buffer positions = Buffer(), hashes = Buffer(), numbers = Buffer()
        cdef const uint8_t* letters = bytes_of(text)
        cdef int64_t size = len(text)
        cdef Share share = self.own()
        with nogil:
            find_seeds(letters, size, positions, hashes)
            self.number(share, hashes, numbers, held)
        return positions.take(np.int64), numbers.take(np.uint32)

    def take(self, sampled_text, int64_t least):
        """Take the text's new stretches, each with a score of `least`. Return the codes gained.

        This goes a record at a time, since the next may be the other strand of this one.
        """
        cdef const int64_t[::1] bounds = sampled_text.bounds
        cdef Span span = Span(
            bytes_of(sampled_text.text), 0, 0, longs_of(sampled_text.positions),
            numbers_of(sampled_text.numbers), 0,
        )
        cdef int64_t i, unplaced = 0, left = len(sampled_text.numbers), before = self.text.size
        cdef Share share = self.own()
        with nogil:
            for i in range(left):
                unplaced += 1 if self.seed(span.numbers[i]).place == NOWHERE else 0
                if unplaced >= least:
                    break
            for i in range(bounds.shape[0] - 1 if unplaced >= least else 0):
                span.start, span.stop, span.count = bounds[i], bounds[i + 1], 0
                if span.start < span.stop and span.text[span.start] == END:
                    span.start += 1
                while span.count < left and span.positions[span.count] < span.stop:
                    span.count += 1
                self.take_from(share, span, least)
                span.positions += span.count
                span.numbers += span.count
                left -= span.count
        return self.text.size - before

    cdef int take_from(self, Share share, Span span, int64_t least) except -1 nogil:
        """A long stretch goes on through a short known part, which is a repeat in one genome."""
        cdef int64_t i, j, first = 0, last = 0, score = 0, best = 0
        cdef Seed* seed
        for i in range(span.count + 1):
            if i + AHEAD < span.count:
                prefetch(self.seed(span.numbers[i + AHEAD]))
            if i < span.count:
                seed = self.seed(span.numbers[i])
                score += -PENALTY if seed.known else 1
                seed.known = seed.known or PASSED
                if score > best:
                    best, last = score, i
            if i == span.count or score <= 0 or best - score > max(4 * least, best // 8):
                for j in range(first, min(i + 1, span.count)):
                    seed = self.seed(span.numbers[j])
                    if seed.known == PASSED:
                        seed.known = best >= least and j <= last
                if best >= least:
                    self.append(share, span, first, last)
                first, score, best = i + 1, 0, 0
        return 0

    cdef int append(self, Share share, Span span, int64_t first, int64_t last) except -1 nogil:
        """Take these seeds' stretch. It goes on to a known seed, or the record's end, each way."""
        cdef int64_t i, low = span.start, high = span.stop
        cdef Seed* seed
        if first:
            low = span.positions[first - 1]
        if last + 1 < span.count:
            high = min(span.positions[last + 1] + LETTERS, high)
        (<uint8_t*>extend(self.text, 1))[0] = END
        for i in range(first, last + 1):
            seed = self.seed(span.numbers[i])
            if seed.place == NOWHERE and low <= span.positions[i] <= high - LETTERS:
                seed.place = self.text.size + span.positions[i] - low
            (<uint32_t*>extend(self.seeds, 4))[0] = span.numbers[i]
        memcpy(extend(self.text, high - low), span.text + low, high - low)
        if self.complement:
            self.hold_other_strand(share, span.text + low, high - low)
        append_long(self.stops, self.text.size)
        append_long(self.stops, self.seeds.size // 4)
        return 0

    cdef int hold_other_strand(
        self, Share share, const uint8_t* text, int64_t size
    ) except -1 nogil:
        cdef uint8_t* other = <uint8_t*>reserve(self.reversed, size + OVERREAD)
        reverse_complement(text, size, other, self.complement)
        memset(other + size, 0, OVERREAD)
        self.positions.size = self.hashes.size = 0
        find_seeds(other, size, self.positions, self.hashes)
        return self.number(share, self.hashes, self.seeds, held=True)

    def vote(self, sampled_text):
        """Compare it with the stretches wherever two of its seeds have places on one diagonal.

        Returns rows of (start, stop) for what it covered, and 256 × place + letter for each
        difference.
        """
        cdef const uint8_t* letters = bytes_of(sampled_text.text)
        cdef const int64_t* positions = longs_of(sampled_text.positions)
        cdef const uint32_t* numbers = numbers_of(sampled_text.numbers)
        cdef Buffer covered = Buffer(), differences = Buffer()
        cdef int64_t i, place, size = len(sampled_text.numbers)
        cdef int64_t last_position = 0, last_place = NOWHERE
        cdef bint is_open = False  # This says whether the last seed ends a row of `covered`.
        with nogil:
            for i in range(size):
                if i + AHEAD < size:
                    prefetch(self.seed(numbers[i + AHEAD]))
                place = self.seed(numbers[i]).place
                if place == NOWHERE:
                    continue
                if (
                    last_place != NOWHERE
                    and place - last_place == positions[i] - last_position < FARTHEST
                ):
                    if not is_open:
                        append_long(covered, last_place)
                        append_long(covered, 0)
                    (<int64_t*>covered.data)[covered.size // 8 - 1], is_open = place, True
                    self.compare(letters + last_position, last_place, place, differences)
                else:
                    is_open = False
                last_position, last_place = positions[i], place
        return covered.take(np.int64).reshape(-1, 2), differences.take(np.int64)

    cdef int compare(
        self, const uint8_t* letters, int64_t start, int64_t stop, Buffer differences
    ) except -1 nogil:
        """List the differences between two seeds. The first is at `letters` and at `start`."""
        cdef const uint8_t* own = self.text.data + start
        cdef int64_t at = LETTERS
        while at < stop - start:
            if load_word(letters + at) == load_word(own + at):
                at += 8
                continue
            if END != letters[at] != own[at] != END:
                append_long(differences, (start + at) << 8 | letters[at])
            at += 1
        return 0

    def take_stretches(self):
        """Hand over the text of the stretches, where each stops in it, and whether it recurs.

        It does if a third of its seeds were met more than once.
        """
        stops = self.stops.take(np.int64).reshape(-1, 2)
        recurs = np.zeros(len(stops), np.uint8)
        cdef const int64_t[:] seed_stops = stops[:, 1]
        cdef const uint32_t* numbers = <uint32_t*>self.seeds.data
        cdef uint8_t[::1] out = recurs
        cdef int64_t stretch, i, hits, start = 0, strands = 2 if self.complement else 1
        with nogil:
            for stretch in range(seed_stops.shape[0]):
                hits = 0
                for i in range(start, seed_stops[stretch]):
                    hits += min(self.seed(numbers[i]).hits, 2u)
                out[stretch] = 3 * strands * hits > 4 * (seed_stops[stretch] - start)
                start = seed_stops[stretch]
        return self.text.take(np.uint8), stops[:, 0], recurs.view(bool)
