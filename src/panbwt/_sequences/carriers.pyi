from enum import IntEnum

from panbwt._arrays import Bytes, Ints, Longs

MAX_PLOIDY: int

class Kind(IntEnum):
    IGNORED = 0
    LEFT_OUT = 1
    REFUSED = 2
    HOLDS = 3
    APPLIED = 4
    ANCHORED = 8
    INSERTS = 16

class Carriers:
    missing: int
    unphased: int
    overlapping: int
    left_out: int
    def __init__(self, samples: int) -> None: ...
    def add(
        self, genotypes: Ints, samples: Longs, start: int, others: list[tuple[int, int, int]]
    ) -> int: ...
    def end_contig(self) -> Bytes: ...
    def take(self) -> tuple[Ints, Longs]: ...
