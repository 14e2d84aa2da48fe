import numpy as np
from numpy.typing import ArrayLike, NDArray

from panbwt._arrays import Bytes, Longs
from panbwt._reads.scores import GenomeMap

def bits_in(text: Bytes, starts: Longs, stops: Longs) -> NDArray[np.float64]: ...

class Scorer:
    scores: ArrayLike
    ties: ArrayLike
    genomes: ArrayLike
    groups: ArrayLike
    tied: ArrayLike
    def __init__(self, reads: int, genome_map: GenomeMap, group_of: Longs) -> None: ...
    def add(self, matches: Longs, counts: Longs, positions: Longs) -> None: ...
    def finish(self) -> None: ...
