"""Makes the tables of LF (see lf.pxd) from blocks of runs, as they come."""

from collections.abc import Iterable

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import SLACK, Ints, Longs, offsets, slices
from panbwt._index.lines_kernel import LINE_SIZE, Linker, Packer, mark_sampled
from panbwt._index.tables import check_size, encode_table, stride_of, width_for
from panbwt._runs import Runs
from panbwt._runtime.context import Context

LINE_ROWS = (1 << 16) - 1
STEP = 1 << 16  # So many lines are linked at once.
_COMMON = 4


class Lines:
    def __init__(self, size: int, context: Context) -> None:
        check_size(size)
        self._size, self._width, self._context = size, width_for(size), context
        self._packer, self._lines = Packer(LINE_ROWS), context.spool(np.uint8)

    def add(self, runs: Runs) -> None:
        self._lines.append(self._packer.add(runs.symbols, runs.lengths))

    def finish(self, sampled: Iterable[Longs] = ()) -> dict[str, Ints]:
        """Link the lines and give the tables.

        `sampled` are blocks of the rising rows whose positions are kept, each the last of its run.
        """
        self._lines.append(self._packer.finish())
        lines, counts, width = self._lines.finish(), self._packer.runs, self._width
        check_size(self._size, int(counts.sum()))
        counts[END] = 0
        symbols = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)].astype(np.uint8)
        counts[symbols[:_COMMON]] = 0
        first_rows, bounds = (
            offsets(self._packer.rows),
            offsets(np.where(counts > 0, counts + 1, 0)),
        )

        storage, stride = self._context.storage, stride_of("ranked", width)
        starts, others = storage.spool(np.uint8), storage.spool(np.uint8)
        ranked = storage.empty(int(bounds[-1]) * stride + SLACK, np.uint8)[:-SLACK]
        cursors = bounds * stride

        def rank(symbol: int, rows: Longs, targets: Longs) -> None:
            data = encode_table("ranked", width, rows, targets)
            ranked[cursors[symbol] :][: len(data)] = data
            cursors[symbol] += len(data)

        linker, blocks = Linker(lines, symbols, first_rows[:-1]), iter(sampled)
        waiting, done = np.empty(0, np.int64), 0
        for part in self._context.in_turn(slices(len(lines) // LINE_SIZE, STEP)):
            rows, found = linker.link(part.start, part.stop)
            others.append(encode_table("others", width, found[:, 0], found[:, 1]))
            for symbol in symbols[_COMMON:]:
                rank(symbol, *found[found[:, 1] == symbol][:, ::2].T)
            while (
                not np.any(waiting[-1:] >= linker.row) and (more := next(blocks, None)) is not None
            ):
                waiting = np.concatenate([waiting, more])
            own, waiting = np.split(waiting, [np.searchsorted(waiting, linker.row)])
            numbers = np.searchsorted(rows, own, "right") - 1
            mark_sampled(lines, part.start + numbers, own - rows[numbers])
            starts.append(encode_table("starts", width, rows, done + np.searchsorted(own, rows)))
            done += len(own)
            self._context.advance(linker.row - int(rows[0]))
        starts.append(encode_table("starts", width, np.array([self._size]), np.array([done])))
        for symbol in symbols[_COMMON:]:
            rank(symbol, np.array([self._size]), first_rows[int(symbol) + 1 :][:1])
        tables = {"lines": lines, "starts": starts.finish(), "others": others.finish()}
        return tables | {"ranked": ranked, "bounds": bounds, "symbols": symbols}
