from collections.abc import Callable, Sequence

from panbwt._arrays import Bytes, Ints

class Finder:
    def __init__(self, text: Bytes, k: int, filter: Ints) -> None: ...
    def set_suffixes(
        self, suffixes: Ints, table: Ints, digits: Bytes, bits: int, width: int
    ) -> None: ...
    def set_lcps(
        self,
        plcp: Bytes,
        long_plcp: Sequence[Sequence[Ints]],
        make_repeats: Callable[[], Sequence[Ints]],
    ) -> None: ...
    def read_suffixes_from(self, descriptor: int, offset: int) -> None: ...
