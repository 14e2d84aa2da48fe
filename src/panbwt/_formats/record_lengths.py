"""The .fmd.len.gz file, from which ropebwt3 takes the names and the lengths of records."""

import numpy as np

from panbwt._arrays import Bytes, Longs
from panbwt._errors import Error, warn
from panbwt._native.text import format_rows, record_names
from panbwt._runtime.outputs import Output
from panbwt._sequences.streams import open_stream

SUFFIX = ".len.gz"
LONGEST = 2**31 - 1  # ropebwt3 keeps these lengths in 32 bits.


def read(path: str) -> tuple[list[bytes], Longs]:
    with open_stream(path) as stream:
        # ropebwt3 ignores further columns, so the .fai of samtools serves.
        rows = [line.split()[:2] for line in stream.readall().splitlines()]
    for number, row in enumerate(rows, 1):
        if len(row) != 2 or not row[1].isdigit() or len(row[1]) > 18:
            raise Error(f"{path}, line {number}: this should be a name and a length")
    return [name for name, _ in rows], np.array([int(length) for _, length in rows], np.int64)


def is_ours(path: str) -> bool:
    """Tell whether it has just the bytes that `write` would give, and so the BWT's order."""
    from isal import igzip

    with open_stream(path) as stream, open(path, "rb") as file:
        return igzip.compress(stream.readall(), mtime=0) == file.read()


def write(file: Output, headers: Bytes, lengths: Longs) -> None:
    from isal import igzip

    if empty := np.count_nonzero(lengths == 0):
        warn(
            f"{file.name}: {empty:,} of its records have no letters, and ropebwt3's "
            "`mem -p` fails on such; leave them out of the input"
        )
    if lengths.max(initial=0) > LONGEST:
        warn(
            f"{file.name}: a record has {lengths.max():,} letters, and ropebwt3's "
            "`mem -p` fails on one of 2^31 or more"
        )
    columns = [(record_names(headers, 1), np.arange(len(lengths))), b"\t", lengths, b"\n"]
    file.write(igzip.compress(format_rows(columns, len(lengths))[0], mtime=0))
