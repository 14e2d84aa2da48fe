"""Each run as a 64-bit length and a symbol."""

from collections.abc import Iterator, Sequence

from panbwt._formats.codec import pack
from panbwt._formats.common import Format, Writing, numbers, records
from panbwt._runs import Runs
from panbwt._sequences.streams import Stream


def write(writing: Writing) -> None:
    for data in writing.encoded(lambda runs: pack(runs.lengths, 8, runs.symbols, 1)):
        writing.files[0].write(data)


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    return (Runs(rows[:, 8].copy(), numbers(rows[:, :8])) for rows in records(files[0], 9))


FORMAT = Format("rle", ".rle", write, read)
