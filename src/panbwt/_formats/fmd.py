"""ropebwt3's searchable format: delta-coded runs in small blocks, and a table for rank."""

import struct
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from panbwt._errors import Error
from panbwt._formats.common import (
    DNA_NUMBERS,
    DNA_SYMBOLS,
    LONGEST_ROPEBWT_RUN,
    Damage,
    Format,
    in_pieces,
)
from panbwt._formats.fmd_kernel import Encoder, decode, frames
from panbwt._native.arrays import translate
from panbwt._runs import Runs
from panbwt._runtime.outputs import Output
from panbwt._runtime.storage import Storage
from panbwt._sequences.streams import Stream

MAGIC = b"RLD\3"
# The fields are the magic, the bits of a block's size, the number of symbols, a spare word, the
# bytes of the blocks, the number of frames, and each symbol's count.
_HEADER = struct.Struct("<4sHHQQQ6Q")
_SHAPE = 3, len(DNA_SYMBOLS)
_FRAME_SIZE = 8 * (len(DNA_SYMBOLS) + 1)


def write(blocks: Iterable[Runs], size: int, files: Sequence[Output], storage: Storage) -> None:
    if size >> 50:
        raise Error("the fmd format cannot hold 2^50 symbols")
    encoder = Encoder()
    spool = storage.spool(np.uint64)  # The words wait here, since the header needs their number.
    for runs in blocks:
        symbols = translate(runs.symbols, DNA_NUMBERS)
        spool.append(encoder.add(*in_pieces(symbols, runs.lengths, LONGEST_ROPEBWT_RUN)))
    spool.append(encoder.finish())
    words = spool.finish()
    table = frames(words, size)
    files[0].write(_HEADER.pack(MAGIC, *_SHAPE, 0, words.nbytes, len(table), *encoder.totals[1:]))
    files[0].write(words.view(np.uint8))
    files[0].write(table.ravel().view(np.uint8))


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
    if not np.array_equal(table, frames(words, sum(counts)).ravel()):
        raise Damage("inconsistent: its rank table does not fit its runs")
    yield Runs(np.frombuffer(DNA_SYMBOLS, np.uint8)[found.symbols], found.lengths)


FORMAT = Format("fmd", ".fmd", write, read, order="dna")
