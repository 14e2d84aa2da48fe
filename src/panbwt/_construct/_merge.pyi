from typing import Any

from panbwt._arrays import Bytes, Ints
from panbwt._construct.merge import Gaps
from panbwt._construct.sweep import Buckets

class Merger:
    def __init__(self, text: Bytes, rows: Ints, buckets: Buckets, gaps: Gaps) -> None: ...
    def split(self, total: int) -> tuple[int, int]: ...
    def merge(self, start: tuple[int, int], stop: tuple[int, int]) -> tuple[Any, ...]: ...
