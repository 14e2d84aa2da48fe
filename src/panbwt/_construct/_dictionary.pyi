import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, Records
from panbwt._construct.tokens import Tables

class Dictionary:
    def adopt(self, tables: Tables, string: Ints, known: Ints, out: Ints) -> None: ...
    def take(self, token_type: np.dtype[np.void]) -> tuple[Records, Bytes, Longs]: ...
