from collections.abc import Sequence

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records

LABEL: np.dtype[np.void]

def tokens_before(string: Ints, last: Bytes, suffixes: Ints, letters: Bytes) -> None: ...

class Linker:
    def __init__(
        self,
        labels: Records,
        cursors: Sequence[Ints],
        positions: Longs | None,
        slots: Ints,
        followers: Ints,
        diagonals: Longs | None,
    ) -> None: ...
    def link(self, tokens: Ints, first_rank: int, own_keys: slice, own_gaps: slice) -> None: ...

def rewind_ties(equal: Bytes, rows: Longs) -> None: ...
