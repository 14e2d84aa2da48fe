from panbwt._arrays import Bytes

BLOCK_SIZE: int

def steps_in(pairs: Bytes, k: int) -> tuple[Bytes, Bytes]: ...
