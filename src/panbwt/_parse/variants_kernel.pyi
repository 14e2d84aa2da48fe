from panbwt._arrays import Bytes, Ints, Longs
from panbwt._parse.parser import Parser

def fill_scripts(
    carried: Ints, pages: Longs, sequences: Longs, first_end: int, mirror: int, out: Ints
) -> None: ...

class EditParser:
    def __init__(self, parser: Parser, edits: Longs, alleles: Bytes, flank: int) -> None: ...
    def parse(
        self, scripts: Ints, bounds: Longs, starts: Longs, part: slice, stripes: int
    ) -> tuple[Ints, Longs]: ...
