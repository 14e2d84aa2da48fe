import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import Longs

def kept_among(clusters: Longs, ranges: Longs) -> NDArray[np.bool_]: ...
