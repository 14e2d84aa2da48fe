from panbwt._arrays import Bytes, Longs, Records
from panbwt._container import Container

SKIP_RUNS: int

class Searcher:
    def __init__(self, container: Container, symbols: Bytes) -> None: ...
    def search(
        self, text: Bytes, ends: Longs, least: int = 0, complement: bytes | None = None
    ) -> Records: ...
