"""Thresholds, which MONI and Movi use to find matching statistics: .thr_pos and .thr.

A run's threshold is the first row with the least LCP, from just after its symbol's previous run to
its own first row. The files have that row and that LCP for each run, in `width` bytes. The runs
bring their LCP values from the merge, so no row is visited here.
"""

from collections.abc import Callable, Iterator

from panbwt._arrays import Longs
from panbwt._errors import option, warn
from panbwt._formats.codec import pack
from panbwt._formats.common import width_of
from panbwt._formats.thresholds_kernel import thresholds_in
from panbwt._runs import Runs
from panbwt._runtime.outputs import Outputs

SUFFIXES = ".thr_pos", ".thr"


class Thresholds:
    """Takes what `thresholds_in` has found for each block, and looks back past its start."""

    def __init__(self) -> None:
        # For each symbol that has had a run, this has the least LCP since then, and its first row.
        self._since: dict[int, tuple[int, int]] = {}

    def corrections(self, firsts: Longs, symbols: Longs) -> Iterator[tuple[int, int, int]]:
        """Yield (run, row, LCP) for the first run of each symbol in the next block.

        `firsts` has the columns of just those runs.
        """
        (_, _, *whole), *present = symbols.tolist()
        before = self._since
        self._since = {symbol: min(since, (whole[0], whole[1])) for symbol, since in before.items()}
        for (symbol, run, least, row), own in zip(present, firsts[::-1].T.tolist(), strict=True):
            self._since[symbol] = least, row
            lcp, threshold = min(before[symbol], tuple(own)) if symbol in before else (0, 0)
            yield run, threshold, lcp


def thresholds_of(runs: Runs) -> Longs:
    """Give a row of the thresholds of a whole BWT, and one of their LCP values."""
    found, symbols = thresholds_in(runs, 0)
    found[:, symbols[1:, 1]] = 0
    return found


class ThresholdFiles:
    def __init__(self, outputs: Outputs, base: str, width: int) -> None:
        self._files = [outputs.open_beside(base, suffix) for suffix in SUFFIXES]
        self._thresholds, self._width = Thresholds(), width

    def expect(self, size: int) -> None:
        if (needed := width_of(size - 1)) > self._width:
            warn(
                f"{self._files[0].name}: rows and LCP values are written modulo "
                f"2^{8 * self._width}, and a reader cannot always tell where they wrap; "
                f"{option('width', needed)} holds them all"
            )

    def encode(self, runs: Runs, first_row: int) -> Callable[[], None]:
        """Encode those of a block, on any thread. The result writes them, in the blocks' order."""
        found, symbols = thresholds_in(runs, first_row)
        width = self._width
        rows, lcps = (pack(column, width, runs.symbols, 0) for column in found)
        firsts = found[:, symbols[1:, 1]]

        def write() -> None:
            for run, row, lcp in self._thresholds.corrections(firsts, symbols):
                place = slice(width * run, width * (run + 1))
                rows.data[place] = row.to_bytes(8, "little")[:width]
                lcps.data[place] = lcp.to_bytes(8, "little")[:width]
            self._files[0].write(rows)
            self._files[1].write(lcps)

        return write
