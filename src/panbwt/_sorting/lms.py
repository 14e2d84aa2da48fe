"""The run-length BWT of repetitive sequences of integers, without their suffix array.

As in SA-IS, but mirrored, an *LMS position* is one that a sequence rises to and next falls from. An
*LMS substring* runs from one to the next, and with a symbol on either side it is a phrase (see
phrases.py). So:

1. Number the distinct LMS substrings, and sort their suffixes.
2. Get the BWT of the string of those numbers, which is about a third as long, in the same way.
3. Turn its runs into those of this string.

Only the first step visits every symbol, once and in order.
"""

from dataclasses import replace
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Ints, Longs, index_type, offsets
from panbwt._native.arrays import gather
from panbwt._native.interning import TextSet
from panbwt._native.minima import Minima
from panbwt._runs import NO_LCP, NOT_CARRIED, Carried, Runs, mend_in_place
from panbwt._runtime.context import Context
from panbwt._runtime.gathering import gathered
from panbwt._runtime.passes import (
    bit_vector_with,
    laid_out,
    look_up_into,
    looked_up,
    scatter_into,
    summed,
    where,
)
from panbwt._sorting import ranks
from panbwt._sorting.lcps import letter_lcps
from panbwt._sorting.lms_kernel import cuts_in, next_cut, number_substrings, runs_before
from panbwt._sorting.phrases import (
    Followers,
    Phrases,
    followers_of,
    groups_of,
    name_phrases,
    sort_suffixes,
)
from panbwt._sorting.suffixes import Sorter

SHORT = 1 << 15  # A string this short is not worth cutting.
REPEATS = 5  # Nor is one whose symbols occur less often than this, on average.


class _Level(NamedTuple):
    """What is needed to get the runs of a string from those of its LMS substrings."""

    phrases: Phrases
    last_symbols: Ints  # For each LMS substring, this has the last of its own symbols.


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
        self._ahead = 2 if carried.lcps else 1  # See lms_kernel.pyx.

    def into_bwt(self, context: Context) -> tuple[Runs, Longs]:
        """Give the runs, and use the string up so that it is freed early.

        If samples are carried, also returns the sequences' starts in the order of their rows.
        This is half of the open stage's progress.
        """
        levels = []
        with context.portion(0.3, work=7 * len(self._string) // 4):
            while len(self._string) > max(SHORT, REPEATS * len(self._names), 3 * self._sequences):
                levels.append(self._name_substrings(*self._become_substrings(context), context))
            runs, starts = self._sort(context)
        del self._string, self._names
        with context.portion(0.2, passes=20 * len(levels)):
            while levels:
                level = levels.pop()
                terminators = self._terminator_runs(level, runs)
                followers = followers_of(runs.symbols, len(level.last_symbols), runs, context)
                del runs
                runs = _induced(terminators, level.phrases, followers, context)
        return runs, starts

    def _named(self, symbols: Ints, separators: Ints | None, context: Context) -> Ints:
        """Give the symbols' names. Any `separators` get a 0, and then one more 0 ends the text."""
        named = context.storage.empty(len(symbols) + (0 if separators is None else 1), np.uint32)
        look_up_into(named, self._names, symbols, context)
        if separators is not None:
            context.each(
                lambda part: named.put(separators[part], 0), context.parts(len(separators))
            )
            named[-1] = 0
        return named

    def _become_substrings(self, context: Context) -> tuple[Ints, Ints]:
        """Become the string of LMS substrings, and return the distinct ones' text and starts."""
        string, names, known = self._string, self._names, TextSet()
        spool, bounds = context.spool(np.uint32), [0]
        step = context.streamed_parts(len(string), 2 * ranks.STEP)[0].stop
        while bounds[-1] < len(string):
            bounds.append(next_cut(string, names, bounds[-1] + step, self._ahead))

        def look_up(part: tuple[int, int]) -> Ints:
            start, stop = part
            after = np.arange(stop, stop + self._ahead) % len(string)
            window = np.concatenate([string[[start - 1]], string[start:stop], string[after]])
            gather(names, window, named := np.empty_like(window))
            return number_substrings(known, window, cuts_in(named, self._ahead), self._ahead)

        parts = list(pairwise(bounds))
        for (start, stop), numbers in zip(parts, context.stream(look_up, parts), strict=True):
            spool.append(numbers)
            context.advance(stop - start)
        known.close()
        self._string = string = spool.finish()
        numbers = _close_holes(string, known, context)
        text, starts = laid_out(known, numbers, np.uint32, 0, context)
        return context.storage.keep(text), starts.astype(index_type(len(text) + 1))

    def _name_substrings(self, text: Ints, bounds: Ints, context: Context) -> _Level:
        """Give the LMS substrings their names and sizes."""
        starts, stops = bounds[:-1], bounds[1:] - self._ahead
        # The symbol before an LMS substring is not compared, so its place can end the previous one.
        sorter = Sorter(self._named(text, starts, context), context)
        suffixes, equal = sort_suffixes(sorter, starts, stops, context)
        del sorter
        before = letters = lcps = NOT_CARRIED
        if self._carried.anything:
            before = summed(looked_up(self._sizes, text, context), context)
            letters = np.append(0, looked_up(before, stops, context))
            self._sizes = letters - np.append(0, looked_up(before[1:], starts, context))
        if self._carried.lcps:
            lcps = letter_lcps(
                self._named(text, starts, context), suffixes, before, self._lcps, context
            )
            # What follows equal suffixes decides their LCP.
            context.each(
                lambda p: np.putmask(lcps[p], equal[p] > 0, NO_LCP), context.parts(len(lcps))
            )
        bit_vector = bit_vector_with(len(text), starts, context=context)
        phrases = Phrases(text, bit_vector, suffixes, equal, before, letters, lcps)
        self._names, self._lcps = name_phrases(phrases, starts, context)
        return _Level(phrases, np.insert(looked_up(text, stops - 1, context), 0, 0))

    def _sort(self, context: Context) -> tuple[Runs, Longs]:
        """Sort all the suffixes of the string, which is short or has few repeats by now."""
        string, carried = self._string, self._carried
        sorter = Sorter(self._named(string, None, context), context)
        (order,) = sorter.sorted(lambda rows: (rows.positions,))
        del sorter
        before = lcps = starts = NOT_CARRIED
        if carried.anything:
            before = summed(looked_up(self._sizes, string, context), context)
        if carried.lcps:
            lcps = letter_lcps(
                self._named(string, None, context), order, before, self._lcps, context
            )

        def starts_in(part: slice) -> Longs:
            positions = order[part].astype(np.int64)
            found: Longs = before[positions[string[positions - 1] == 0]]
            return found

        def runs_in(part: slice) -> Runs:
            return runs_before(string, order[part], carried, before, lcps[part])

        parts = context.parts(len(order), ranks.STEP)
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


def _close_holes(string: Ints, known: TextSet, context: Context) -> Ints:
    """Renumber the string in place, so that no number is unused. Give the old number of each."""
    is_used = np.ones(len(known), bool)
    is_used[known.unused()] = False
    old = where(is_used.__getitem__, len(is_used), context).astype(np.uint32)
    new = np.zeros(len(known), np.uint32)
    scatter_into(new, np.insert(old, 0, 0), None, context)
    look_up_into(string, new, string, context)
    return old


def _induced(terminators: Runs, phrases: Phrases, followers: Followers, context: Context) -> Runs:
    """Give the runs of a string, from those that follow its LMS substrings."""
    groups = groups_of(phrases, followers, context)
    parts = context.parts(len(phrases.suffixes), ranks.STEP)
    blocks = context.stream(lambda part: groups.runs(part.start, part.stop, phrases.lcps[:]), parts)
    return gathered(chain([terminators], mend_in_place(blocks)), context)
