from typing import Any

from numpy.typing import NDArray

from panbwt._arrays import Bytes, Longs, Records
from panbwt._index.tables import IndexTables

SCORES: tuple[int, int, int, int]

class Extender:
    def __init__(self, tables: IndexTables, bases: bytes, kinds: bytes) -> None: ...
    def alignments(
        self, scores: NDArray[Any], k: int, trigger: int, least_score: int, work: int
    ) -> tuple[Bytes, Bytes, Bytes, bool]: ...

def last_rows(tables: IndexTables, found: Records) -> Longs: ...
