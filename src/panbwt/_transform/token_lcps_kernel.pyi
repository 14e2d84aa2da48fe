from panbwt._arrays import Bytes, Ints, Longs

def find_odd(
    string: Ints, start: int, stop: int, last_letters: Bytes, usual: Bytes
) -> tuple[Longs, Longs]: ...
