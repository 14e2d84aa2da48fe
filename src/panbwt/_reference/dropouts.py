"""Long runs of one letter in a collection, such as the gaps in scaffolds.

Each is one segment if the reference is padded with a run as long. See `letters.py`.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from panbwt._alphabet import END
from panbwt._arrays import Bytes
from panbwt._reference import letters
from panbwt._reference.lookup_kernel import long_runs
from panbwt._runtime.context import Context
from panbwt._sequences.collection import Collection

LONG = letters.N_PADDING  # The reference is always padded with runs this long.
_WORTHWHILE = 1 / 128  # With this share of letters in such runs, it pays to read the input twice.
_GUESS = 4  # A pipe is taken to have runs so many times as long as those it has shown.


class LetterRun(NamedTuple):
    letter: int
    length: int
    first: bool  # This says whether it starts its text, and so may go on from the text before.


def runs_in(text: Bytes) -> list[LetterRun]:
    """List the text's long runs, and those at its two ends."""
    found = long_runs(text, LONG).tolist()
    return [LetterRun(int(text[a]), b - a, a == 0) for a, b in found]


def lengths_of(texts: Iterable[list[LetterRun]]) -> dict[int, list[int]]:
    """List the lengths of each letter's long runs, in texts that follow one another."""
    lengths, letter, length = defaultdict[int, list[int]](list), END, 0
    for run in (*(run for runs in texts for run in runs), LetterRun(END, 0, first=False)):
        if not (run.first and run.letter == letter):
            if letter != END and length > LONG:
                lengths[letter].append(length)
            letter, length = run.letter, 0
        length += run.length
    return lengths


def runs_to_pad_with(
    collection: Collection, seen: dict[int, list[int]], sampled: int, context: Context
) -> dict[int, list[int]]:
    """List the lengths of the collection's runs, if those `seen` by sampling say they matter."""
    if sum(map(sum, seen.values())) <= _WORTHWHILE * sampled:
        return {}
    if not (again := collection.again()):
        return {letter: [_GUESS * max(found)] * 2 for letter, found in seen.items()}
    return lengths_of(again.map(lambda b: runs_in(b.text), context.pool))
