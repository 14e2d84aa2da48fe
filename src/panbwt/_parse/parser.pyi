from panbwt._arrays import Bytes, Ints
from panbwt._parse.recorder import Recorder
from panbwt._reference.finder import Finder

class Parser:
    def __init__(self, finder: Finder, recorder: Recorder) -> None: ...
    def parse(self, text: Bytes, from_joint: bool) -> tuple[Ints, int, int] | None: ...
