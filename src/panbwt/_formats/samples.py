"""Suffix-array samples as Big-BWT writes them: .ssa for each run's first row, .esa for its last.

A record is a row and its text position, in `width` bytes each. Each terminator is a run of its own.
The sweep and the merge find the samples, and _index/samples.py thins them for our own index.
"""

import os
from collections.abc import Callable
from contextlib import suppress

from panbwt._arrays import Longs, offsets
from panbwt._errors import Error, hinted, option, warn
from panbwt._formats.codec import pack
from panbwt._formats.common import width_of
from panbwt._runs import Runs
from panbwt._runtime.outputs import Outputs, is_stream

SUFFIXES = ".ssa", ".esa"
_ROPEBWT_MAGIC = b"SSA\1"  # ropebwt3 keeps samples of another format under the same suffix.


def sampled_rows(runs: Runs, first_row: int = 0) -> tuple[Longs, Longs]:
    """Give the first and the last row of each run."""
    rows = first_row + offsets(runs.lengths)
    return rows[:-1], rows[1:] - 1


def is_ropebwts(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(_ROPEBWT_MAGIC)) == _ROPEBWT_MAGIC
    return False


class SampleFiles:
    def __init__(self, outputs: Outputs, base: str, width: int, *, beside_fmd: bool) -> None:
        """Open the two files. ropebwt3 would look for its own samples `beside_fmd`."""
        path, advice = base + SUFFIXES[0], f"give ours another name with {option('basename')}"
        if is_ropebwts(path):
            raise Error(f"{path}: these are ropebwt3's samples, which are not replaced; {advice}")
        if beside_fmd and not is_stream(base):
            warn(f"{path}: ropebwt3 expects its own samples there, in another format; {advice}")
        self._files = [outputs.open_beside(base, suffix) for suffix in SUFFIXES]
        self._width = width

    def expect(self, size: int) -> None:
        if (needed := width_of(size - 1)) > self._width:
            raise hinted(
                f"{self._files[0].name}: {self._width}-byte integers cannot hold the samples of "
                f"{size:,} symbols",
                f"give {option('width', needed)}",
            )

    def encode(self, runs: Runs, first_row: int) -> Callable[[], None]:
        """Encode those of a block, on any thread. The result writes them, in the blocks' order."""
        first_rows, last_rows = sampled_rows(runs, first_row)
        first = pack(first_rows, self._width, runs.extras.first_samples, self._width)
        last = pack(last_rows, self._width, runs.extras.last_samples, self._width)

        def write() -> None:
            self._files[0].write(first)
            self._files[1].write(last)

        return write
