from collections.abc import Sequence

def read_files(
    paths: Sequence[str], limits: Sequence[int]
) -> list[tuple[int, memoryview, int]]: ...
