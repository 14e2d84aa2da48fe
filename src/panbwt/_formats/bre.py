"""ropebwt3's exchange format: a header, (symbol, length) records, and a footer of totals."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from panbwt._arrays import Bytes
from panbwt._errors import warn
from panbwt._formats.codec import pack
from panbwt._formats.common import (
    DNA_NUMBERS,
    DNA_SYMBOLS,
    LONGEST_ROPEBWT_RUN,
    Damage,
    Format,
    Writing,
    in_pieces,
    numbers,
)
from panbwt._native.arrays import translate
from panbwt._runs import Runs
from panbwt._sequences.streams import Stream

MAGIC = b"BRE\1"
# The fields are the magic, the widths of a symbol and of a length, the types of the alphabet and of
# the BWT, the number of symbols, and the extra bytes.
_HEADER = struct.Struct("<4sBBBBQQ")
_FOOTER = struct.Struct("<QQQ")  # This counts the records, the symbols and the runs.
_DNA_TYPE = 2
_LENGTH_WIDTH = 2
_LONGEST = 256**_LENGTH_WIDTH - 1


def write(writing: Writing) -> None:
    def encode(runs: Runs) -> tuple[Bytes, int, int]:
        """Give the records, the number of runs, and the longest one's length."""
        symbols, lengths = in_pieces(translate(runs.symbols, DNA_NUMBERS), runs.lengths, _LONGEST)
        return pack(symbols, 1, lengths, _LENGTH_WIDTH), len(runs), int(runs.lengths.max(initial=0))

    file, record_count, run_count, longest = writing.files[0], 0, 0, 0
    file.write(_HEADER.pack(MAGIC, 1, _LENGTH_WIDTH, _DNA_TYPE, 0, len(DNA_SYMBOLS), 0))
    for data, count, length in writing.encoded(encode):
        file.write(data)
        record_count += len(data) // (1 + _LENGTH_WIDTH)
        run_count, longest = run_count + count, max(longest, length)
    file.write(bytes(1 + _LENGTH_WIDTH) + _FOOTER.pack(record_count, writing.size, run_count))
    if longest > LONGEST_ROPEBWT_RUN:  # It joins the pieces as it reads them.
        warn(f"{file.name}: ropebwt3 misreads a run of 2^32 or more in bre; write fmd for it")


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    data = files[0].readall()
    if not data.startswith(MAGIC) or len(data) < _HEADER.size + _FOOTER.size:
        raise Damage("not in the bre format, or truncated in its header")
    _, symbol_width, length_width, kind, _, _, extra = _HEADER.unpack_from(data)
    if (symbol_width, kind) != (1, _DNA_TYPE) or not 1 <= length_width <= 8:
        raise Damage("only bre files of DNA with one-byte symbols can be read")
    body = np.frombuffer(data, np.uint8)[min(_HEADER.size + extra, len(data)) : -_FOOTER.size]
    if not len(body) or len(body) % (1 + length_width) or body[-1 - length_width :].any():
        raise Damage("truncated: it has no footer")
    rows = body.reshape(-1, 1 + length_width)[:-1]
    if rows[:, 0].max(initial=0) >= len(DNA_SYMBOLS):
        raise Damage("inconsistent: a symbol is outside its alphabet")
    runs = Runs(np.frombuffer(DNA_SYMBOLS, np.uint8)[rows[:, 0]], numbers(rows[:, 1:]))
    totals = len(runs), int(runs.lengths.sum()), len(runs.maximal())
    if totals != _FOOTER.unpack_from(data, len(data) - _FOOTER.size):
        raise Damage("inconsistent: its runs do not add up to the totals in its footer")
    yield runs


FORMAT = Format("bre", ".bre", write, read, order="dna")
