import numpy as np

LEAF: np.dtype[np.void]
