from panbwt._arrays import Bytes, Longs, Records
from panbwt._index.tables import IndexTables

class Searcher:
    def __init__(self, tables: IndexTables, fewest: int = 1) -> None: ...
    def search(
        self, text: Bytes, bounds: Longs, least: int = 0, complement: bytes | None = None
    ) -> Records: ...
