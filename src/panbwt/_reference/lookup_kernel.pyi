import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, Ints, Longs

def fill_plcp(
    text: Bytes | None, suffixes: Ints, lcp: Bytes, k: int, low: int, plcp: Bytes
) -> Longs: ...
def fill_table(
    text: Bytes,
    suffixes: Ints,
    lcp: Bytes,
    shape: tuple[Bytes, int, int],
    first_row: int,
    table: Ints,
    *,
    is_last: bool,
) -> None: ...
def fill_filter(
    text: Bytes, k: int, pairs: Bytes, start: int, stop: int, words: NDArray[np.uint64]
) -> None: ...
def long_runs(text: Bytes, least: int) -> Longs: ...
