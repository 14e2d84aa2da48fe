from panbwt._arrays import Bytes, Ints, Longs
from panbwt._native.minima import Minima

def short_lcps(text: Bytes, suffixes: Ints, margin: int, out: Bytes) -> Longs: ...
def fill_letter_lcps(
    named: Ints, above: Longs, start: int, stop: int, offsets: Longs, name_lcps: Minima
) -> None: ...
