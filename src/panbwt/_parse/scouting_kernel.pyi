from panbwt._arrays import Longs
from panbwt._parse.scripts import Edits
from panbwt._reference.finder import Finder

WINDOW_SHIFT: int

class Scout:
    def __init__(self, finder: Finder, edits: Edits, *, has_diagonal: bool) -> None: ...
    def rehearse(self, windows: Longs) -> Longs: ...
    def answer(self, questions: Longs) -> None: ...
