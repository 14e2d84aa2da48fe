"""Finds the maximal repeats of an index that occur within a range of times.

    rows     AC$      A *node* of the suffix tree is a right-maximal repeat: two different symbols
             ACG      follow it, or a terminator. Its rows fall into *parts*, one for each next
             ACG      symbol. A node's suffixes are nodes too, so all are reached by putting symbols
             ACT      before the empty string (Belazzougui, 2014).

A node is a maximal repeat if its rows do not all have one symbol before them.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy

from panbwt._index.lf cimport (
    LANES, LF, OTHER, Line, Place, go_to, line_at, number, open_lf, other_target, row_of,
    rows_before, runs_with, settle, target,
)
from panbwt._native.base cimport bytes_of, longs_of, prefetch
from panbwt._native.buffer cimport Buffer, extend, reserve
from panbwt._search.matches cimport Found
from panbwt._search.prepending cimport only_digit, rows_between

import numpy as np


cdef enum:
    MOST_PARTS = 32  # The alphabets that have two strands have fewer symbols.


ctypedef struct Node:
    Place first  # This is its first row.
    Place hold  # With `symbol` and `steps`, this leads to its last row's position. See `Found`.
    int64_t symbol, steps
    int64_t length
    int64_t has_n
    int64_t parts  # The first has the rows in which a terminator comes next, and may be empty.
    int64_t stops[MOST_PARTS]  # Each part stops so many rows after `first`.


cdef inline int64_t bytes_for(int64_t parts) noexcept nogil:
    return sizeof(Node) - 8 * (MOST_PARTS - parts)


cdef inline int push(Buffer stack, const Node* node) except -1 nogil:
    """Put a node on a stack, with its size after it."""
    cdef int64_t i, words = bytes_for(node.parts) // 8
    cdef int64_t* out = <int64_t*>extend(stack, 8 * words + 8)
    for i in range(words):
        out[i] = (<const int64_t*>node)[i]
    out[words] = words
    return 0


cdef inline void pop(Buffer stack, Node* node) noexcept nogil:
    cdef int64_t i, words = (<int64_t*>stack.data)[stack.size // 8 - 1]
    stack.size -= 8 * words + 8
    for i in range(words):
        (<int64_t*>node)[i] = (<int64_t*>(stack.data + stack.size))[i]


@cython.final
cdef class RepeatFinder:
    """Any threads may use one at once."""

    cdef object arrays
    cdef LF lf
    cdef const uint8_t* symbols
    cdef int symbol_count
    cdef uint8_t n  # This is the code of N.
    cdef int64_t shortest, fewest, most

    def __init__(self, tables, int64_t shortest, int64_t fewest, int64_t most, uint8_t n):
        symbols = tables.array("symbols")
        if len(symbols) >= MOST_PARTS:
            raise tables.contradiction()
        self.arrays, self.symbols = (tables, symbols), bytes_of(symbols)
        self.symbol_count, self.n = len(symbols), n
        self.shortest, self.fewest, self.most = shortest, fewest, most
        open_lf(&self.lf, tables)

    def root(self):
        """Give the node of the empty string."""
        cdef Node node
        cdef Place place
        cdef Buffer stack = Buffer()
        cdef int64_t i, size = number(&self.lf.starts, self.lf.size, 0)
        firsts = [size]
        line_at(&self.lf, 0)
        for i in range(self.symbol_count):
            self.lead(Place(0, 0), self.symbols[i], &place)
            firsts.append(row_of(&self.lf, place))
        node.first, node.hold, node.symbol, node.steps = Place(0, 0), Place(0, 0), 0, 0
        node.length, node.has_n, node.parts = 0, False, len(firsts)
        for i, stop in enumerate(sorted(firsts)):
            node.stops[i] = stop
        push(stack, &node)
        return stack.take(np.int64)

    cdef inline int lead(self, Place place, uint8_t symbol, Place* out) except -1 nogil:
        """Find where LF takes the symbol's next row, from a place in a line or at its end."""
        cdef const LF* lf = &self.lf
        cdef const Line* line = lf.lines + place.line
        cdef int digit = lf.digits[symbol]
        if digit == OTHER:
            return go_to(lf, other_target(lf, symbol, row_of(lf, place)), out)
        out[0] = Place(line.target_lines[digit], line.target_offsets[digit])
        out.offset += rows_before(line.stops, runs_with(line, digit), place.offset)
        return 0

    def search(self, nodes, int64_t visits):
        """Visit about so many nodes, starting from a stack of them.

        Returns the bytes of a `Found` for each repeat, and the stack that is left. Its `query` is
        1 if the repeat has an N.
        """
        cdef Buffer stack = Buffer(), found = Buffer()
        cdef Node lanes[LANES]
        cdef int i, count
        memcpy(extend(stack, nodes.nbytes), longs_of(nodes), nodes.nbytes)
        with nogil:
            while stack.size and visits > 0:
                # Several are taken at once, so that their cache misses overlap.
                count = 0
                while stack.size and count < LANES:
                    pop(stack, lanes + count)
                    count += 1
                for i in range(count):
                    self.visit(lanes + i, stack, found)
                visits -= count
        return found.take(np.uint8), stack.take(np.int64)

    cdef inline int visit(self, Node* node, Buffer stack, Buffer found) except -1 nogil:
        cdef const Line* line = settle(&self.lf, &node.first)
        cdef int64_t rank, last = node.first.offset + node.stops[node.parts - 1] - 1
        cdef int digit = only_digit(line, node.first.offset, last)
        if digit == OTHER:
            return self.branch(node, stack, found)
        if not node.steps:
            node.hold, node.symbol = Place(node.first.line, last), self.lf.symbols[digit]
        rank = rows_before(line.stops, runs_with(line, digit), node.first.offset)
        node.first = target(&self.lf, line, digit, rank)
        node.steps, node.length = node.steps + 1, node.length + 1
        node.has_n |= self.lf.symbols[digit] == self.n
        return push(stack, node)

    cdef int branch(self, Node* node, Buffer stack, Buffer found) except -1 nogil:
        """Visit a node whose rows are in several runs."""
        cdef const LF* lf = &self.lf
        cdef Place stops[MOST_PARTS]  # Each is on the line of its part's last row.
        cdef Place place = node.first
        cdef int64_t i, size = node.stops[node.parts - 1], left = size, own = 0
        for i in range(node.parts):
            if node.stops[i]:
                place.offset += node.stops[i] - (node.stops[i - 1] if i else 0) - 1
                settle(lf, &place)
                place.offset += 1
            stops[i] = place
        for i in range(self.symbol_count):
            if left < self.fewest:
                break
            own = self.extend_by(node, stops, self.symbols[i], stack)
            left -= own
        if own < size <= self.most and node.length >= self.shortest:
            (<Found*>extend(found, sizeof(Found)))[0] = Found(
                node.has_n, 0, node.length, size, place.line, place.offset - 1, -1,
                node.hold.line, node.hold.offset, node.symbol, node.steps,
            )
        return 0

    cdef inline int64_t extend_by(
        self, const Node* node, const Place* stops, uint8_t symbol, Buffer stack
    ) except -1 nogil:
        """Push the node with a symbol before it, if that is one. Returns the rows that it has."""
        cdef const LF* lf = &self.lf
        cdef Node child
        cdef Place place, last = stops[node.parts - 1]
        self.lead(node.first, symbol, &child.first)
        self.lead(last, symbol, &place)
        cdef int64_t i, stop, size = rows_between(lf, child.first, place)
        if size < self.fewest:
            return size
        child.parts = 0
        for i in range(node.parts):
            stop = size
            if i + 1 < node.parts:
                self.lead(stops[i], symbol, &place)
                stop = rows_between(lf, child.first, place)
            if not i or stop > child.stops[child.parts - 1]:
                child.stops[child.parts], child.parts = stop, child.parts + 1
        if child.parts == 2 and not child.stops[0]:
            return size

        last.offset -= 1
        self.lead(last, symbol, &place)
        child.hold, child.symbol, child.steps = node.hold, node.symbol, node.steps + 1
        if not node.steps or rows_between(lf, child.first, place) == size:
            child.hold, child.symbol, child.steps = last, symbol, 1
        child.length, child.has_n = node.length + 1, node.has_n or symbol == self.n
        prefetch(lf.lines + child.first.line)
        push(stack, &child)
        return size


def split_stack(const int64_t[::1] stack):
    """List where the nodes of a stack start, and then where the last one stops."""
    bounds = [stack.shape[0]]
    cdef int64_t at = stack.shape[0]
    while at:
        at -= stack[at - 1] + 1
        bounds.append(at)
    return np.array(bounds[::-1])


cdef inline uint8_t* put_number(uint8_t* out, int64_t value) noexcept nogil:
    cdef int64_t i, digits = 1, power = 10
    while value >= power:
        digits, power = digits + 1, power * 10
    for i in range(digits - 1, -1, -1):
        out[i], value = 48 + value % 10, value // 10
    return out + digits


def mum_lines(const int64_t[::1] lengths, const int64_t[:, ::1] starts, const uint8_t[:, ::1] plus):
    """Give the lines of a .mums file. A start is negative in a genome that lacks the match."""
    cdef int64_t row, genome, genomes = starts.shape[1]
    cdef Buffer text = Buffer()
    cdef uint8_t* out
    with nogil:
        for row in range(lengths.shape[0]):
            out = put_number(<uint8_t*>reserve(text, 24 * (genomes + 1)), lengths[row])
            for genome in range(genomes):
                out[0], out = ord(",") if genome else ord("\t"), out + 1
                if starts[row, genome] >= 0:
                    out = put_number(out, starts[row, genome])
            for genome in range(genomes):
                out[0], out = ord(",") if genome else ord("\t"), out + 1
                if starts[row, genome] >= 0:
                    out[0], out = ord("+") if plus[row, genome] else ord("-"), out + 1
            out[0], text.size = ord("\n"), out + 1 - text.data
    return text.take(np.uint8)
