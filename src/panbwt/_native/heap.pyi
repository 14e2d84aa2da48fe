from collections.abc import Callable
from typing import Literal

from panbwt._native.pages import Mapping

def set_warden(
    ask: Callable[[int, bool], Mapping | Literal[False] | None] | None,
    least: int,
    hot: int,
    cold: int,
) -> None: ...
def pledged_bytes() -> int: ...
def serve_numpy() -> None: ...

class Pledge:
    def raise_to(self, size: int) -> None: ...
