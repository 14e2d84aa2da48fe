"""Finds a suffix's insert point in the reference, and how far its segment goes.

    reference   ...GATTACAGG...       q: where the match starts;  e = q + length
    suffix         GATTACAT           c = T > G, so the side is L

The next suffix has insert point q + 1 unless a neighbour of q + 1 in the suffix array, on the
suffix's side, matches as far as e. The PLCP arrays tell that without a search.
"""

from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memchr

from panbwt._native.base cimport (
    DEEP, END, address_of, bytes_of, get, ints_of, longs_of, predecessor, prefetch,
)
from panbwt._native.interning cimport hash_bytes
from panbwt._native.vectors cimport common_prefix
from panbwt._reference.answers cimport (
    KEY_SIZES, PROBES, Answer, Answers, answer_in, file_answer, first_probe, tag_of,
)
from panbwt._reference.column cimport Column, entry
from panbwt._reference.kmers cimport mirror_of
from panbwt._reference.steps cimport Plcp, Step, expect_plcp, plcp_at


cdef enum:
    NEAR = 128  # So many rows of a suffix array on disk are likely to be on one page.
    REPEATS_COST = 32  # Indexing the repeats costs as much as comparing so many letters a position.


cdef int open_column(Column* column, tuple fields) except -1:
    array, column.width, column.descriptor, column.offset = fields
    column.data = <const uint8_t*>address_of(array, array.itemsize)
    return 0


cdef class Finder:
    """One thread's view of a `Lookup`, which says what the arrays are."""

    def __init__(self, text, int64_t k, filter, pairs):
        self.arrays = [text, filter, pairs]
        self.mirror = mirror_of(bytes_of(pairs), k)
        self.text, self.size, self.k = bytes_of(text), len(text), k
        self.filter, self.filter_words = <uint64_t*>address_of(filter, 8), len(filter)

    def set_suffixes(self, suffixes, table, digits, int bits, int width):
        self.arrays += [suffixes, table, digits]
        open_column(&self.suffixes, suffixes)
        open_column(&self.table, table)
        self.prefixes = Prefixes(bytes_of(digits), bits, width)

    def set_lcps(self, plcp, long_plcp, make_repeats):
        self.arrays += [plcp, long_plcp]
        self.make_repeats = make_repeats
        self.plcp = Plcp(longs_of(plcp.guide), <Step*>bytes_of(plcp.steps), self.k)
        for side, (starts, reaches) in enumerate(long_plcp):
            self.long_starts[side], self.long_reaches[side] = ints_of(starts), ints_of(reaches)

    def set_answers(self, words):
        self.arrays.append(words)
        self.answers = Answers(<uint64_t*>address_of(words, 8), max(len(words) - PROBES, 0))

    cdef int find(self, const uint8_t* suffix, Match* match) except -1 nogil:
        """Improve `match`, which may be empty, to the insert point. Exact if it is k or longer."""
        if self.answers.count and match.length < 4 * DEEP and self.recall(suffix, match):
            return 0
        if self.postpones:
            self.postponed = self.postponed if self.postponed else suffix
            return 0
        if match.length >= DEEP:
            # Comparing from scratch is quadratic in a long repeat. Once that has cost as much as
            # the cure, pay for the cure.
            if self.wasted <= REPEATS_COST * self.size:
                self.wasted += match.length
            else:
                return self.find_in_repeat(suffix, match)
        return self.search(suffix, match, exactly=self.k < self.prefixes.width)

    cdef int answer(self, const uint8_t* suffix) except -1 nogil:
        """Search for a suffix of k letters or more, and file what is found among the answers."""
        cdef Match match
        self.search(suffix, &match, exactly=True)
        cdef Answer answer = Answer(match.q, match.length, suffix[match.length])
        file_answer(self.answers, suffix, self.k, answer)
        return 0

    cdef bint recall(self, const uint8_t* suffix, Match* match) noexcept nogil:
        """Tell whether one of the answers holds for this suffix, and if so set `match`."""
        cdef const uint64_t* probe
        cdef uint64_t hashed
        cdef Answer answer
        cdef Match found
        cdef int doublings, i
        for doublings in range(KEY_SIZES):
            if memchr(suffix, END, self.k << doublings):
                break
            hashed = hash_bytes(suffix, self.k << doublings)
            probe = first_probe(self.answers, hashed)
            for i in range(PROBES):
                if not probe[i]:
                    break
                if <uint8_t>probe[i] != tag_of(hashed):
                    continue
                answer = answer_in(probe[i])
                found = Match(answer.q, common_prefix(suffix, self.text + answer.q))
                if (found.length == answer.length and suffix[found.length] == answer.c) or (
                    found.length >= self.k and self.is_insert_point(suffix, found)
                ):
                    match[0] = found
                    return True
        return False

    cdef int search(self, const uint8_t* suffix, Match* match, bint exactly) except -1 nogil:
        """Search the rows with the suffix's prefix. A shorter match needs `exactly` to be found."""
        self.searches += 1
        cdef int64_t prefix = prefix_number(self.prefixes, suffix)
        cdef int64_t low = entry(&self.table, prefix), high = entry(&self.table, prefix + 1)
        if exactly:
            low, high = max(low - 1, 0), min(high + 1, self.size)
        return self.bisect(suffix, low, high, 0, match)

    cdef int bisect(
        self, const uint8_t* suffix, int64_t low, int64_t high, int64_t shared, Match* match
    ) except -1 nogil:
        """Search rows that all share `shared` letters with the suffix."""
        cdef Match below = Match(-1, shared), above = Match(-1, shared)
        cdef Column* rows = &self.suffixes
        cdef int64_t middle, q, length
        while low < high:
            middle = (low + high) >> 1
            q = entry(rows, middle)
            if rows.descriptor < 0 or high - low < NEAR:
                prefetch(self.text + entry(rows, (low + middle) >> 1))
                prefetch(self.text + entry(rows, (middle + high) >> 1))
            length = min(below.length, above.length)
            length += common_prefix(suffix + length, self.text + q + length)
            if suffix[length] > self.text[q + length]:
                low, below = middle + 1, Match(q, length)
            else:
                high, above = middle, Match(q, length)
        match[0] = below if below.q >= 0 and below.length >= above.length else above
        return 0

    cdef int find_in_repeat(self, const uint8_t* suffix, Match* match) except -1 nogil:
        """Search only the rows that share what is known to match: the paper's left contraction."""
        if self.repeat_minima.data == NULL:
            with gil:
                self.load_repeats()
        cdef int64_t i = predecessor(self.repeat_positions, match.q)
        if self.repeat_positions.size == 0 or get(self.repeat_positions, i) != match.q:
            match.length += common_prefix(suffix + match.length, self.text + match.q + match.length)
            return 0
        i = get(self.repeat_places, i)
        cdef int64_t row = get(self.repeat_rows, i)
        cdef int64_t low = row + self.smaller_value(i, -1, match.length) - i
        cdef int64_t high = row + self.smaller_value(i + 1, 1, match.length) - i
        return self.bisect(suffix, low, high, match.length, match)

    cdef int64_t smaller_value(self, int64_t start, int direction, int64_t bound) noexcept nogil:
        """Find the nearest value below `bound`, from `start` in this direction.

        This is PSV or NSV in a binary tree of minima, and there always is one.
        """
        cdef int64_t leaves = self.repeat_minima.size // 2, node = leaves + start
        cdef int64_t near = 1 if direction < 0 else 0  # This is the child that is met first.
        while get(self.repeat_minima, node) >= bound:
            while node & 1 != near:
                node >>= 1
            node += direction
        while node < leaves:
            node = 2 * node + near
            if get(self.repeat_minima, node) >= bound:
                node += direction
        return node - leaves

    cdef int load_repeats(self) except -1:
        repeats = self.make_repeats()
        self.arrays.append(repeats)
        self.repeat_positions, self.repeat_places = ints_of(repeats[0]), ints_of(repeats[1])
        self.repeat_rows, self.repeat_minima = ints_of(repeats[2]), ints_of(repeats[3])
        return 0

    cdef int64_t neighbour_lcp(self, const uint8_t* suffix, Match match) noexcept nogil:
        """Give what q shares with its neighbour on the suffix's side, exactly if that matters."""
        cdef int side = 1 if suffix[match.length] > self.text[match.q + match.length] else 0
        cdef int64_t lcp = plcp_at(self.plcp, match.q, side)
        if lcp < DEEP or match.length < DEEP:
            return lcp
        return get(self.long_reaches[side], predecessor(self.long_starts[side], match.q)) - match.q

    cdef bint confirm(self, const uint8_t* suffix, int64_t q, Match* match) noexcept nogil:
        """Tell whether q is plainly the insert point of an anchored suffix, and if so set `match`.
        """
        if not 0 <= q < self.size:
            return False
        expect_plcp(self.plcp, q)
        cdef Match guess = Match(q, common_prefix(suffix, self.text + q))
        if guess.length < self.k or not self.is_insert_point(suffix, guess):
            return False
        match[0] = guess
        return True

    cdef bint is_insert_point(self, const uint8_t* suffix, Match match) noexcept nogil:
        """Tell whether the match is plainly the insert point. A tie would take a search."""
        # `span` will need this entry.
        expect_plcp(self.plcp, match.q + match.length - self.k)
        return self.neighbour_lcp(suffix, match) < match.length

    cdef int stays(self, const uint8_t* suffix, Match match, int64_t offset) except -1 nogil:
        """Tell whether the suffix `offset` letters on is still in this segment."""
        cdef Match later = Match(match.q + offset, match.length - offset)
        suffix += offset
        cdef int64_t lcp = self.neighbour_lcp(suffix, later)
        if lcp != later.length or suffix[lcp] < self.text[later.q + lcp]:
            return lcp < later.length
        self.find(suffix, &later)  # A tie on side L turns on the neighbour's next letter.
        return later.q == match.q + offset

    cdef int64_t span(self, const uint8_t* suffix, Match match) except -1 nogil:
        """Count the anchored suffixes of the segment that starts here."""
        cdef int64_t inside = 0, outside = match.length - self.k, step = 1, middle
        if outside == 0 or self.stays(suffix, match, outside):
            return outside + 1
        if outside > DEEP and not self.stays(suffix, match, 1):
            return 1
        while outside - inside > 1:  # This gallops back, and then bisects.
            middle = max(outside - step, (inside + outside) >> 1)
            if self.stays(suffix, match, middle):
                inside = middle
            else:
                outside = middle
                step *= 2
        return outside
