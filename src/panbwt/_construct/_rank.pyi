from collections.abc import Sequence

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records
from panbwt._construct.rank import Ranked

LABEL: np.dtype[np.void]

def name_string(string: Ints, labels: Records, sequences: int, ended: int, out: Ints) -> int: ...
def tokens_before(string: Ints, suffixes: Ints) -> None: ...
def link(
    tokens: Ints, first_rank: int, labels: Records, cursors: Sequence[Ints], ranked: Ranked
) -> None: ...
def rewind_ties(equal: Bytes, rows: Longs) -> None: ...
