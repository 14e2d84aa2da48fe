"""Lists the strings of an index that align with a whole query, a branch for each distinct one.

    query     ──────┬──────┬──────┬──────     With D edits, one of D + 1 parts is exact.
                     anchor ──×──────×──→     The walk goes right from the last such part,
              ←─────────────                  and then left from each string that it finds.

A walk tries each symbol that the index has next, and keeps a column of edit distances for the
branch. Of the strings along one branch it reports those with the fewest edits.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from panbwt._index.lf cimport LF, OTHER, Line, Place, go_to, number, open_lf, settle
from panbwt._native.base cimport bytes_of
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._search.prepending cimport Rows, only_digit, prepend

import numpy as np


# A cell has twice its edits. Its low bit is set unless a best way to it has an exact part after
# the anchor, in which case the walk from that part finds the same string.
cdef enum:
    EDIT = 2
    OWN = 1
    NEVER = 1 << 29
    STEP_WORK = 50  # A step in the index takes about as long as so many cells.
    REPORT_WORK = 20000  # A string that is reported costs so many more.


ctypedef struct Branch:
    Rows rows
    int64_t size  # It has so many rows.
    int64_t length  # Its string has so many symbols, of which `symbol` is the last to be added.
    uint8_t symbol
    int32_t low, high  # The cells that matter are those for `low` to `high` - 1 letters.
    int64_t best  # This is the index of the last of its best strings so far, or -1.


# This is a string on the way to a branch, which aligns with all the letters.
ctypedef struct Ending:
    int64_t length, edits
    int64_t tie  # This is the index of a shorter one with as many edits, or -1.
    bint is_reported


@cython.final
cdef class Walker:
    """Serves one thread."""

    cdef object arrays
    cdef LF lf
    cdef Rows everything
    cdef const uint8_t* symbols
    cdef int symbol_count
    cdef const uint8_t* complement
    cdef public int64_t work_left  # A walk is cut short once this is negative.

    cdef bint rightwards
    cdef const uint8_t* letters  # These are the query's, in the order in which the walk meets them.
    cdef int32_t size
    cdef const int32_t* ceilings  # After so many letters, a cell above this can lead to nothing.
    cdef const int32_t* floors  # After so many letters, a cell below this has an exact part.
    cdef uint8_t* string  # This has the present branch's symbols, in the order of their adding.
    cdef int32_t* cells  # This has its column.
    cdef Buffer waiting  # This is a stack of branches, each above its parent's cells.
    cdef Buffer endings, found_letters, found

    def __init__(self, tables, complement):
        """`complement` is None unless the index has both strands."""
        symbols = tables.array("symbols")
        self.arrays, self.complement = (tables, symbols, complement), bytes_of(complement)
        self.symbols, self.symbol_count = bytes_of(symbols), len(symbols)
        open_lf(&self.lf, tables)
        self.everything.first = Place(0, 0)
        go_to(&self.lf, number(&self.lf.starts, self.lf.size, 0) - 1, &self.everything.last)
        self.waiting, self.endings = Buffer(), Buffer()
        self.found_letters, self.found = Buffer(), Buffer()

    def walk(
        self, bytes start, bytes letters, const int32_t[::1] most, const int32_t[::1] fewest,
        *, bint rightwards,
    ):
        """Extend a string so that the letters align with what is added. List (string, edits).

        After i letters an alignment may have most[i] edits, and has an exact part if it has less
        than fewest[i]. Leftwards, the letters are met from their last.
        """
        cdef int turn = 1 if rightwards else -1
        letters = letters[::turn]
        string = np.zeros(len(start) + len(letters) + most[len(letters)] + 2, np.uint8)
        string[:len(start)] = np.frombuffer(start[::turn], np.uint8)
        cdef int32_t[::1] cells = np.empty(len(letters) + 2, np.int32)
        cdef const int32_t[::1] ceilings = EDIT * np.asarray(most) + OWN
        cdef const int32_t[::1] floors = EDIT * np.asarray(fewest)
        self.rightwards, self.letters, self.size = rightwards, bytes_of(letters), len(letters)
        self.string, self.cells = bytes_of(string), &cells[0]
        self.ceilings, self.floors = &ceilings[0], &floors[0]
        cdef int64_t length = len(start)
        with nogil:
            self.walk_from(length)
        text, rows = self.found_letters.take(np.uint8).tobytes(), self.found.take(np.int64)
        return [(text[a:b][::turn], edits) for a, b, edits in rows.reshape(-1, 3).tolist()]

    cdef int walk_from(self, int64_t length) except -1 nogil:
        cdef Branch branch
        cdef int32_t cost = OWN
        self.waiting.size = self.endings.size = 0
        branch.length, branch.low, branch.high, branch.best = length, 0, 0, -1
        branch.size = self.search(length, &branch.rows)
        if not branch.size:
            return 0
        while branch.high <= self.size and cost <= self.ceilings[self.size]:
            self.cells[branch.high], branch.high, cost = cost, branch.high + 1, cost + EDIT
        self.note_ending(&branch)
        self.follow(&branch)
        while self.waiting.size and self.work_left >= 0:
            self.resume(&branch)
            if self.take_symbol(&branch):
                self.follow(&branch)
        return 0

    cdef int64_t search(self, int64_t length, Rows* rows) except -1 nogil:
        """Find the rows of the present string, and return their number.

        Rightwards on both strands, they are those of its reverse complement, which grows leftwards.
        """
        cdef int64_t i, size = 0
        cdef uint8_t symbol
        rows[0] = self.everything
        for i in range(length):
            symbol = self.string[i]
            if self.rightwards:
                symbol = self.complement[symbol] if self.complement else self.string[length - 1 - i]
            self.work_left -= STEP_WORK
            size = prepend(&self.lf, rows, symbol, rows)
            if not size:
                break
        return size

    cdef int follow(self, Branch* branch) except -1 nogil:
        """Go on for as long as all the rows have one next symbol, and then put the branches by."""
        cdef const Line* line
        cdef int digit
        cdef bint is_direct = not self.rightwards or self.complement != NULL
        while is_direct and self.work_left >= 0:
            line = settle(&self.lf, &branch.rows.first)
            digit = only_digit(
                line, branch.rows.first.offset, branch.rows.first.offset + branch.size - 1
            )
            if digit == OTHER:
                break
            branch.symbol = self.lf.symbols[digit]
            prepend(&self.lf, &branch.rows, branch.symbol, &branch.rows)
            if self.rightwards:
                branch.symbol = self.complement[branch.symbol]
            if not self.take_symbol(branch):
                return 0
        return self.split(branch)

    cdef int split(self, Branch* branch) except -1 nogil:
        """Put by a branch for each symbol that comes next."""
        cdef Branch child = branch[0]
        cdef int64_t i, left = branch.size, width = 4 * (branch.high - branch.low)
        for i in range(self.symbol_count):
            child.symbol = self.symbols[i]
            if self.rightwards and not self.complement:
                self.string[branch.length] = child.symbol
                child.size = self.search(branch.length + 1, &child.rows)
            else:
                self.work_left -= STEP_WORK
                child.size = prepend(&self.lf, &branch.rows, child.symbol, &child.rows)
                if self.rightwards:
                    child.symbol = self.complement[child.symbol]
            if child.size:
                memcpy(extend(self.waiting, width), self.cells + branch.low, width)
                memcpy(extend(self.waiting, sizeof(Branch)), &child, sizeof(Branch))
                left -= child.size
                if not left:
                    return 0
        return self.report(branch.best)  # The rows that are left have met a sequence's end.

    cdef void resume(self, Branch* branch) noexcept nogil:
        self.waiting.size -= sizeof(Branch)
        memcpy(branch, self.waiting.data + self.waiting.size, sizeof(Branch))
        cdef int64_t width = 4 * (branch.high - branch.low)
        self.waiting.size -= width
        memcpy(self.cells + branch.low, self.waiting.data + self.waiting.size, width)

    cdef int take_symbol(self, Branch* branch) except -1 nogil:
        """Add the branch's symbol to the string and the column. Returns whether it can go on."""
        self.string[branch.length] = branch.symbol
        branch.length += 1
        self.work_left -= STEP_WORK + branch.high - branch.low
        cdef int32_t limit = self.ceilings[self.size]
        if branch.best >= 0:
            limit = EDIT * (<Ending*>self.endings.data)[branch.best].edits + OWN
        if not self.next_column(branch, limit):
            self.report(branch.best)
            return False
        self.note_ending(branch)
        return True

    cdef inline bint next_column(self, Branch* branch, int32_t limit) noexcept nogil:
        """Work out the cells, up to a `limit`. Tell whether one of them is this walk's own."""
        cdef int32_t* cells = self.cells
        cdef const uint8_t* letters = self.letters
        cdef const int32_t* floors = self.floors
        cdef int32_t i = branch.low, high = branch.high, size = self.size, old, cell
        cdef int32_t diagonal = cells[i], above = diagonal + EDIT
        cdef uint8_t symbol = branch.symbol
        cells[i], cells[high] = above, NEVER
        for i in range(branch.low + 1, min(high, size) + 1):
            old = cells[i]
            cell = min(diagonal + EDIT * (letters[i - 1] != symbol), old + EDIT)
            cell = cell & ~OWN if cell < floors[i] else cell
            above, diagonal = min(cell, above + EDIT), old
            cells[i] = above
        high = min(high, size) + 1
        while high <= size and above + EDIT <= limit:
            above += EDIT
            cells[high], high = above, high + 1

        i = branch.low
        while i < high and cells[i] > limit:
            i += 1
        while i < high and cells[high - 1] > limit:
            high -= 1
        branch.low, branch.high = i, high
        while i < high and not (cells[i] & OWN and cells[i] <= min(self.ceilings[i], limit)):
            i += 1
        return i < high

    cdef int note_ending(self, Branch* branch) except -1 nogil:
        """Note the present string, if it aligns with all the letters. None before is better."""
        cdef int64_t edits, tie = branch.best
        if branch.high <= self.size or not self.cells[self.size] & OWN:
            return 0
        edits = self.cells[self.size] // EDIT
        if tie >= 0 and (<Ending*>self.endings.data)[tie].edits > edits:
            tie = -1
        branch.best = self.endings.size // sizeof(Ending)
        cdef Ending ending = Ending(branch.length, edits, tie, False)
        (<Ending*>extend(self.endings, sizeof(Ending)))[0] = ending
        return 0

    cdef int report(self, int64_t best) except -1 nogil:
        """Report a branch's best strings, now that some of its rows can do no better."""
        cdef Ending* ending
        while best >= 0:
            ending = <Ending*>self.endings.data + best
            if ending.is_reported:
                break
            ending.is_reported, best = True, ending.tie
            append_long(self.found, self.found_letters.size)
            memcpy(extend(self.found_letters, ending.length), self.string, ending.length)
            append_long(self.found, self.found_letters.size)
            append_long(self.found, ending.edits)
            self.work_left -= REPORT_WORK + STEP_WORK * ending.length
        return 0
