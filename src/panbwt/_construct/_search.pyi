from panbwt._construct.search import SearchIndex

class Searcher:
    def __init__(self, index: SearchIndex, frugal: bool) -> None: ...
