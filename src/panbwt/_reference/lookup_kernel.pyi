import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, Ints, Longs

def fill_plcp(
    text: Bytes, suffixes: Ints, lcp: Bytes, k: int, start: int, stop: int, plcp: Bytes
) -> Longs: ...
def fill_table(
    text: Bytes,
    suffixes: Ints,
    lcp: Bytes,
    digits: Bytes,
    shape: tuple[int, int],
    start: int,
    stop: int,
    table: Ints,
) -> None: ...
def fill_filter(text: Bytes, k: int, start: int, stop: int, words: NDArray[np.uint64]) -> None: ...
def longest_run(text: Bytes, least: int) -> tuple[int, int]: ...
