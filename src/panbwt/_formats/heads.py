"""Run symbols in one file and 5-byte lengths in another, as prefix-free-parsing tools have them."""

from collections.abc import Iterator, Sequence
from itertools import zip_longest

from panbwt._arrays import Bytes
from panbwt._errors import Error
from panbwt._formats.codec import pack
from panbwt._formats.common import USUAL_WIDTH, Damage, Format, Writing, numbers, records, width_of
from panbwt._runs import Runs
from panbwt._sequences.streams import Stream


def write(writing: Writing) -> None:
    def encode(runs: Runs) -> tuple[Bytes, Bytes]:
        if width_of(longest := int(runs.lengths.max())) > USUAL_WIDTH:
            raise Error(f"the heads format has 5-byte integers, which cannot hold {longest:,}")
        return runs.symbols, pack(runs.lengths, USUAL_WIDTH, runs.symbols, 0)

    for symbols, lengths in writing.encoded(encode):
        writing.files[0].write(symbols)
        writing.files[1].write(lengths)


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    for symbols, lengths in zip_longest(records(files[0], 1), records(files[1], USUAL_WIDTH)):
        if symbols is None or lengths is None or len(symbols) != len(lengths):
            raise Damage("truncated: the .heads and .len files differ in their number of runs")
        yield Runs(symbols.ravel(), numbers(lengths))


FORMAT = Format("heads", ".heads", write, read, suffixes=(".heads", ".len"))
