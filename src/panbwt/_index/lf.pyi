from panbwt._arrays import Bytes, Longs
from panbwt._index.tables import IndexTables

def walk_in_place(
    tables: IndexTables, rows: Longs, limits: Longs, out: Bytes | None = None
) -> Longs: ...
