from panbwt._arrays import Ints, Longs
from panbwt._parse.parser import Parser
from panbwt._parse.scripts import Scripts

class EditParser:
    def __init__(self, parser: Parser, scripts: Scripts, flank: int) -> None: ...
    def parse(self, rows: Longs, strand: int, part: slice, stripes: int) -> tuple[Ints, Longs]: ...
