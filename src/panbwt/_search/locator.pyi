from panbwt._arrays import Bytes, Longs, Records
from panbwt._index.tables import IndexTables

class Locator:
    def __init__(self, tables: IndexTables, shift: int) -> None: ...
    def take_positions(self, found: Records, starts: Longs) -> Longs: ...
    def route(self, position: int, limit: int) -> tuple[int, int, int, int]: ...

def place_hits(
    positions: Longs,
    starts: Longs,
    lengths: Longs,
    offsets: Longs,
    guide: Longs,
    shift: int,
    paired: bool,
    flipped: bool,
) -> tuple[Longs, Bytes]: ...
