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
from panbwt._runs import NO_LCP, NOT_CARRIED, Carried, Runs, mend_in_place
from panbwt._runtime.context import Context
from panbwt._runtime.gathering import gathered
from panbwt._sorting import ranks
from panbwt._sorting.lcps_kernel import letter_lcps
from panbwt._sorting.phrases import Followers, Phrases, followers_in_place, name_phrases, sort_rests
from panbwt._sorting.phrases_kernel import Groups
from panbwt._sorting.ranks import looked_up
from panbwt._sorting.stretches_kernel import StretchSet, cuts_in, next_cut, runs_before
from panbwt._sorting.suffixes import Sorter

SHORT = 1 << 15  # A string this short is not worth cutting.
REPEATS = 5  # Nor is one whose symbols occur less often than this, on average.


class _Level(NamedTuple):
    """What is needed to get the runs of a string from those of its stretches."""

    phrases: Phrases
    last_symbols: Ints  # For each stretch, this has the last of its own symbols.


class Symbols(NamedTuple):
    """What is known of each symbol of a string."""

    names: Ints  # Symbols sort by these. Only the symbol 0 has the name 0.
    sizes: Longs  # Each stands for so many letters. This is empty unless the runs carry anything.
    name_lcps: Minima  # This has each name's LCP with the one before, if LCP values are carried.


class NamedString:
    """Sequences, none empty, each ended by a 0. Equal suffixes sort as their sequences stand."""

    def __init__(self, string: Ints, sequences: int, symbols: Symbols, carried: Carried) -> None:
        self._string, self._sequences, self._carried = string, sequences, carried
        self._names, self._sizes, self._lcps = symbols
        self._ahead = 2 if carried.lcps else 1  # See stretches_kernel.pyx.

    def into_bwt(self, context: Context) -> tuple[Runs, Longs]:
        """Give the runs, and use the string up so that it is freed early.

        If samples are carried, also returns the sequences' starts in the order of their rows.
        """
        levels = []
        while len(self._string) > max(SHORT, REPEATS * len(self._names), 3 * self._sequences):
            levels.append(self._name_stretches(*self._become_stretches(context), context))
        runs, starts = self._sort(context)
        del self._string, self._names
        while levels:
            level = levels.pop()
            terminators = self._terminator_runs(level, runs)
            followers = followers_in_place(runs.symbols, len(level.last_symbols), runs, context)
            del runs
            runs = _induced(terminators, level.phrases, followers, context)
        return runs, starts

    def _named(self, symbols: Ints, separators: Ints | None, context: Context) -> Ints:
        """Give the symbols' names. Any `separators` get a 0, and then one more 0 ends the text."""
        named = context.storage.empty(len(symbols) + (0 if separators is None else 1), np.uint32)
        parts = slices(len(symbols), ranks.STEP)
        context.each(lambda part: gather(self._names, symbols[part], named[part]), parts)
        if separators is not None:
            named[separators] = named[-1] = 0
        return named

    def _become_stretches(self, context: Context) -> tuple[Ints, Ints]:
        """Become the string of stretches, and return the distinct ones' text and starts.

        Threads look stretches up together, and the few new ones are added between rounds.
        """
        string, names, known = self._string, self._names, StretchSet(self._ahead)
        numbers, bounds = context.spool(np.uint32), [0]
        while bounds[-1] < len(string):
            bounds.append(next_cut(string, names, bounds[-1] + ranks.STEP, self._ahead))

        def look_up(part: tuple[int, int]) -> tuple[Ints, Ints, Ints]:
            start, stop = part
            after = np.arange(stop, stop + self._ahead) % len(string)
            window = np.concatenate([string[[start - 1]], string[start:stop], string[after]])
            cuts = cuts_in(looked_up(names, window), self._ahead)
            return window, cuts, known.look_up(window, cuts)

        parts = list(pairwise(bounds))
        for some in slices(len(parts), 2 * context.threads):
            for window, cuts, found in context.each(look_up, parts[some]):
                known.add_unknown(window, cuts, found)
                numbers.append(found)
                context.advance(len(window))
        self._string = numbers.finish()
        text, starts = known.take()
        return context.storage.keep(text), starts

    def _name_stretches(self, text: Ints, bounds: Ints, context: Context) -> _Level:
        """Give the stretches their names and sizes."""
        starts, stops = bounds[:-1], bounds[1:] - self._ahead
        # The symbol before a stretch is not compared, so its place can end the previous one.
        sorter = Sorter(self._named(text, starts, context), context)
        rests, equal = sort_rests(sorter, starts, stops)
        before = letters = lcps = NOT_CARRIED
        if self._carried.anything:
            before = offsets(looked_up(self._sizes, text))
            letters = np.concatenate([[0], before[stops]])
            self._sizes = letters - np.concatenate([[0], before[starts + 1]])
        if self._carried.lcps:
            lcps = letter_lcps(self._named(text, starts, context), rests, before, self._lcps)
            lcps[equal > 0] = NO_LCP  # What follows equal rests decides their LCP.
        phrases = Phrases(text, mark(starts, len(text)), rests, equal, before, letters, lcps)
        self._names, self._lcps = name_phrases(phrases, starts, context)
        return _Level(phrases, np.insert(looked_up(text, stops - 1), 0, 0))

    def _sort(self, context: Context) -> tuple[Runs, Longs]:
        """Sort all the suffixes of the string, which is short or has few repeats by now."""
        string, carried = self._string, self._carried
        sorter = Sorter(self._named(string, None, context), context)
        (order,) = sorter.into_sorted(lambda rows: (rows.positions,))
        before = lcps = starts = NOT_CARRIED
        if carried.anything:
            before = offsets(looked_up(self._sizes, string))
        if carried.lcps:
            lcps = letter_lcps(self._named(string, None, context), order, before, self._lcps)

        def starts_in(part: slice) -> Longs:
            positions = order[part].astype(np.int64)
            found: Longs = before[positions[string[positions - 1] == 0]]
            return found

        def runs_in(part: slice) -> Runs:
            return runs_before(string, order[part], carried, before, lcps[part])

        parts = slices(len(order), ranks.STEP)
        if carried.samples:
            starts = np.concatenate(context.each(starts_in, parts))
        return gathered(mend_in_place(context.stream(runs_in, parts)), context), starts

    def _terminator_runs(self, level: _Level, above: Runs) -> Runs:
        """Give the runs of the sequences' ends. They come first at every level, and end a run."""
        rows = offsets(above.lengths[: self._sequences])
        terminators = above[: np.searchsorted(rows, self._sequences)]
        return replace(
            terminators,
            symbols=level.last_symbols[terminators.symbols],
            lengths=terminators.lengths.copy(),
        )


def _induced(terminators: Runs, phrases: Phrases, followers: Followers, context: Context) -> Runs:
    """Give the runs of a string, from those that follow its stretches."""
    groups, parts = Groups(phrases, followers), slices(len(phrases.rests), ranks.STEP)
    blocks = context.stream(lambda part: groups.runs(part.start, part.stop, phrases.lcps[:]), parts)
    return gathered(chain([terminators], mend_in_place(blocks)), context)
