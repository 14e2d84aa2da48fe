from panbwt._parse.cache import Cache
from panbwt._parse.dictionary import Dictionary

def caches(limit: int) -> tuple[Cache, Cache]: ...

class Recorder:
    def __init__(self, dictionary: Dictionary, token_cache: Cache, phrase_cache: Cache) -> None: ...
