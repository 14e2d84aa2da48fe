from panbwt._arrays import Bytes, Ints
from panbwt._runs import Runs
from panbwt._sorting.phrases_kernel import Groups
from panbwt._transform.sweep import Buckets

_Edge = dict[str, int]

TILE_POSITIONS: int
TILE_SIZE: int
PAGE_SIZE: int

def fill_tiles(
    text: Bytes, events: Ints, event: int, start: int, stop: int, out: Bytes
) -> None: ...

class Merger:
    def __init__(self, text: Bytes, tiles: Bytes, buckets: Buckets, novel: Groups) -> None: ...
    def novel_before(self, q: int) -> int: ...
    def merge(
        self, block: Ints, j: int, j_stop: int, block_lcps: Ints, novel_lcps: Ints
    ) -> tuple[Runs, _Edge, _Edge]: ...
    def lcp_between(self, above: _Edge, below: _Edge) -> int: ...
