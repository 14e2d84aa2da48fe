from panbwt._arrays import Bytes, Longs
from panbwt._index.tables import Tables

def walk(tables: Tables, rows: Longs, limits: Longs, out: Bytes | None = None) -> Longs: ...
