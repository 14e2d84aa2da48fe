from panbwt._arrays import Longs
from panbwt._sorting.packed_kernel import Packed
from panbwt._sorting.suffixes import SortedSuffixes

MAX_LCP: int

class Bins:
    def __init__(self, text: Packed, out: SortedSuffixes, enough: int) -> None: ...
    def sort(self, bounds: Longs) -> bool: ...
    def join(self, starts: Longs, above: int) -> None: ...
