"""Make the index from runs and their samples alone. Nothing here walks the text."""

from collections.abc import Callable

import numpy as np

from panbwt import _container
from panbwt._alphabet import END, Alphabet
from panbwt._arrays import Bytes, Ints, Longs, index_type, offsets, slices
from panbwt._context import Context
from panbwt._errors import Error
from panbwt._index.move import MAX_RUNS, MAX_SIZE, fill_phi, lf_table
from panbwt._index.searcher import SKIP_RUNS
from panbwt._outputs import Output
from panbwt._runs import Runs

_TASK_SIZE = 1 << 16
BYTES_TO_MAKE = 80  # for each run


def check_size(size: int, runs: int = 0) -> None:
    if size > MAX_SIZE or runs > MAX_RUNS:
        raise Error("too large to index or invert: the limits are 2^42 symbols and 2^36 runs")


def lf_rows(runs: Runs) -> Ints:
    starts = offsets(runs.lengths)
    check_size(int(starts[-1]), len(runs))
    return lf_table(runs.symbols, starts, offsets(runs.counts())[:-1])


def guide_to(starts: Longs, size: int, entries: int) -> tuple[Longs, int]:
    """A table of about `entries`, whose entry p >> shift is the last start at or before its own."""
    shift = (size // entries).bit_length()
    positions = np.arange((size >> shift) + 2) << shift
    return np.searchsorted(starts, positions, "right") - 1, shift


def _skips(runs: Runs, symbols: Bytes) -> Ints:
    """At every SKIP_RUNS-th run: 1 + the next run of each symbol, and 1 + the last before it."""
    marks = np.arange(0, len(runs), SKIP_RUNS)
    table = np.empty((len(marks), len(symbols), 2), index_type(len(runs) + 1))
    for column, symbol in enumerate(symbols):
        own = np.concatenate([[-1], np.flatnonzero(runs.symbols == symbol), [-1]]) + 1
        after = np.searchsorted(own[1:-1], marks + 1) + 1
        table[:, column, 0], table[:, column, 1] = own[after], own[after - 1]
    return table


def _phi(runs: Runs, size: int, context: Context) -> dict[str, Ints]:
    assert runs.firsts is not None and runs.lasts is not None
    lasts, order = runs.lasts, runs.firsts.argsort()
    starts = runs.firsts[order]
    phi_runs = order.astype(index_type(len(runs)))
    del order
    guide, shift = guide_to(starts, size, len(runs) // 4 + 1)
    phi, phi_rows = np.zeros(2 * (len(runs) + 1), np.uint64), np.empty_like(phi_runs)
    phi[-2] = size

    def fill(part: slice) -> None:
        fill_phi(starts, phi_runs, lasts, guide, shift, part.start, part.stop, phi, phi_rows)

    context.each(fill, slices(len(runs), _TASK_SIZE))
    return {"phi": phi, "phi_rows": phi_rows, "phi_runs": phi_runs}


def write_tables(
    output: Output,
    runs: Runs,
    alphabet: Alphabet,
    both_strands: bool,
    sequence_offsets: Longs,
    headers: Bytes,
    context: Context,
) -> None:
    symbols = np.flatnonzero(runs.counts()).astype(np.uint8)
    symbols = symbols[symbols != END]
    arrays = {"symbols": symbols, "offsets": sequence_offsets, "headers": headers}
    makers: list[Callable[[], dict[str, Ints]]] = [
        lambda: _phi(runs, int(sequence_offsets[-1]), context),
        lambda: {"lf": lf_rows(runs), "skips": _skips(runs, symbols)},
    ]
    for made in context.each(lambda make: make(), makers):
        arrays |= made
    facts = {"alphabet": alphabet.name, "both_strands": both_strands}
    _container.write(output, _container.INDEX, facts, arrays, context)
