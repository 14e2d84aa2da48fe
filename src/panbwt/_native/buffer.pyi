from typing import Any

from numpy.typing import DTypeLike, NDArray

class Buffer:
    def take(self, dtype: DTypeLike) -> NDArray[Any]: ...
