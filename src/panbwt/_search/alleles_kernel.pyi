from panbwt._arrays import Ints
from panbwt._index.tables import IndexTables

class Walker:
    work_left: int
    def __init__(self, tables: IndexTables, complement: bytes | None) -> None: ...
    def walk(
        self, start: bytes, letters: bytes, most: Ints, fewest: Ints, *, rightwards: bool
    ) -> list[tuple[bytes, int]]: ...
