"""Thresholds, which MONI and Movi use to find matching statistics: .thr_pos and .thr.

A run's threshold is the first row with the least LCP, from just after its symbol's previous run to
its own first row. The files have that row and that LCP for each run, in five bytes each. The runs
bring their LCP values from the merge, so no row is visited here.
"""

from panbwt._errors import warn
from panbwt._formats import common
from panbwt._formats.codec import pack
from panbwt._formats.thresholds_kernel import Thresholds
from panbwt._runs import Runs
from panbwt._runtime.outputs import Outputs

SUFFIXES = ".thr_pos", ".thr"


class ThresholdFiles:
    def __init__(self, outputs: Outputs, base: str) -> None:
        self._files = [outputs.open_beside(base, suffix) for suffix in SUFFIXES]
        self._thresholds = Thresholds()

    def expect(self, size: int) -> None:
        if size > common.FIVE_BYTE_LIMIT:
            warn(
                f"{self._files[0].name}: rows past 2^40 are written modulo 2^40, and a "
                "reader cannot always tell where they wrap"
            )

    def write(self, runs: Runs) -> None:
        """Write those of the next block of runs."""
        for file, column in zip(self._files, self._thresholds.add(runs), strict=True):
            file.write(pack(column, 5, runs.symbols, 0))
