from panbwt._arrays import Bytes, Longs
from panbwt._runs import Runs

def pack(
    first: Bytes | Longs, first_width: int, second: Bytes | Longs, second_width: int
) -> Bytes: ...
def expand(
    symbols: Bytes, lengths: Longs, run: int, done: int, out: Bytes
) -> tuple[int, int, int]: ...
def find_runs(text: Bytes) -> Runs: ...
