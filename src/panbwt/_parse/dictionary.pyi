import numpy as np

from panbwt._arrays import Ints, Records
from panbwt._native.interning import HashTable, TextSet

TOKEN: np.dtype[np.void]

class TokenSet(HashTable):
    def number(self, tokens: Records) -> Ints: ...
    def take(self) -> Records: ...

class Dictionary:
    phrases: TextSet
    tokens: TokenSet
    def expect_locality(self) -> None: ...
