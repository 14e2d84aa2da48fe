from panbwt._arrays import Bytes, Longs

MOST_OVERLAP: int
UNKNOWN_LETTER: str

class Part:
    size: int
    def __init__(self, array: Bytes, is_pack: bool, codes: bytes | None) -> None: ...
    @staticmethod
    def of_tuples(tuples: Bytes, size: int, codes: bytes) -> Part: ...

class Decoder:
    def __init__(self, codes: bytes, overlap: int, shortest_copy: int) -> None: ...
    def text(
        self, rows: Longs, references: list[Part | None], packs: list[Part | None], size: int
    ) -> Bytes: ...

def replace_in_place(text: Bytes, old: int, new: int) -> None: ...
