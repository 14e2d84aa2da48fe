"""Keeps some of a parse's records, and drops the tokens that only the others had."""

import numpy as np
from numpy.typing import NDArray

from panbwt._arrays import offsets
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.joining import adopt
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.tokens import Parse
from panbwt._runtime.context import Context


def with_only(is_kept: NDArray[np.bool_], parse: Parse, context: Context) -> Parse:
    """`is_kept` has an entry for each record."""
    dictionary, spool, sequence = Dictionary(), context.spool(np.uint32), 0
    numbers = adopt(dictionary, parse.tables, context)
    for part in parse.parts():
        owners = sequence + offsets(parse.string[part] == 0)
        spool.append(numbers[parse.string[part][is_kept[owners[:-1] // parse.reference.strands]]])
        sequence = owners[-1]
    string = spool.finish()
    tables = renumber_and_tabulate(dictionary, string, context)

    line_sizes = np.diff(np.flatnonzero(parse.headers == ord("\n")), prepend=-1)
    headers = parse.headers[np.repeat(is_kept, line_sizes)]
    firsts = offsets(np.array([origin.records for origin in parse.origins], np.int64))
    counts = np.diff(offsets(is_kept)[firsts]).tolist()
    origins = (own._replace(records=n) for own, n in zip(parse.origins, counts, strict=True) if n)
    return Parse.of(parse.reference, tables, string, headers, tuple(origins), context)
