"""The .fmd.len.gz file, from which ropebwt3 takes the names and the lengths of records."""

import numpy as np

from panbwt._arrays import Bytes, Longs
from panbwt._errors import warn
from panbwt._native.text import format_rows, record_names
from panbwt._runtime.outputs import Output

SUFFIX = ".len.gz"
LONGEST = 2**31 - 1  # ropebwt3 keeps these lengths in 32 bits.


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
