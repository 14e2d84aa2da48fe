"""One byte for each symbol."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from panbwt._arrays import Bytes
from panbwt._formats.codec import expand, find_runs
from panbwt._formats.common import Format, records
from panbwt._runs import Runs
from panbwt._runtime.outputs import Output
from panbwt._runtime.storage import Storage
from panbwt._sequences.streams import Stream

BUFFER_SIZE = 1 << 20


def expanded(blocks: Iterable[Runs]) -> Iterator[Bytes]:
    """Yield the symbols in pieces. Each piece is overwritten by the next."""
    buffer = np.empty(BUFFER_SIZE + 32, np.uint8)
    for runs in blocks:
        run = done = 0
        while run < len(runs):
            size, run, done = expand(runs.symbols, runs.lengths, run, done, buffer)
            yield buffer[:size]


def write(blocks: Iterable[Runs], size: int, files: Sequence[Output], storage: Storage) -> None:
    for piece in expanded(blocks):
        files[0].write(piece)


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    return (find_runs(rows.ravel()) for rows in records(files[0], 1))


FORMAT = Format("plain", ".bwt", write, read)
