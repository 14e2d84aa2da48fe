from panbwt._arrays import Bytes, Ints, Longs
from panbwt._container import Container

MAX_SIZE: int
MAX_RUNS: int

def lf_table(symbols: Bytes, starts: Longs, firsts: Longs) -> Ints: ...
def fill_phi(
    starts: Longs,
    runs: Ints,
    lasts: Longs,
    guide: Longs,
    shift: int,
    start: int,
    stop: int,
    table: Ints,
    places: Ints,
) -> None: ...
def walk(
    rows: Ints,
    container: Container | None,
    bwt_rows: Longs,
    limits: Longs,
    out: Bytes | None = None,
) -> Longs: ...
