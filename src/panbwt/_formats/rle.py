"""Each run as a 64-bit length and a symbol."""

from collections.abc import Iterable, Iterator, Sequence

from panbwt._formats.codec import pack
from panbwt._formats.common import Format, numbers, records
from panbwt._runs import Runs
from panbwt._runtime.outputs import Output
from panbwt._runtime.storage import Storage
from panbwt._sequences.streams import Stream


def write(blocks: Iterable[Runs], size: int, files: Sequence[Output], storage: Storage) -> None:
    for runs in blocks:
        files[0].write(pack(runs.lengths, 8, runs.symbols, 1))


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    return (Runs(rows[:, 8].copy(), numbers(rows[:, :8])) for rows in records(files[0], 9))


FORMAT = Format("rle", ".rle", write, read)
