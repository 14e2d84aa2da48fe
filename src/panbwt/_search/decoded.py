"""An index as a source of sequences, with their names and genomes."""

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import SLACK, offsets
from panbwt._index.decoded import Decoded
from panbwt._runtime.context import Context
from panbwt._search.engine import Engine
from panbwt._sequences.blocks import Block
from panbwt._sequences.genomes import Origins, origins_in_index


def _opened(path: str, context: Context) -> Engine:
    """Open it with a copy of LF's table. That gets large pages, which a mapped file does not."""
    engine = Engine(path)
    engine.warn_of_lost_genomes()
    arrays = {name: engine.tables.array(name) for name in engine.tables.unchecked}
    size = len(arrays["lines"])
    if context.storage.budget.has_room_for_array(size):
        room = np.empty(size + SLACK, np.uint8)
        lines = room[-room.ctypes.data % 64 :][:size]  # Each line has to be one cache line.
        lines[:], arrays["lines"] = arrays["lines"], lines
    return Engine(path, (engine.facts, arrays))


class DecodedIndex(Decoded):
    def __init__(self, path: str, context: Context) -> None:
        self._engine = engine = _opened(path, context)
        self._starts = offsets(engine.lengths + 1)  # Each sequence's terminator stands here.
        names = engine.tables.array("genomes")
        self._origins = Origins(
            origins_in_index(path, names, engine.genome_numbers, engine.headers)
        )
        size, codes = int(self._starts[-1]), engine.symbols.tolist()
        super().__init__(path, size, engine.alphabet, codes, both_strands=engine.strands == 2)

    def _stretch(self, start: int, stop: int) -> Block:
        # The sequences from `first` to `last` start here. One more before them may reach in.
        first, last = self._starts[:-1].searchsorted([start, stop]).tolist()
        sequences = np.arange(max(first - 1, 0), last)
        lengths, bases = self._engine.lengths[sequences], self._starts[sequences] + 1
        lows, highs = (start - bases).clip(0, lengths), (stop - bases).clip(0, lengths)
        letters = self._engine.codes_of(sequences, lows, highs)
        text = np.insert(letters, offsets(highs - lows)[:-1][sequences >= first], END)
        headers = self._engine.headers[slice(*self._engine.header_starts[[first, last]])].tobytes()
        return Block(text, headers, origins=self._origins.of_records(first, last))
