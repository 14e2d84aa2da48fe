from panbwt._arrays import Bytes, Longs, Records
from panbwt._index.tables import Tables

class Searcher:
    def __init__(self, tables: Tables, fewest: int = 1) -> None: ...
    def search(
        self, text: Bytes, ends: Longs, least: int = 0, complement: bytes | None = None
    ) -> Records: ...
