import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, Ints, Longs
from panbwt._sorting.suffixes import Census, SortedSuffixes

MAX_LCP: int
FULL_SHARE: int
PAGE: int

def pack(text: Bytes, digits: Bytes, bits: int, start: int, stop: int, packed: Bytes) -> None: ...
def pack_integers(text: Ints, bits: int, start: int, stop: int, packed: Bytes) -> None: ...

class Packed:
    bits: int
    def __init__(self, packed: Bytes, bits: int, has_separator: Bytes) -> None: ...
    def count(self, ranges: Longs, at_marks: bool, prefix_bits: int, counts: Ints) -> None: ...
    def deal(
        self,
        ranges: Longs,
        census: Census,
        low: int,
        bins: NDArray[np.uint16],
        next_rows: Longs,
        suffixes: Ints,
    ) -> None: ...

class Bins:
    def __init__(
        self, text: Packed, census: Census, first_row: int, out: SortedSuffixes
    ) -> None: ...
    def sort(self, bounds: Longs) -> None: ...
