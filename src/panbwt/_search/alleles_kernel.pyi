from panbwt._arrays import Ints
from panbwt._index.tables import IndexTables

class Walker:
    work_left: int
    def __init__(self, tables: IndexTables, complement: bytes | None) -> None: ...
    def go_right(
        self, anchor: bytes, letters: bytes, most: Ints, fewest: Ints
    ) -> list[tuple[bytes, int]]: ...
    def go_left(self, string: bytes, letters: bytes, most: int) -> list[tuple[bytes, int]]: ...
