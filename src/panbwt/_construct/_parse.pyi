from panbwt._arrays import Bytes, Ints
from panbwt._construct._dictionary import Dictionary
from panbwt._construct._search import Searcher

class Parser:
    dictionary: Dictionary
    def __init__(self, searcher: Searcher) -> None: ...
    def parse(self, text: Bytes, from_joint: bool) -> tuple[Ints, int, int] | None: ...
