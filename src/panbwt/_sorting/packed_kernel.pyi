import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, Ints, Longs
from panbwt._sorting.suffixes import Histogram

UNIT_LETTERS: int
UNIT_SIZE: int

def pack(text: Bytes, digits: Bytes, bits: int, start: int, stop: int, packed: Bytes) -> None: ...
def pack_integers(text: Ints, bits: int, start: int, stop: int, packed: Bytes) -> None: ...
def pack_densely(text: Bytes, start: int, stop: int, packed: Bytes) -> None: ...

class Packed:
    def __init__(self, packed: Bytes, bits: int, text: Bytes | None = None) -> None: ...
    @property
    def is_dense(self) -> bool: ...
    def count(self, ranges: Longs, in_cover: bool, prefix_bits: int, counts: Ints) -> None: ...
    def partition(
        self,
        ranges: Longs,
        histogram: Histogram,
        low: int,
        bins: NDArray[np.uint16],
        next_rows: Longs,
        suffixes: Ints,
    ) -> None: ...

def first_rows(counts: Ints, bounds: Longs, bin_starts: Longs) -> Longs: ...
