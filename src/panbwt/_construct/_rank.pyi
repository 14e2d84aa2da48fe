from collections.abc import Sequence

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records
from panbwt._construct.rank import Ranked

LABEL: np.dtype[np.void]

def tokens_before(string: Ints, last: Bytes, suffixes: Ints, letters: Bytes) -> None: ...
def link(
    tokens: Ints,
    first_rank: int,
    labels: Records,
    cursors: Sequence[Ints],
    ranked: Ranked,
    own_keys: slice,
    own_gaps: slice,
) -> None: ...
def rewind_ties(equal: Bytes, rows: Longs) -> None: ...
