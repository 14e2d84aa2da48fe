"""ropebwt3's searchable format: delta-coded runs in small blocks, and a table for rank."""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import call

import numpy as np

from panbwt import _runs
from panbwt._arrays import Ints
from panbwt._errors import Error
from panbwt._formats.common import (
    DNA_NUMBERS,
    DNA_SYMBOLS,
    LONGEST_ROPEBWT_RUN,
    Damage,
    Format,
    Writing,
    in_pieces,
)
from panbwt._formats.fmd_kernel import BLOCK_WORDS, Encoder, add_up_headers, decode, fill_frames
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._sequences.streams import Stream

MAGIC = b"RLD\3"
# The fields are the magic, the bits of a block's size, the number of symbols, a spare word, the
# bytes of the blocks, the number of frames, and each symbol's count.
_HEADER = struct.Struct("<4sHHQQQ6Q")
_SHAPE = 3, len(DNA_SYMBOLS)
_FRAME_SIZE = 8 * (len(DNA_SYMBOLS) + 1)


def _frames(words: Ints, size: int, context: Context) -> tuple[Ints, list[int]]:
    """Make the rank table, and count each symbol. `size` is the length of the BWT."""
    blocks = len(words) // BLOCK_WORDS + 1
    shift = max(size // blocks, 1).bit_length() + 3
    table = np.zeros((((size - 1) >> shift) + 2, len(DNA_SYMBOLS) + 1), np.uint64)
    parts = context.parts(blocks, _runs.BLOCK_RUNS // 2 + 1)
    sums = context.each(lambda part: add_up_headers(words, part.start, part.stop), parts)
    before = np.cumsum([np.zeros_like(sums[0]), *sums], axis=0)

    def fill(number: int) -> None:
        fill_frames(words, parts[number].start, parts[number].stop, before[number], shift, table)

    context.each(fill, range(len(parts)))
    return table, before[-1].tolist()


def write(writing: Writing) -> None:
    if writing.size >> 50:
        raise Error("the fmd format cannot hold 2^50 symbols")
    encoder, context = Encoder(writing.decoding.translate(DNA_NUMBERS)), writing.context

    def task_for(runs: Runs) -> Callable[[], Ints]:
        """Only this goes in order: to find where the blocks start, by the widths of the codes."""
        own, symbols, lengths = encoder.copy(), runs.symbols, runs.lengths
        while not encoder.pass_over(symbols, lengths, LONGEST_ROPEBWT_RUN):
            symbols, lengths = in_pieces(symbols, lengths, LONGEST_ROPEBWT_RUN)
        return partial(own.add, symbols, lengths)

    spool = context.spool(np.uint64)  # The words wait here, since the header needs their number.
    for words in context.stream(call, map(task_for, writing.blocks)):
        spool.append(words)
    spool.append(encoder.finish())
    words = spool.finish()
    (table, counts), file = _frames(words, writing.size, context), writing.files[0]
    file.write(_HEADER.pack(MAGIC, *_SHAPE, 0, words.nbytes, len(table), *counts))
    file.write(words.view(np.uint8))
    file.write(table.ravel().view(np.uint8))


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    data = files[0].readall()
    if not data.startswith(MAGIC) or len(data) < _HEADER.size:
        raise Damage("not in the fmd format, or truncated in its header")
    _, block_bits, symbol_count, _, size, frame_count, *counts = _HEADER.unpack_from(data)
    if (block_bits, symbol_count) != _SHAPE:
        raise Damage("only fmd files of DNA with 64-byte blocks can be read")
    if size % 8 or len(data) != _HEADER.size + size + frame_count * _FRAME_SIZE:
        raise Damage("truncated, or its size is not what its header says")
    words, table = np.split(np.frombuffer(data, np.uint64, offset=_HEADER.size), [size // 8])
    found = decode(words)
    if found is None or found.counts()[:6].tolist() != counts:
        raise Damage("inconsistent: its runs do not add up to its counts")
    if not np.array_equal(table, _frames(words, sum(counts), Context(1))[0].ravel()):
        raise Damage("inconsistent: its rank table does not fit its runs")
    yield Runs(np.frombuffer(DNA_SYMBOLS, np.uint8)[found.symbols], found.lengths)


FORMAT = Format("fmd", ".fmd", write, read, order="dna")
