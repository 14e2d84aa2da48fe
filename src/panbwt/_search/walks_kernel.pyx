"""Extends some rows of a seed into local alignments, one for all the copies of a string.

    query    ─────────────────────┬────┬────
                                   seed ─×──→     ψ reads on from the seed's rows,
             ←──×──────×──────────                and then LF reads back from each result.

Either walk branches where the rows differ, and has a column of scores for each branch. A branch
ends when all those have dropped far below its best. The walk to the left marks the rows of the
seeds that it passes, so that only other copies are extended from those.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from panbwt._index.lf cimport (
    OTHER, RUNS, Line, Place, go_to, line_at, number, open_lf, row_of, settle,
)
from panbwt._index.psi cimport psi
from panbwt._native.base cimport END, bytes_of
from panbwt._native.buffer cimport Buffer, extend, reserve
from panbwt._search.prepending cimport Rows, only_digit, prepend, size_of
from panbwt._search.scores cimport (
    DEAD, END_BONUS, Band, Cell, Peak, column_from, narrow, next_column,
)
from panbwt._search.seeds cimport take_base
from panbwt._search.tracing_kernel cimport Pair, add_columns

from panbwt._arrays import record_type


cdef enum:
    MOST_DROP = 100  # A branch ends between these two distances below its best score.
    LEAST_DROP = 30
    NEAR_END = 12  # An alignment stops at a contig's end if that is within so many letters.
    STREAK = 16  # After so many matches in a row, only the best cell is kept until a mismatch.
    LEAF_WORK = 2000


# This is an alignment, with a string that has it and the rows of that string that it is for.
ctypedef struct Leaf:
    int64_t first_row, last_row
    int64_t string, string_stop  # The string lies here in the letters, after a terminator.
    int64_t start  # The aligned part starts here in the letters, and ends with the string.
    int64_t query_start, query_stop, score
    int64_t columns, columns_stop, matches
    int64_t cuts  # Bit 0 says that a contig's end has cut the query's start, and bit 1 its end.


cdef Leaf ones
memset(&ones, 255, sizeof(Leaf))
LEAF = record_type(ones)


# This is what a walk has of the query.
ctypedef struct Side:
    const int8_t* scores
    int64_t size
    int64_t score  # The alignment has this score before the walk.


cdef inline int32_t drop_after(int64_t score) noexcept nogil:
    """A short alignment is likely to be chance, and is soon given up."""
    return max(min(score, <int64_t>MOST_DROP), <int64_t>LEAST_DROP)


cdef inline uint8_t seed_letter(Walks self, int64_t i) noexcept nogil:
    return self.bases[self.seed.kmer >> 2 * i & 3]


cdef int start_walk(Walks self, Branch* branch, Span span, Side side) except -1 nogil:
    self.best_count, self.waiting.size = self.best_count + 1, 0
    branch.span, branch.kmer, branch.length = span, self.seed.kmer, 0
    branch.streak = branch.anchors = 0
    branch.best = Best(0, 0, 0, 0, self.best_count)
    branch.band = column_from(self.cells, 0, side.size, 0, -drop_after(side.score))
    if not side.size:
        branch.band.high = 0
    return rows_of_span(&self.lf, span, &branch.rows)


cdef int64_t advance(Walks self, Branch* branch, Side side) except -1 nogil:
    """Add the branch's last letter to its column, and give the best cell."""
    self.path.size = branch.length - 1
    (<uint8_t*>extend(self.path, 1))[0] = branch.symbol
    cdef int32_t floor = branch.best.score - drop_after(side.score + branch.best.score)
    cdef const int8_t* scores = side.scores + self.kinds[branch.symbol] * self.size
    cdef int64_t cell = branch.best.size
    cdef Peak peak
    # A gap may as well start where a long match ends, so within that one cell is enough.
    if branch.streak >= STREAK and scores[cell] > 0 and cell + 1 < side.size:
        peak = Peak(cell + 1, branch.best.score + scores[cell], DEAD)
        self.cells[cell + 1], branch.band = Cell(peak.score, DEAD), Band(cell + 1, cell + 2)
    else:
        if branch.streak >= STREAK:
            branch.band = column_from(self.cells, cell, side.size, branch.best.score, floor)
        peak = next_column(self.cells, &branch.band, scores, side.size, floor)
    self.work_left -= STEP_WORK + branch.band.high - branch.band.low
    self.best_count += 1
    branch.streak = branch.streak + 1 if peak.score > branch.best.rank else 0
    if branch.streak:
        branch.best = Best(branch.length, peak.cell, peak.score, peak.score, self.best_count)
    if branch.streak == STREAK:
        self.anchors.size, branch.anchors = branch.anchors, branch.anchors + sizeof(Best)
        (<Best*>extend(self.anchors, sizeof(Best)))[0] = branch.best
    if peak.at_end + END_BONUS > branch.best.rank:
        branch.streak = 0
        branch.best = Best(
            branch.length, side.size, peak.at_end, peak.at_end + END_BONUS, self.best_count
        )
    narrow(self.cells, &branch.band, side.size, floor, branch.best.rank)
    return peak.cell


cdef int put_off(Walks self, Branch branch) except -1 nogil:
    """Keep a branch, with its parent's column, for later."""
    cdef int64_t size = (branch.band.high - branch.band.low) * sizeof(Cell)
    memcpy(extend(self.waiting, size), self.cells + branch.band.low, size)
    (<Branch*>extend(self.waiting, sizeof(Branch)))[0] = branch
    return 0


cdef bint resume(Walks self, Branch* branch) noexcept nogil:
    """Take up the last branch that was put off, if there is one and the work allows."""
    if not self.waiting.size or self.work_left < 0:
        return False
    self.waiting.size -= sizeof(Branch)
    branch[0] = (<Branch*>(self.waiting.data + self.waiting.size))[0]
    cdef int64_t size = (branch.band.high - branch.band.low) * sizeof(Cell)
    self.waiting.size -= size
    memcpy(self.cells + branch.band.low, self.waiting.data + self.waiting.size, size)
    return True


cdef int next_letter(Walks self, Place* place) except -1 nogil:
    """Give the first letter of the place's suffix, and move on unless that is a terminator."""
    cdef int64_t row = row_of(&self.lf, place[0])
    cdef int i = self.symbol_count - 1
    while i >= 0 and self.first_rows[i] > row:
        i -= 1
    if i < 0:
        return END
    psi(&self.lf, self.symbols[i], place)
    self.work_left -= 10 * STEP_WORK
    return self.symbols[i]


cdef int pass_string(Walks self, Branch* branch) except -1 nogil:
    """Put the branch's rows just past the first and the last occurrence of its string."""
    cdef int64_t _
    rows_of_span(&self.lf, branch.span, &branch.rows)
    for _ in range(self.k + branch.length):
        next_letter(self, &branch.rows.first)
        if branch.span.first < branch.span.last:
            next_letter(self, &branch.rows.last)
    return 0


cdef int add_tail(Walks self, Branch branch, bint at_end) except -1 nogil:
    """Keep a result of the walk to the right. Neighbours that agree become one."""
    cdef Tail tail = Tail(branch.span, branch.best, self.tail_letters.size, False)
    tail.is_cut = at_end and branch.length - branch.best.length <= NEAR_END
    cdef Tail* last
    if self.tails.size:
        last = <Tail*>(self.tails.data + self.tails.size) - 1
        if last.best.number == tail.best.number and last.is_cut == tail.is_cut:
            if last.span.last + 1 == tail.span.first:
                last.span.last = tail.span.last
                return 0
    memcpy(extend(self.tail_letters, tail.best.length), self.path.data, tail.best.length)
    (<Tail*>extend(self.tails, sizeof(Tail)))[0] = tail
    return 0


cdef int split_right(Walks self, Branch branch) except -1 nogil:
    """Put off a branch for each letter that comes next. Backward search finds each one's rows."""
    cdef Branch child = branch
    cdef Rows rows
    cdef Span own
    cdef int64_t i, symbol
    cdef bint occurs
    child.length += 1
    for symbol in range(self.symbol_count - 1, -1, -1):
        child.symbol, rows = self.symbols[symbol], self.everything
        occurs = take_base(&self.lf, &rows, child.symbol)
        for i in range(branch.length - 1, -1, -1):
            occurs = occurs and take_base(&self.lf, &rows, self.path.data[i])
        for i in range(self.k - 1, -1, -1):
            occurs = occurs and take_base(&self.lf, &rows, seed_letter(self, i))
        if not occurs:
            continue
        span_of_rows(&self.lf, rows, &own)
        child.span = Span(max(own.first, branch.span.first), min(own.last, branch.span.last))
        if child.span.first <= child.span.last:
            pass_string(self, &child)
            put_off(self, child)
            branch.span.last = child.span.first - 1
    return add_tail(self, branch, at_end=True) if branch.span.first <= branch.span.last else 0


cdef int go_right(Walks self, Span span) except -1 nogil:
    cdef int64_t start = self.seed.start + self.k
    cdef Side side = Side(self.forwards + start, self.size - start, self.seed_score)
    cdef Branch branch
    cdef int first, last
    start_walk(self, &branch, span, side)
    if side.size:
        pass_string(self, &branch)
    while True:
        if branch.band.low < branch.band.high:
            # The rows are sorted, so all have the next letter if the outer two have it.
            first = last = next_letter(self, &branch.rows.first)
            if branch.span.first < branch.span.last:
                last = next_letter(self, &branch.rows.last)
            if first == last != END:
                branch.symbol, branch.length = first, branch.length + 1
                advance(self, &branch, side)
                continue
            split_right(self, branch)
        else:
            add_tail(self, branch, at_end=False)
        if not resume(self, &branch):
            return 0
        advance(self, &branch, side)


cdef int64_t trace(Walks self, Branch branch, Tail tail, const uint8_t* seed) except? -1 nogil:
    """Add an alignment's columns, from one anchor to the next, and give its score."""
    cdef Best near, far = branch.best
    cdef int64_t i, total = 0
    cdef int32_t score
    cdef Pair pair
    for i in range(<int64_t>(branch.anchors // sizeof(Best)) - 1, -2, -1):
        if i >= 0:
            near = (<Best*>self.anchors.data)[i]
        else:  # The last piece goes on through the seed, to the right.
            near.length, near.size = -self.k - tail.best.length, -self.k - tail.best.size
            near.score = -self.seed_score - tail.best.score
        pair = Pair(
            self.forwards + self.seed.start - far.size, self.size, far.size - near.size,
            &self.kinds[0], seed - far.length, far.length - near.length,
        )
        score, far = far.score - near.score, near
        self.work_left -= add_columns(pair, &score, self.columns, self.scratch)
        total += score
    return total


cdef int add_leaf(Walks self, Branch branch, Tail tail, Span span, bint at_end) except -1 nogil:
    if branch.best.score + self.seed_score + tail.best.score < self.least_score:
        return 0
    cdef int64_t i, length = branch.length + self.k + tail.best.length
    cdef uint8_t* out = <uint8_t*>extend(self.letters, 1 + length)
    out[0] = END
    for i in range(branch.length):
        out[branch.length - i] = self.path.data[i]
    out += 1 + branch.length
    for i in range(self.k):
        out[i] = seed_letter(self, i)
    memcpy(out + self.k, self.tail_letters.data + tail.letters, tail.best.length)

    cdef Leaf leaf
    leaf.first_row, leaf.last_row = span.first, span.last
    leaf.string, leaf.string_stop = self.letters.size - length, self.letters.size
    leaf.start = leaf.string + branch.length - branch.best.length
    leaf.query_start = self.seed.start - branch.best.size
    leaf.query_stop = self.seed.start + self.k + tail.best.size
    leaf.cuts = at_end and leaf.start - leaf.string <= NEAR_END and leaf.query_start > 0
    leaf.cuts |= 2 * (tail.is_cut and leaf.query_stop < self.size)
    leaf.columns, leaf.matches = self.columns.size, 0
    leaf.score = trace(self, branch, tail, self.letters.data + leaf.string + branch.length)
    leaf.columns_stop = self.columns.size
    self.work_left -= LEAF_WORK + STEP_WORK * length
    for i in range(leaf.columns, leaf.columns_stop):
        leaf.matches += self.columns.data[i] == b"="
    (<Leaf*>extend(self.leaves, sizeof(Leaf)))[0] = leaf
    return 0


cdef int split_left(Walks self, Branch branch, Tail tail) except -1 nogil:
    """Put off a branch for each letter that comes before, and end those at a contig's start."""
    cdef Branch child = branch
    cdef int64_t i, count, row, left = size_of(&self.lf, branch.rows)
    child.length += 1
    for i in range(self.symbol_count):
        child.symbol = self.symbols[i]
        count = prepend(&self.lf, &branch.rows, child.symbol, &child.rows) if left else 0
        if count:
            put_off(self, child)
            left -= count
    if not left:
        return 0
    cdef const Line* line
    cdef Span span
    cdef int run
    span_of_rows(&self.lf, branch.rows, &span)
    for i in range(branch.rows.first.line, branch.rows.last.line + 1):
        line = line_at(&self.lf, i)
        for run in range(RUNS):
            if (line.other & line.low) >> run & 1:  # Each terminator is a run of its own.
                row = row_of(&self.lf, Place(i, line.stops[run] - 1))
                if span.first <= row <= span.last:
                    add_leaf(self, branch, tail, Span(row, row), at_end=True)
    return 0


cdef int add_mark(Walks self, int64_t start, Rows rows) except -1 nogil:
    cdef Mark* mark = <Mark*>extend(self.marks, sizeof(Mark))
    mark.earlier, self.last_marks[start] = self.last_marks[start], self.marks.size // sizeof(Mark)
    self.work_left -= 2 * STEP_WORK
    return span_of_rows(&self.lf, rows, &mark.span)


cdef int mark_seeds(Walks self, Branch* branch, int64_t best_cell) except -1 nogil:
    """Mark the branch's rows for each seed within its band at which a match would end."""
    cdef int64_t cell, before = branch.kmer, kind = self.kinds[branch.symbol]
    branch.kmer = before << 2 & (<uint64_t>1 << 2 * self.k) - 1 | kind & 3
    cdef int64_t kmer = branch.kmer
    cdef const int64_t* kmers = self.kmers + self.seed.start
    for cell in range(max(branch.band.low, 1), branch.band.high):
        if kmers[-cell] == kmer and kmers[1 - cell] != before:
            add_mark(self, self.seed.start - cell, branch.rows)
    if kmers[-best_cell] < 0:
        add_mark(self, self.seed.start - best_cell, branch.rows)
    return 0


cdef int go_left(Walks self, Tail tail) except -1 nogil:
    cdef int64_t size = self.seed.start, score = self.seed_score + tail.best.score
    cdef Side side = Side(self.backwards + self.size - size, size, score)
    cdef Branch branch
    cdef const Line* line
    cdef int digit
    start_walk(self, &branch, tail.span, side)
    while True:
        line, digit = settle(&self.lf, &branch.rows.first), OTHER
        if settle(&self.lf, &branch.rows.last) == line:
            digit = only_digit(line, branch.rows.first.offset, branch.rows.last.offset)
        if branch.band.low < branch.band.high and digit != OTHER:
            branch.symbol, branch.length = self.lf.symbols[digit], branch.length + 1
            take_base(&self.lf, &branch.rows, branch.symbol)
        else:
            if branch.band.low < branch.band.high:
                split_left(self, branch, tail)
            else:
                span_of_rows(&self.lf, branch.rows, &branch.span)
                add_leaf(self, branch, tail, branch.span, at_end=False)
            if not resume(self, &branch):
                return 0
        mark_seeds(self, &branch, advance(self, &branch, side))


cdef class Walks:
    def __init__(self, tables, bytes bases, bytes kinds):
        """`bases` has the codes of A, C, G and T, and `kinds` each code's place in that, or 4."""
        self.tables = tables
        open_lf(&self.lf, tables)
        memcpy(self.bases, bytes_of(bases), 4)
        memcpy(self.kinds, bytes_of(kinds), 256)
        self.everything.first = Place(0, 0)
        go_to(&self.lf, number(&self.lf.starts, self.lf.size, 0) - 1, &self.everything.last)
        cdef Rows rows
        for symbol in sorted(tables.array("symbols").tolist()):
            prepend(&self.lf, &self.everything, symbol, &rows)
            self.symbols[self.symbol_count] = symbol
            self.first_rows[self.symbol_count] = row_of(&self.lf, rows.first)
            self.symbol_count += 1
        self.path, self.waiting, self.marks, self.scratch = Buffer(), Buffer(), Buffer(), Buffer()
        self.tails, self.tail_letters, self.anchors = Buffer(), Buffer(), Buffer()
        self.leaves, self.letters, self.columns = Buffer(), Buffer(), Buffer()
        reserve(self.path, 1)

    cdef int extend_rows(self, Span span) except -1 nogil:
        cdef int64_t i
        self.tails.size = self.tail_letters.size = 0
        go_right(self, span)
        cdef int64_t count = self.tails.size // sizeof(Tail)
        for i in range(count):
            if self.work_left >= 0:
                go_left(self, (<Tail*>self.tails.data)[i])
        return 0
