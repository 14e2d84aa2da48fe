import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Bytes, Longs
from panbwt._reference.finder import Finder

def new_edits(finder: Finder, text: Bytes, seen: NDArray[np.uint64]) -> tuple[Longs, Bytes]: ...
