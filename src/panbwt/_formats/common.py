"""What every format shares."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from panbwt import _runs
from panbwt._arrays import Bytes, Longs
from panbwt._native.arrays import translate
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output
from panbwt._sequences.streams import Stream

DNA_SYMBOLS = b"$ACGTN"  # ropebwt numbers them in this order.
DNA_NUMBERS = bytes.maketrans(DNA_SYMBOLS, bytes(range(6)))
USUAL_WIDTH = 5  # Prefix-free-parsing tools keep a number in so many bytes.
LONGEST_ROPEBWT_RUN = 2**32 - 1  # ropebwt3 decodes a longer one wrongly, and says nothing.

Encoded = TypeVar("Encoded")
Reader: TypeAlias = Callable[[Sequence[Stream]], Iterator[Runs]]


class Damage(Exception):
    """A reader's complaint, which does not name the file yet; a hint may follow it."""


class Writing(NamedTuple):
    """What a format's writer is given."""

    blocks: Iterable[Runs]  # These are maximal runs, whose symbols are still codes.
    size: int  # This is the length of the BWT.
    decoding: bytes  # This has each code's byte.
    check: Callable[[Runs], None]  # This raises if a block cannot be written.
    files: Sequence[Output]
    context: Context

    def encoded(self, encode: Callable[[Runs], Encoded]) -> Iterator[Encoded]:
        """Yield encode(block) for each block, with bytes for its codes. All threads do that."""

        def work(runs: Runs) -> Encoded:
            self.check(runs)
            return encode(Runs(translate(runs.symbols, self.decoding), runs.lengths))

        return self.context.stream(work, self.blocks)


class Format(NamedTuple):
    name: str
    extension: str
    write: Callable[[Writing], None]
    read: Reader
    order: Literal["dna", "ascii", "either"] = "either"
    suffixes: tuple[str, ...] = ("",)  # The names of its files end in these.


def records(stream: Stream, width: int) -> Iterator[Bytes]:
    """Yield what is left of the stream, as blocks with a row of `width` bytes for each record."""
    while True:
        data = np.empty(_runs.BLOCK_RUNS * width, np.uint8)
        if not (size := stream.readinto(data)):
            return
        if size % width:
            raise Damage(f"truncated: it ends inside a record of {width} bytes")
        yield data[:size].reshape(-1, width)


def numbers(columns: Bytes) -> Longs:
    """Read each row as a little-endian number of up to eight bytes."""
    words = np.zeros((len(columns), 8), np.uint8)
    words[:, : columns.shape[1]] = columns
    return words.view(np.int64).ravel()


def in_pieces(symbols: Bytes, lengths: Longs, longest: int) -> tuple[Bytes, Longs]:
    """Split the runs that are longer than a format can say. The last piece has what is left."""
    if lengths.max(initial=0) <= longest:
        return symbols, lengths
    counts = (lengths - 1) // longest + 1
    pieces = np.full(counts.sum(), longest)
    pieces[np.cumsum(counts) - 1] = lengths - (counts - 1) * longest
    return np.repeat(symbols, counts), pieces


def width_of(number: int) -> int:
    """Count the bytes that this number needs."""
    return (number.bit_length() + 7) // 8
