from collections.abc import Callable, Sequence
from typing import TypeAlias

from panbwt._arrays import Bytes, Ints
from panbwt._reference.plcp import Plcp

_Column: TypeAlias = tuple[Ints, int, int, int]  # width, then a file's descriptor or -1, and offset

class Finder:
    def __init__(self, text: Bytes, k: int, filter: Ints, pairs: Bytes) -> None: ...
    def set_suffixes(
        self, suffixes: _Column, table: _Column, digits: Bytes, bits: int, width: int
    ) -> None: ...
    def set_answers(self, words: Ints) -> None: ...
    @property
    def searches(self) -> int: ...
    def set_lcps(
        self,
        plcp: Plcp,
        long_plcp: Sequence[Sequence[Ints]],
        make_repeats: Callable[[], Sequence[Ints]],
    ) -> None: ...
