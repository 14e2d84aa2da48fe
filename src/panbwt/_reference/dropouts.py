"""Long runs of one letter in a collection, such as the gaps in scaffolds.

Each is one segment if the reference is padded with a run as long. See `letters.py`.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from panbwt._alphabet import END
from panbwt._arrays import Bytes
from panbwt._reference.letters import N_PADDING
from panbwt._reference.lookup_kernel import long_runs
from panbwt._runtime.context import Context
from panbwt._sequences.collection import Collection

LONG = N_PADDING
_WORTHWHILE = 1 / 128  # the share of letters in such runs, for which it pays to read twice
_GUESS = 4  # times the longest that a pipe has shown


class Run(NamedTuple):
    letter: int
    length: int
    first: bool  # in its text, so that it may go on from the text before


def runs_in(text: Bytes) -> list[Run]:
    """The long ones, and those at its ends."""
    found = long_runs(text, LONG).tolist()
    return [Run(int(text[a]), b - a, a == 0) for a, b in found]


def lengths_of(texts: Iterable[list[Run]]) -> dict[int, list[int]]:
    """Of each letter's long runs, in texts that follow one another."""
    lengths, letter, length = defaultdict[int, list[int]](list), END, 0
    for run in (*(run for runs in texts for run in runs), Run(END, 0, False)):
        if not (run.first and run.letter == letter):
            if letter != END and length > LONG:
                lengths[letter].append(length)
            letter, length = run.letter, 0
        length += run.length
    return lengths


def runs_to_pad_with(
    collection: Collection, seen: dict[int, list[int]], sampled: int, context: Context
) -> dict[int, list[int]]:
    """The lengths of the collection's runs, if those `seen` in a sample say that they matter."""
    if sum(map(sum, seen.values())) <= _WORTHWHILE * sampled:
        return {}
    if not (again := collection.again()):
        return {letter: [_GUESS * max(found)] * 2 for letter, found in seen.items()}
    return lengths_of(context.in_turn(again.map(lambda b: runs_in(b.text), context.threads)))
