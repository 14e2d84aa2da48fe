from collections.abc import Callable
from typing import Literal

from panbwt._native.pages import Mapping

def set_placer(
    function: Callable[[int, bool], Mapping | Literal[False] | None],
    safe_if_hot: int,
    safe_if_cold: int,
) -> None: ...
def allocated_bytes() -> int: ...
def serve_numpy() -> None: ...
