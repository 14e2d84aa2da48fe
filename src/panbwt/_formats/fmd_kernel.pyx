"""Encodes and decodes the blocks of ropebwt3's FMD format. docs/formats.md has the layout.

    a block, 64 bytes     [ the counts of the block before | run | run | ... | zeros ]
    a run, A x 5          011 01  001      This is 5 in Elias delta code, and then A.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from panbwt._native.base cimport address_of, leading_zeros, load_word, low_bits
from panbwt._native.buffer cimport Buffer, extend, reserve
from panbwt._native.runlist cimport Cursor, RunList, add_run

import numpy as np


cpdef enum:
    BLOCK_WORDS = 8


cdef enum:
    SYMBOLS = 6
    SYMBOL_BITS = 3
    CHUNK_WORDS = 1 << 23  # The last word of each chunk stays empty.


cdef inline int floor_log2(uint64_t value) noexcept nogil:
    return 63 - leading_zeros(value)


cdef inline int64_t block_bits(int64_t start) noexcept nogil:
    """Give the usable bits of the block that starts at this word."""
    return 64 * (BLOCK_WORDS - 1 if (start + BLOCK_WORDS) % CHUNK_WORDS == 0 else BLOCK_WORDS)


cdef inline int header_kind(uint64_t rows) noexcept nogil:
    """Give 0, 1 or 2 for a header with counts of 2, 4 or 8 bytes, after a block of so many rows."""
    return 0 if rows < 1 << 14 else 1 if rows < 1 << 30 else 2


cdef inline int header_words(int kind) noexcept nogil:
    return ((SYMBOLS + 1) * (2 << kind) + 7) // 8


cdef inline int code_width(uint64_t length) noexcept nogil:
    return 2 * floor_log2(floor_log2(length) + 1) + 1 + floor_log2(length) + SYMBOL_BITS


cdef int write_header(const uint64_t* counts, uint64_t* block) noexcept nogil:
    """Start a block with the total and the counts of the block before. Return those words."""
    cdef int i, kind = header_kind(counts[0]), width = 2 << kind
    memset(block, 0, 8 * BLOCK_WORDS)
    for i in range(SYMBOLS + 1):
        memcpy(<uint8_t*>block + i * width, counts + i, width)
    block[0] |= <uint64_t>kind << 62
    return header_words(kind)


# This is the block that runs are being added to.
ctypedef struct Block:
    uint64_t words[BLOCK_WORDS]
    uint64_t counts[SYMBOLS + 1]  # These are its rows, in all and by symbol.
    int64_t start  # It starts at this word of all the blocks.
    int64_t used  # So many of its bits are in use.


# This is where a block starts.
ctypedef struct Cut:
    int64_t run, start, used


cdef inline int close_block(Block* block, Buffer out) except -1 nogil:
    memcpy(extend(out, 8 * BLOCK_WORDS), block.words, 8 * BLOCK_WORDS)
    block.start += BLOCK_WORDS
    block.used = 64 * write_header(block.counts, block.words)
    memset(block.counts, 0, sizeof(block.counts))
    return 0


cdef class Encoder:
    """A copy can `add` some runs on another thread, while this one passes over them."""

    cdef bytes table
    cdef const uint8_t* numbers
    cdef Block block

    def __init__(self, bytes numbers):
        """`numbers` has the format's number for each symbol."""
        self.table, self.numbers = numbers, numbers
        self.block.used = 64 * write_header(self.block.counts, self.block.words)

    def copy(self):
        cdef Encoder other = Encoder(self.table)
        other.block = self.block
        return other

    cdef int encode(
        self, const uint8_t* symbols, const int64_t* lengths, int64_t count, Buffer out
    ) except -1 nogil:
        """Encode the runs, high bits first. Blocks that are full go to `out`."""
        cdef Block* block = &self.block
        cdef int64_t i
        cdef int bits, width, spill, symbol
        cdef uint64_t code
        cdef uint64_t* word
        for i in range(count):
            bits, symbol = floor_log2(lengths[i]), self.numbers[symbols[i]]
            code = <uint64_t>(bits + 1) << bits | lengths[i] & low_bits(bits)
            code, width = code << SYMBOL_BITS | symbol, code_width(lengths[i])
            while block.used + width >= block_bits(block.start):
                close_block(block, out)
            word, spill = block.words + block.used // 64, block.used % 64 + width - 64
            if spill > 0:
                word[0] |= code >> spill
                word[1] = code << (64 - spill)
            else:
                word[0] |= code << -spill
            block.used += width
            block.counts[0] += lengths[i]
            block.counts[symbol + 1] += lengths[i]
        return 0

    def add(self, const uint8_t[::1] symbols, const int64_t[::1] lengths):
        """Encode the runs, and return the blocks that are full."""
        cdef Buffer out = Buffer()
        with nogil:
            reserve(out, 2 * symbols.shape[0])
            self.encode(&symbols[0], &lengths[0], symbols.shape[0], out)
        return out.take(np.uint64)

    def pass_over(self, const uint8_t[::1] symbols, const int64_t[::1] lengths, int64_t longest):
        """Get to where `add` would, but encode only the last two blocks, and drop the full one.

        If a run is longer than `longest`, change nothing and return False.
        """
        cdef int64_t i, start = self.block.start, used = self.block.used, limit = block_bits(start)
        cdef int64_t width, rows = self.block.counts[0], size = lengths.shape[0]
        cdef Cut last = Cut(-1, 0, 0), before_last = last
        cdef uint8_t widths[64]
        cdef Buffer dropped = Buffer()
        with nogil:
            for i in range(64):
                widths[i] = code_width(<uint64_t>1 << i)
            for i in range(size):
                if lengths[i] > longest:
                    with gil:
                        return False
                width = widths[floor_log2(lengths[i])]
                while used + width >= limit:
                    start += BLOCK_WORDS
                    used, limit, rows = 64 * header_words(header_kind(rows)), block_bits(start), 0
                    before_last, last = last, Cut(i, start, used)
                used, rows = used + width, rows + lengths[i]
            i = max(before_last.run, 0)
            if before_last.run >= 0:
                self.block.start, self.block.used = before_last.start, before_last.used
                memset(self.block.counts, 0, sizeof(self.block.counts))
            self.encode(&symbols[i], &lengths[i], size - i, dropped)
        return True

    def finish(self):
        """Give the open block, and the header that ends the blocks."""
        cdef Buffer out = Buffer()
        close_block(&self.block, out)
        memcpy(extend(out, self.block.used // 8), self.block.words, self.block.used // 8)
        return out.take(np.uint64)


cdef inline int64_t add_header(const uint64_t* header, uint64_t* totals) noexcept nogil:
    """Add a header's count of each symbol to its total, and return their sum."""
    cdef int i, width = 2 << (header[0] >> 62)
    cdef uint64_t count
    cdef int64_t rows = 0
    for i in range(SYMBOLS):
        # The word that ends with this count is read. The top two bits of a count are not its own.
        count = load_word(<const uint8_t*>header + (i + 2) * width - 8) >> 64 - 8 * width
        count &= low_bits(8 * width - 2)
        totals[i] += count
        rows += count
    return rows


def add_up_headers(const uint64_t[::1] words, int64_t start, int64_t stop):
    """Sum each symbol's counts in the headers of these blocks."""
    result = np.zeros(SYMBOLS, np.uint64)
    cdef uint64_t* totals = <uint64_t*>address_of(result, 8)
    cdef int64_t block
    with nogil:
        for block in range(max(start, 1), stop):
            add_header(&words[block * BLOCK_WORDS], totals)
    return result


def fill_frames(
    const uint64_t[::1] words, int64_t start, int64_t stop, const uint64_t[::1] before, int shift,
    uint64_t[:, ::1] table,
):
    """Fill the frames that name these blocks. `before` has the sums of the earlier headers.

    For each 2^shift rows, a frame has the last block that starts before them, and its counts.
    """
    cdef uint64_t totals[SYMBOLS]
    cdef uint64_t unused[SYMBOLS]
    cdef int64_t block, frame, stop_frame, rows = 0, last_block = words.shape[0] // BLOCK_WORDS
    cdef int i
    with nogil:
        for i in range(SYMBOLS):
            totals[i], unused[i], rows = before[i], 0, rows + before[i]
        for block in range(max(start, 1), stop):
            rows += add_header(&words[block * BLOCK_WORDS], totals)
            stop_frame = table.shape[0]
            if block < last_block:
                frame = rows + add_header(&words[(block + 1) * BLOCK_WORDS], unused) >> shift
                stop_frame = min(frame + 1, stop_frame)
            for frame in range((rows >> shift) + 1, stop_frame):
                table[frame, 0] = block * BLOCK_WORDS
                memcpy(&table[frame, 1], totals, sizeof(totals))


def decode(const uint64_t[::1] words):
    """Give the runs, or None if a block does not agree with the header of the next."""
    cdef RunList runs = RunList()
    cdef Cursor cursor = runs.start(1024)
    cdef bint agrees
    with nogil:
        agrees = decode_blocks(words, runs, &cursor)
    return runs.finish(&cursor) if agrees else None


cdef int decode_blocks(const uint64_t[::1] words, RunList runs, Cursor* cursor) except -1 nogil:
    cdef uint64_t counts[SYMBOLS + 1]
    cdef uint64_t header[BLOCK_WORDS]
    cdef uint64_t code, length
    cdef int64_t block, start, used, limit, size = words.shape[0]
    cdef int zeros, bits, width, symbol
    memset(counts, 0, sizeof(counts))
    for block in range(size // BLOCK_WORDS + 1):
        start = block * BLOCK_WORDS
        used = write_header(counts, header)
        if start + used > size or memcmp(header, &words[start], 8 * used):
            return False
        if start + BLOCK_WORDS > size:
            return start + used == size
        memset(counts, 0, sizeof(counts))
        used, limit = 64 * used, block_bits(start)
        while used < limit:
            code = words[start + used // 64] << used % 64
            if used % 64 and used + 64 < limit:
                code |= words[start + used // 64 + 1] >> (64 - used % 64)
            if not code:
                used += 64  # This is padding. Anything after it will not fit the next header.
                continue
            zeros = leading_zeros(code)
            bits = (code >> (63 - 2 * zeros)) - 1 if zeros <= 5 else 64
            width = 2 * zeros + 1 + bits + SYMBOL_BITS
            if width > 64 or used + width > limit:
                return False
            code >>= 64 - width
            symbol = code & low_bits(SYMBOL_BITS)
            length = code >> SYMBOL_BITS & low_bits(bits) | <uint64_t>1 << bits
            if symbol >= SYMBOLS:
                return False
            add_run(runs, cursor, symbol, length, 0, 0)
            counts[0] += length
            counts[symbol + 1] += length
            used += width
    return False
