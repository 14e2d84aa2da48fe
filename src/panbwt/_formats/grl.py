"""grlBWT's output: the widths of a symbol and of a length, then such pairs."""

import struct
from collections.abc import Iterator, Sequence

from panbwt._formats.codec import pack
from panbwt._formats.common import Damage, Format, Writing, numbers, records
from panbwt._runs import Runs
from panbwt._sequences.streams import Stream

_HEADER = struct.Struct("<QQ")


def starts_file(opening: bytes) -> bool:
    return len(opening) >= _HEADER.size and all(
        1 <= width <= 8 for width in _HEADER.unpack_from(opening)
    )


def write(writing: Writing) -> None:
    width = -(-writing.size.bit_length() // 8)
    writing.files[0].write(_HEADER.pack(1, width))
    for data in writing.encoded(lambda runs: pack(runs.symbols, 1, runs.lengths, width)):
        writing.files[0].write(data)


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    header = files[0].read(_HEADER.size) or b""
    if not starts_file(header):
        raise Damage("not in the grl format, or truncated in its header")
    symbol_width, length_width = _HEADER.unpack(header)
    for rows in records(files[0], symbol_width + length_width):
        if rows[:, 1:symbol_width].any():
            raise Damage("its symbols are wider than a byte")
        yield Runs(rows[:, 0].copy(), numbers(rows[:, symbol_width:]))


FORMAT = Format("grl", ".grl", write, read, order="ascii")
