"""Lists the strings of an index that align with a whole query, a branch for each distinct one.

    query     ──────┬──────┬──────┬──────     With D edits, one of D + 1 parts is exact.
                     anchor ──×──────×──→     The walk goes right from the last such part,
              ←─────────────                  and then left from each string that it finds.

A walk tries each symbol that the index has next, and keeps a column of edit distances for the
branch. Of the strings along one branch it reports those with the fewest edits.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from panbwt._index.lf cimport LF, OTHER, Line, Place, go_to, number, open_lf, settle
from panbwt._native.base cimport bytes_of
from panbwt._native.buffer cimport Buffer, append_long, extend
from panbwt._search.columns cimport (
    EDIT, NEVER, OWN, Band, Block, add_block, next_blocks, next_cells,
)
from panbwt._search.prepending cimport Rows, only_digit, prepend

import numpy as np


cdef enum:
    STEP_WORK = 50  # A step in the index takes about as long as so many cells.
    BLOCK_WORK = 4  # So many cells take as long as a block.
    REPORT_WORK = 20000  # A string that is reported costs so many more.


ctypedef struct Branch:
    Rows rows
    int64_t size  # It has so many rows.
    int64_t length  # Its string has so many symbols, of which `symbol` is the last to be added.
    uint8_t symbol
    Band band
    int64_t best  # This is the index of the last of its best strings so far, or -1.


# This is a string on the way to a branch, which aligns with all the letters.
ctypedef struct Ending:
    int64_t length, edits
    int64_t tie  # This is the index of a shorter one with as many edits, or -1.
    bint is_due  # This says whether it is the walk's own, and has not been reported.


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
    cdef int32_t size  # So many letters of the query have to align.
    cdef int32_t most  # They may have so many edits.
    cdef int64_t longest  # A longer string cannot align.
    cdef uint8_t* string  # This has the present branch's symbols, in the order of their adding.
    cdef char* column  # This has its cells if the walk goes right, and otherwise its blocks.
    cdef int unit  # One of those takes so many bytes.

    cdef const uint8_t* letters
    cdef const int32_t* ceilings  # After so many letters, a cell above this can lead to nothing.
    cdef const int32_t* floors  # After so many letters, a cell below this has an exact part.
    cdef const uint64_t* matches  # For each symbol, this has a word for each block.

    cdef Buffer waiting  # This is a stack of branches, each above its parent's band.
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

    def go_right(self, bytes anchor, bytes letters, most, fewest):
        """Extend the anchor so that the letters align with what is added. List (string, edits).

        After i letters an alignment may have most[i] edits, and has an exact part if it has less
        than fewest[i].
        """
        cdef int32_t[::1] cells = np.arange(OWN, EDIT * (len(letters) + 2), EDIT, np.int32)
        cdef const int32_t[::1] ceilings = EDIT * most + OWN, floors = EDIT * fewest
        self.rightwards, self.size, self.most = True, len(letters), most[len(letters)]
        self.column, self.unit = <char*>&cells[0], sizeof(int32_t)
        self.letters, self.ceilings, self.floors = bytes_of(letters), &ceilings[0], &floors[0]
        return self.walk(anchor, Band(0, min(self.size, self.most) + 1))

    def go_left(self, bytes string, bytes letters, int32_t most):
        """Do the same for the letters before a string, which may have so many edits."""
        cdef int32_t i, size = len(letters), count = (size + 63) // 64
        if not size:
            return [(string, 0)]
        cdef uint64_t[::1] matches = np.zeros(256 * count, np.uint64)
        cdef uint8_t[::1] blocks = np.empty(count * sizeof(Block), np.uint8)
        cdef const uint8_t* codes = bytes_of(letters)
        for i in range(size):
            matches[codes[size - 1 - i] * count + i // 64] |= <uint64_t>1 << i % 64
        self.rightwards, self.size, self.most, self.matches = False, size, most, &matches[0]
        self.column, self.unit = <char*>&blocks[0], sizeof(Block)
        cdef Band band = Band(0, 0)
        while band.high < count and 64 * band.high <= most:
            add_block(<Block*>self.column, &band, size)
        return [(found[::-1], edits) for found, edits in self.walk(string[::-1], band)]

    cdef list walk(self, bytes start, Band band):
        string = bytearray(start + bytes(self.size + self.most + 2))
        cdef Branch branch
        branch.length, branch.band, branch.best = len(start), band, -1
        self.string, self.waiting.size, self.endings.size = bytes_of(string), 0, 0
        self.longest = len(start) + self.size + self.most
        with nogil:
            branch.size = self.search(branch.length, &branch.rows)
            if branch.size:
                self.note_ending(&branch, self.most)
                self.follow(&branch)
            while self.waiting.size and self.work_left >= 0:
                self.resume(&branch)
                if self.take_symbol(&branch):
                    self.follow(&branch)
        text, rows = self.found_letters.take(np.uint8).tobytes(), self.found.take(np.int64)
        return [(text[a:b], edits) for a, b, edits in rows.reshape(-1, 3).tolist()]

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
        cdef int64_t i, left = branch.size
        cdef int64_t width = self.unit * (branch.band.high - branch.band.low)
        cdef const char* band = self.column + self.unit * branch.band.low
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
                memcpy(extend(self.waiting, width), band, width)
                memcpy(extend(self.waiting, sizeof(Branch)), &child, sizeof(Branch))
                left -= child.size
                if not left:
                    return 0
        return self.report(branch.best)  # The rows that are left have met a sequence's end.

    cdef void resume(self, Branch* branch) noexcept nogil:
        self.waiting.size -= sizeof(Branch)
        memcpy(branch, self.waiting.data + self.waiting.size, sizeof(Branch))
        cdef int64_t width = self.unit * (branch.band.high - branch.band.low)
        self.waiting.size -= width
        cdef char* band = self.column + self.unit * branch.band.low
        memcpy(band, self.waiting.data + self.waiting.size, width)

    cdef int take_symbol(self, Branch* branch) except -1 nogil:
        """Add the branch's symbol to the string and the column. Returns whether it can go on."""
        self.string[branch.length] = branch.symbol
        branch.length += 1
        cdef int32_t most = self.most, width = branch.band.high - branch.band.low
        cdef const uint64_t* matches = self.matches + branch.symbol * ((self.size + 63) // 64)
        if branch.best >= 0:
            most = (<Ending*>self.endings.data)[branch.best].edits
        if self.rightwards:
            self.work_left -= STEP_WORK + width
            next_cells(
                <int32_t*>self.column, &branch.band, self.letters, self.size, self.floors,
                branch.symbol, EDIT * most + OWN,
            )
        else:
            self.work_left -= STEP_WORK + BLOCK_WORK * width
            next_blocks(<Block*>self.column, &branch.band, matches, self.size, most)
        if not self.has_hope(branch):
            self.report(branch.best)
            return False
        self.note_ending(branch, most)
        return True

    cdef inline bint has_hope(self, const Branch* branch) noexcept nogil:
        """Tell whether the branch may yet give a string, or show that one is not the best."""
        cdef const int32_t* cells = <int32_t*>self.column
        cdef int32_t i
        if branch.band.low == branch.band.high or branch.length > self.longest:
            return False
        if not self.rightwards or branch.best >= 0:
            return True
        for i in range(branch.band.low, branch.band.high):
            if cells[i] & OWN and cells[i] <= self.ceilings[i]:
                return True
        return False

    cdef inline int note_ending(self, Branch* branch, int32_t most) except -1 nogil:
        """Note the present string, if it aligns with all the letters in at most so many edits."""
        cdef int64_t cell = NEVER, tie = branch.best
        if self.rightwards and branch.band.high > self.size:
            cell = (<int32_t*>self.column)[self.size]
        elif not self.rightwards and 64 * branch.band.high >= self.size:
            cell = EDIT * (<Block*>self.column)[branch.band.high - 1].last + OWN
        if cell // EDIT > most:
            return 0
        branch.best = self.endings.size // sizeof(Ending)
        (<Ending*>extend(self.endings, sizeof(Ending)))[0] = Ending(
            branch.length, cell // EDIT, tie if cell // EDIT == most else -1, cell & OWN
        )
        return 0

    cdef int report(self, int64_t best) except -1 nogil:
        """Report a branch's best strings, now that some of its rows can do no better."""
        cdef Ending* ending
        while best >= 0:
            ending = <Ending*>self.endings.data + best
            best, ending.tie = ending.tie, -1
            if not ending.is_due:
                continue
            ending.is_due = False
            append_long(self.found, self.found_letters.size)
            memcpy(extend(self.found_letters, ending.length), self.string, ending.length)
            append_long(self.found, self.found_letters.size)
            append_long(self.found, ending.edits)
            self.work_left -= REPORT_WORK + STEP_WORK * ending.length
        return 0
