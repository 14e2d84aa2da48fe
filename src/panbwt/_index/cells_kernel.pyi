from panbwt._arrays import Longs

OFFSET_BITS: int

def partition_records(
    positions: Longs, flip: int, bits: int, columns: tuple[Longs, ...], shards: int
) -> tuple[Longs, Longs]: ...
def absorb(table: Longs, blocks: list[Longs]) -> int: ...
