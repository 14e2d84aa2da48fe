from panbwt._parse.dictionary import Dictionary

class Recorder:
    def __init__(self, dictionary: Dictionary, cache_size: int) -> None: ...
