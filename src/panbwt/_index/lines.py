"""Makes the tables of LF (see lf.pxd) from blocks of runs, as they come."""

from collections.abc import Callable
from functools import partial

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import SLACK, Bytes, Ints, Longs, offsets
from panbwt._index.lines_kernel import LINE_SIZE, Linker, Packer, count_symbols, mark_sampled
from panbwt._index.tables import check_size, encode_table, stride_of, width_for
from panbwt._runs import NOT_CARRIED, Runs
from panbwt._runtime.context import Context

LINE_ROWS = (1 << 16) - 1
STEP = 1 << 15  # So many lines are linked in one task.
_COMMON = 4


class Lines:
    def __init__(self, size: int, context: Context) -> None:
        check_size(size)
        self._size, self._width, self._context = size, width_for(size), context
        self._packer, self._lines = Packer(LINE_ROWS), context.spool(np.uint8)
        self.row = 0  # The next run starts at this row.

    def task_for(self, runs: Runs) -> Callable[[], Bytes]:
        """Take the next runs. Any thread may then do the task, whose lines go to `add` in order."""
        own = self._packer.copy()
        self.row += self._packer.pass_over(runs.symbols, runs.lengths)
        return partial(own.add, runs.symbols, runs.lengths)

    def add(self, lines: Bytes) -> None:
        self._lines.append(lines)

    def finish(self, sampled: Longs = NOT_CARRIED) -> dict[str, Ints]:
        """Link the lines and give the tables.

        `sampled` are the rising rows whose positions are kept, each the last of its run.
        """
        self._lines.append(self._packer.finish())
        context, width = self._context, self._width
        linking = _Linking(self._lines.finish(), sampled, self._size, context)
        starts, others = context.spool(np.uint8), context.spool(np.uint8)
        for own_starts, own_others, rows in context.stream(linking.link, range(len(linking.parts))):
            starts.append(own_starts)
            others.append(own_others)
            context.advance(rows)
        starts.append(
            encode_table("starts", width, np.array([self._size]), np.array([len(sampled)]))
        )
        return {
            "lines": linking.lines,
            "starts": starts.finish(),
            "others": others.finish(),
            "ranked": linking.ranked,
            "bounds": linking.bounds,
            "symbols": linking.symbols,
        }


class _Linking:
    """Counts the symbols before each part of the lines, so that any thread can link any part."""

    def __init__(self, lines: Bytes, sampled: Longs, size: int, context: Context) -> None:
        self.lines, self._sampled, self._width = lines, sampled, width_for(size)
        self.parts = context.parts(len(lines) // LINE_SIZE, STEP)
        counts = context.each(lambda part: count_symbols(lines, part.start, part.stop), self.parts)
        # For each part and symbol, these count the runs and the rows before that part.
        self._runs, rows = np.cumsum([np.zeros((2, 256), np.int64), *counts], axis=0).swapaxes(0, 1)
        self._first_rows, self._targets = rows.sum(axis=1), offsets(rows[-1])[:-1] + rows

        totals = self._runs[-1].copy()
        check_size(size, int(totals.sum()))
        totals[END] = 0
        self.symbols = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)].astype(
            np.uint8
        )
        totals[self.symbols[:_COMMON]] = 0
        self.bounds = offsets(np.where(totals > 0, totals + 1, 0))
        self._stride = stride_of("ranked", self._width)
        self.ranked = context.storage.empty(int(self.bounds[-1]) * self._stride + SLACK, np.uint8)[
            :-SLACK
        ]
        for symbol in self.symbols[_COMMON:]:
            self._rank(-1, symbol, np.array([size]), self._targets[-1:, symbol])

    def _rank(self, number: int, symbol: int, rows: Longs, targets: Longs) -> None:
        """Fill in the entries of `ranked` that a part has for a symbol."""
        data = encode_table("ranked", self._width, rows, targets)
        start = (self.bounds[symbol] + self._runs[number, symbol]) * self._stride
        self.ranked[start : start + len(data)] = data

    def _place_before(self, row: int) -> tuple[int, int]:
        """Give the first line of the part that has this row, and the row's offset from that."""
        number = int(self._first_rows[:-1].searchsorted(row, "right")) - 1
        return self.parts[number].start, row - self._first_rows[number]

    def link(self, number: int) -> tuple[Bytes, Bytes, int]:
        """Link a part. Return its entries of `starts` and of `others`, and its number of rows."""
        part, (row, stop_row) = self.parts[number], self._first_rows[number : number + 2].tolist()
        targets = self._targets[number]
        places = [self._place_before(targets[symbol]) for symbol in self.symbols[:_COMMON]]
        rows, found = Linker(self.lines, self.symbols, row, targets, places).link(
            part.start, part.stop
        )
        for symbol in self.symbols[_COMMON:]:
            self._rank(number, symbol, *found[found[:, 1] == symbol][:, ::2].T)

        before, stop = self._sampled.searchsorted([row, stop_row])
        own = self._sampled[before:stop]
        own_lines = rows.searchsorted(own, "right") - 1
        mark_sampled(self.lines, part.start + own_lines, own - rows[own_lines])
        starts = encode_table("starts", self._width, rows, before + own.searchsorted(rows))
        return starts, encode_table("others", self._width, found[:, 0], found[:, 1]), stop_row - row
