"""The run-length BWT of repetitive sequences of integers, without their suffix array.

A *peak* is a position that a sequence rises to and next falls from. A *stretch* runs from one peak
to the next, and with a symbol on either side it is a phrase (see phrases.py). So:

1. Number the distinct stretches, and sort their rests.
2. Get the BWT of the string of those numbers, which is about a third as long, in the same way.
3. Turn its runs into those of this string.

Only the first step visits every symbol, once and in order.
"""

from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Ints, Longs, offsets, slices
from panbwt._native.arrays import gather, mark
from panbwt._native.minima import Minima
from panbwt._runs import NO_LCP, Runs, gathered, mended
from panbwt._runtime.context import Context
from panbwt._sorting import ranks
from panbwt._sorting.lcps_kernel import letter_lcps
from panbwt._sorting.phrases import Followers, Phrases, followers_of, names_of, sort_rests
from panbwt._sorting.phrases_kernel import Groups
from panbwt._sorting.ranks import looked_up
from panbwt._sorting.stretches_kernel import StretchSet, cuts_in, next_cut, runs_before
from panbwt._sorting.suffixes import Sorter

SHORT = 1 << 15  # a string this short is not worth cutting
REPEATS = 5  # nor is one whose symbols occur less often than this, on average


class _Level(NamedTuple):
    phrases: Phrases
    lasts: Ints  # the last of each phrase's own symbols


class NamedString:
    """Sequences, none empty, each ended by a 0. Equal suffixes sort as their sequences stand.

    Symbols sort by their `names`, of which only that of 0 is 0. Samples need their `sizes` in
    letters. LCP values also need `lcps`: that of each name with the one before.
    """

    def __init__(
        self,
        symbols: Ints,
        sequences: int,
        names: Ints,
        sizes: Longs | None,
        sampled: bool,
        lcps: Minima | None,
    ) -> None:
        self._symbols, self._sequences, self._names = symbols, sequences, names
        self._sizes, self._sampled, self._lcps = sizes, sampled, lcps
        self._ahead = 1 if lcps is None else 2

    def into_bwt(self, context: Context) -> tuple[Runs, Longs]:
        """Uses the string up, to free it early. With samples, also gives the sorted starts."""
        levels = []
        while len(self._symbols) > max(SHORT, REPEATS * len(self._names), 3 * self._sequences):
            levels.append(self._name(*self._cut(context), context))
        runs, starts = self._sort(context)
        del self._symbols, self._names
        while levels:
            level = levels.pop()
            ends = self._ends(level, runs)
            followers = followers_of(runs.symbols, len(level.lasts), runs, context)
            del runs
            runs = _induced(ends, level.phrases, followers, context)
        return runs, starts

    def _named(self, symbols: Ints, separators: Ints | None, context: Context) -> Ints:
        """Any `separators` are put at these places, and one more at the end."""
        named = context.storage.empty(len(symbols) + (separators is not None), np.uint32)
        parts = slices(len(symbols), ranks.STEP)
        context.each(lambda part: gather(self._names, symbols[part], named[part]), parts)
        if separators is not None:
            named[separators] = named[-1] = 0
        return named

    def _cut(self, context: Context) -> tuple[Ints, Ints]:
        """Become the string of stretches. Returns the text of the distinct ones, and their starts.

        Threads look stretches up together, and the few new ones are added between rounds.
        """
        symbols, names, known = self._symbols, self._names, StretchSet(self._ahead)
        numbers, bounds = context.storage.spool(np.uint32), [0]
        while bounds[-1] < len(symbols):
            bounds.append(next_cut(symbols, names, bounds[-1] + ranks.STEP, self._ahead))

        def look_up(part: tuple[int, int]) -> tuple[Ints, Ints, Ints]:
            start, stop = part
            window = np.concatenate(
                [
                    symbols[[start - 1]],
                    symbols[start:stop],
                    symbols[np.arange(stop, stop + self._ahead) % len(symbols)],
                ]
            )
            cuts = cuts_in(looked_up(names, window), self._ahead)
            return window, cuts, known.look_up(window, cuts)

        parts = list(pairwise(bounds))
        for some in slices(len(parts), 2 * context.threads):
            for window, cuts, found in context.each(look_up, parts[some]):
                known.add(window, cuts, found)
                numbers.append(found)
                context.advance(len(window))
        self._symbols = numbers.finish()
        text, starts = known.take()
        return context.storage.keep(text), starts

    def _name(self, text: Ints, bounds: Ints, context: Context) -> _Level:
        """Give the stretches their names and sizes."""
        starts, stops = bounds[:-1], bounds[1:] - self._ahead
        # The symbol before a stretch is not compared, so its place can end the previous one.
        rests, equal = sort_rests(
            Sorter(self._named(text, starts, context), context), starts, stops
        )
        places = letters = lcps = None
        if self._sizes is not None:
            places = offsets(looked_up(self._sizes, text))
            letters = np.concatenate([[0], places[stops]])
            self._sizes = letters - np.concatenate([[0], places[starts + 1]])
            if self._lcps:
                lcps = letter_lcps(self._named(text, starts, context), rests, places, self._lcps)
                lcps[equal > 0] = NO_LCP  # what follows them decides
        phrases = Phrases(text, mark(starts, len(text)), rests, equal, places, letters, lcps)
        self._names, self._lcps = names_of(phrases, starts, context)
        return _Level(phrases, np.insert(looked_up(text, stops - 1), 0, 0))

    def _sort(self, context: Context) -> tuple[Runs, Longs]:
        symbols, starts = self._symbols, [np.empty(0, np.int64)]
        (order,) = Sorter(self._named(symbols, None, context), context).sort(
            lambda o: (o.positions,)
        )
        places = None if self._sizes is None else offsets(looked_up(self._sizes, symbols))
        lcps = None
        if self._lcps and places is not None:
            lcps = letter_lcps(self._named(symbols, None, context), order, places, self._lcps)
        places = places if self._sampled else None

        def runs_in(part: slice) -> Runs:
            return Runs(
                *runs_before(symbols, order[part], places, None if lcps is None else lcps[part])
            )

        parts = slices(len(order), ranks.STEP)
        if places is not None:
            starts = context.each(
                lambda p: places[order[p][symbols[order[p] - np.int64(1)] == 0]], parts
            )
        return gathered(mended(context.stream(runs_in, parts)), context.storage), np.concatenate(
            starts
        )

    def _ends(self, level: _Level, above: Runs) -> Runs:
        """The rows of the sequences' ends, which come first at every level and end a run."""
        rows = offsets(above.lengths[: self._sequences])
        ends = above[: np.searchsorted(rows, self._sequences)]
        return replace(ends, symbols=level.lasts[ends.symbols], lengths=ends.lengths.copy())


def _induced(ends: Runs, phrases: Phrases, followers: Followers, context: Context) -> Runs:
    groups, parts = Groups(phrases, followers), slices(len(phrases.rests), ranks.STEP)
    lcps = None if phrases.lcps is None else phrases.lcps[:]
    blocks = context.stream(lambda part: Runs(*groups.runs(part.start, part.stop, lcps)), parts)
    return gathered(chain([ends], mended(blocks)), context.storage)
