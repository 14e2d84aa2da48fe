from panbwt._arrays import Bytes, Longs
from panbwt._index.tables import IndexTables

def milestones(tables: IndexTables, stride: int) -> Longs: ...
def walk_in_place(
    tables: IndexTables, rows: Longs, limits: Longs, out: Bytes | None = None, stride: int = 0
) -> Longs: ...
