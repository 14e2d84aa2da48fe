import numpy as np

from panbwt._arrays import Bytes, Longs, Records
from panbwt._index.tables import IndexTables

FOUND: np.dtype[np.void]

class Searcher:
    def __init__(self, tables: IndexTables, fewest: int = 1) -> None: ...
    def search(
        self, text: Bytes, bounds: Longs, least: int = 0, complement: bytes | None = None
    ) -> Records: ...
