from panbwt._arrays import Bytes, Ints
from panbwt._construct._recorder import Recorder
from panbwt._construct._search import Searcher

class Parser:
    def __init__(self, searcher: Searcher, recorder: Recorder) -> None: ...
    def parse(self, text: Bytes, from_joint: bool) -> tuple[Ints, int, int] | None: ...
