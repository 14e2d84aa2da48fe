from panbwt._arrays import Bytes, Longs
from panbwt._container import Container

class Locator:
    def __init__(self, container: Container) -> None: ...
    def toeholds(self, runs: Longs, steps: Longs) -> Longs: ...
    def positions(self, toeholds: Longs, starts: Longs) -> Longs: ...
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
