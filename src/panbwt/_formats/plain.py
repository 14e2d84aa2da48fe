"""One byte for each symbol."""

from collections.abc import Iterator, Sequence

from panbwt._arrays import Bytes, Longs, offsets
from panbwt._formats.codec import expand, find_runs
from panbwt._formats.common import Format, Writing, records
from panbwt._runs import Runs
from panbwt._sequences.streams import Stream

BUFFER_SIZE = 1 << 20


def _parts(size: int) -> Iterator[slice]:
    return (slice(start, min(start + BUFFER_SIZE, size)) for start in range(0, size, BUFFER_SIZE))


def _decoded(runs: Runs, rows: Longs, part: slice) -> Bytes:
    """Give the symbols of some rows. Each run starts at its entry of `rows`."""
    run = int(rows.searchsorted(part.start, "right")) - 1
    return expand(
        runs.symbols[run:], runs.lengths[run:], part.start - rows[run], part.stop - part.start
    )


def expanded(runs: Runs) -> Bytes:
    return expand(runs.symbols, runs.lengths, 0, int(runs.lengths.sum()))


def write(writing: Writing) -> None:
    measured = writing.encoded(lambda runs: (runs, offsets(runs.lengths)))
    pieces = ((runs, rows, part) for runs, rows in measured for part in _parts(int(rows[-1])))
    for piece in writing.context.stream(lambda task: _decoded(*task), pieces):
        writing.files[0].write(piece)


def read(files: Sequence[Stream]) -> Iterator[Runs]:
    return (find_runs(rows.ravel()) for rows in records(files[0], 1))


FORMAT = Format("plain", ".bwt", write, read)
