"""Encodes and decodes the blocks of ropebwt3's FMD format. docs/formats.md has the layout.

    a block, 64 bytes     [ the counts of the block before | run | run | ... | zeros ]
    a run, A x 5          011 01  001      This is 5 in Elias delta code, and then A.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from panbwt._native.base cimport address_of, leading_zeros, low_bits
from panbwt._native.buffer cimport Buffer, extend
from panbwt._native.runlist cimport Cursor, RunList, add_run

import numpy as np


cdef enum:
    SYMBOLS = 6
    SYMBOL_BITS = 3
    BLOCK_WORDS = 8
    CHUNK_WORDS = 1 << 23  # The last word of each chunk stays empty.


cdef inline int floor_log2(uint64_t value) noexcept nogil:
    return 63 - leading_zeros(value)


cdef inline int64_t block_bits(int64_t start) noexcept nogil:
    """Give the usable bits of the block that starts at this word."""
    return 64 * (BLOCK_WORDS - 1 if (start + BLOCK_WORDS) % CHUNK_WORDS == 0 else BLOCK_WORDS)


cdef int write_header(const uint64_t* counts, uint64_t* block) noexcept nogil:
    """Start a block with the total and the counts of the block before. Return those words."""
    cdef int kind = 0 if counts[0] < 1 << 14 else 1 if counts[0] < 1 << 30 else 2
    cdef int i, width = 2 << kind
    memset(block, 0, 8 * BLOCK_WORDS)
    for i in range(SYMBOLS + 1):
        memcpy(<uint8_t*>block + i * width, counts + i, width)
    block[0] |= <uint64_t>kind << 62
    return ((SYMBOLS + 1) * width + 7) // 8


cdef class Encoder:
    cdef Buffer words
    cdef uint64_t counts[SYMBOLS + 1]  # These are the open block's rows, in all and by symbol.
    cdef readonly uint64_t totals[SYMBOLS + 1]  # These are the same for all the blocks before it.
    cdef int64_t start  # The open block starts at this word.
    cdef int64_t taken  # So many words have been handed on.
    cdef int64_t used  # So many bits of the open block are in use.

    def __init__(self):
        self.words = Buffer()
        self.open_block()

    cdef int open_block(self) except -1 nogil:
        cdef int i
        for i in range(SYMBOLS + 1):
            self.totals[i] += self.counts[i]
        self.start = self.words.size // 8
        self.used = 64 * write_header(self.counts, <uint64_t*>extend(self.words, 8 * BLOCK_WORDS))
        memset(self.counts, 0, sizeof(self.counts))
        return 0

    def add(self, const uint8_t[::1] symbols, const int64_t[::1] lengths):
        """Encode the runs, high bits first, and return the blocks that are full."""
        cdef int64_t i
        cdef int bits, width, spill
        cdef uint64_t code
        cdef uint64_t* word
        with nogil:
            for i in range(symbols.shape[0]):
                bits = floor_log2(lengths[i])
                code = <uint64_t>(bits + 1) << bits | lengths[i] & low_bits(bits)
                code = code << SYMBOL_BITS | symbols[i]
                width = 2 * floor_log2(bits + 1) + 1 + bits + SYMBOL_BITS
                while self.used + width >= block_bits(self.taken + self.start):
                    self.open_block()
                word = <uint64_t*>self.words.data + self.start + self.used // 64
                spill = self.used % 64 + width - 64
                if spill > 0:
                    word[0] |= code >> spill
                    word[1] = code << (64 - spill)
                else:
                    word[0] |= code << -spill
                self.used += width
                self.counts[0] += lengths[i]
                self.counts[symbols[i] + 1] += lengths[i]
        words = self.words.take(np.uint64)
        word = <uint64_t*>address_of(words, 8) + self.start
        memcpy(extend(self.words, 8 * BLOCK_WORDS), word, 8 * BLOCK_WORDS)
        words, self.taken, self.start = words[:self.start], self.taken + self.start, 0
        return words

    def finish(self):
        self.open_block()
        return self.words.take(np.uint64)[:self.start + self.used // 64]


def frames(const uint64_t[::1] words, int64_t size):
    """Make the rank table.

    For each so many rows, it has the last block that starts before them, and the counts so far.
    """
    cdef int shift = floor_log2(max(size // (words.shape[0] // BLOCK_WORDS + 1), 1)) + 4
    result = np.zeros((((size - 1) >> shift) + 2, SYMBOLS + 1), np.uint64)
    cdef uint64_t[:, ::1] table = result
    cdef uint64_t totals[SYMBOLS + 1]
    cdef uint64_t count
    cdef int64_t block, start, frame, rows = 0
    cdef int i, width
    memset(totals, 0, sizeof(totals))
    with nogil:
        for block in range(1, words.shape[0] // BLOCK_WORDS + 1):
            start = block * BLOCK_WORDS
            totals[0], width = start, 2 << (words[start] >> 62)
            for i in range(1, SYMBOLS + 1):
                count = 0
                memcpy(&count, <const uint8_t*>&words[start] + i * width, width)
                count &= low_bits(8 * width - 2)
                totals[i] += count
                rows += count
            frame = (rows >> shift) + 1
            if frame < table.shape[0]:
                memcpy(&table[frame, 0], totals, sizeof(totals))
        for frame in range(1, table.shape[0]):
            if not table[frame, 0]:
                memcpy(&table[frame, 0], &table[frame - 1, 0], sizeof(totals))
    return result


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
