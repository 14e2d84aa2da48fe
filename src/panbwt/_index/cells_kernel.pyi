from panbwt._arrays import Longs

OFFSET_BITS: int

def absorb(table: Longs, records: Longs) -> int: ...
