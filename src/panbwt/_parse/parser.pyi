from panbwt._arrays import Bytes, Ints, Longs
from panbwt._parse.recorder import Recorder
from panbwt._reference.finder import Finder

class Parser:
    def __init__(self, finder: Finder, recorder: Recorder, head_guesses: Longs) -> None: ...
    def parse(self, text: Bytes, from_sync: bool) -> tuple[Ints, int, int] | None: ...
