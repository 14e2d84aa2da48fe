from panbwt._arrays import Bytes, Ints, Longs
from panbwt._parse.parser import Parser

class EditParser:
    def __init__(self, parser: Parser, edits: Longs, alleles: Bytes, flank: int) -> None: ...
    def parse(
        self, scripts: Ints, bounds: Longs, starts: Longs, stripes: int
    ) -> tuple[Ints, Longs]: ...
