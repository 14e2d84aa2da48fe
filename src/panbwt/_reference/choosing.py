"""Choose a reference from a collection, or what a given one lacks.

The collection is read in rounds, at places spread all over it, until they bring nothing new.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from operator import add, sub
from types import MappingProxyType
from typing import NamedTuple

from panbwt._arrays import Bytes
from panbwt._reference.dropouts import LetterRun, lengths_of, runs_in, runs_to_pad_with
from panbwt._reference.sketch import Gatherer, SampledText
from panbwt._runtime.budget import THREAD_SIZE, Need
from panbwt._runtime.context import Context
from panbwt._sequences.collection import Collection
from panbwt._sequences.sampling import Sample, Sampler

_WORTHWHILE = 1 / 256  # With a smaller share of new letters, reading on costs more than it saves.
_RICH = 1 / 32  # A place with a larger share of new letters is worth more samples near it.
# A reference is of no use if it leaves the first share of the seeds novel, and the second share of
# the seeds is new here and there in what it covers.
_NOVEL_SEEDS, _SCATTERED_SEEDS = 1 / 3, 1 / 6
# Nor is it if the first share of the letters is new, and under the second share of those recurs.
_MOSTLY_NEW, _LEAST_KEPT = 7 / 8, 1 / 16
LEAST_SEEDS = 1 << 14  # Fewer seeds than this say too little, and take no time either way.
_LEAST_SAMPLES = 8  # So many samples in a row have to bring nothing, so that no species is missed.


class Choice(NamedTuple):
    letters: int = 0
    stretches: int = 0
    sampled: int = 0  # So many letters were looked at.
    partial: bool = False  # This says whether some streams were sampled only at their starts.
    # This has the lengths of each letter's long runs. See dropouts.py.
    runs: Mapping[int, list[int]] = MappingProxyType({})


@dataclass(eq=False)
class _Yield:
    """What one sample has brought."""

    read: int = 0
    gained: int = 0
    barren: int = 0  # So many letters have been read since the last that were worthwhile.

    def add(self, read: int, gained: int) -> None:
        self.read, self.gained = self.read + read, self.gained + gained
        self.barren = 0 if gained > _WORTHWHILE * read else self.barren + read

    @property
    def is_worthwhile(self) -> bool:
        return self.gained > _RICH * self.read

    @property
    def is_spent(self) -> bool:
        """Tell whether to stop.

        A large genome has long repeats, so patience grows with the gains.
        """
        return self.barren >= max(self.gained // 4, 1)


class _Totals(NamedTuple):
    """What the samples have brought, from the first on."""

    samples: int = 0
    letters: int = 0
    gained: int = 0
    seeds: int = 0
    new_seeds: int = 0

    def since(self, earlier: "_Totals") -> "_Totals":
        return _Totals(*map(sub, self, earlier))


def _lately(history: list[_Totals], least: int) -> _Totals | None:
    """Sum up the last rounds: a quarter of all, and at least so many letters and a few samples.

    A single round could miss a species that has a small share of the collection.
    """
    last = history[-1]
    least = max(least, last.letters // 4)
    spans = (last.since(earlier) for earlier in reversed(history))
    return next((s for s in spans if s.letters >= least and s.samples >= _LEAST_SAMPLES), None)


def _is_noisy(totals: _Totals, kept: int) -> bool:
    """Tell whether tokens would be too short to pay, with `kept` letters for a reference."""
    if totals.seeds < LEAST_SEEDS:
        return False
    new, gained = totals.new_seeds / totals.seeds, totals.gained / totals.letters
    is_mostly_novel = new - kept / totals.letters > _NOVEL_SEEDS
    return is_mostly_novel and new - gained > _SCATTERED_SEEDS * (1 - gained)


def _hardly_repeats(totals: _Totals, kept: int) -> bool:
    """Tell whether it would cost more to look up every k-mer than the reference would save."""
    is_mostly_new = totals.gained > _MOSTLY_NEW * totals.letters
    return totals.seeds >= LEAST_SEEDS and is_mostly_new and kept < _LEAST_KEPT * totals.gained


def need_to_choose(collection: Collection | None) -> Need:
    """Estimate what sampling takes. A larger collection has larger rounds, up to a point."""
    size = collection.size if collection else 0
    rounds = THREAD_SIZE if size is None else min(size // 16, THREAD_SIZE)
    return Need(ample=0, least=THREAD_SIZE + rounds, disk=0)


def choose_into(
    texts: deque[Bytes],
    collection: Collection,
    context: Context,
    *,
    both_strands: bool,
    reusable: bool,
) -> Choice:
    """Append to the reference's `texts` the stretches that they lack, a terminator before each.

    Unless the reference has to be `reusable`, what the whole collection is seen to have only once
    is left out, since that costs less as phrases. All is, if it is as noisy as reads can be,
    or if hardly anything repeats.
    """
    gatherer = Gatherer(collection.alphabet, both_strands, context)
    sampler = Sampler(collection, context.storage.room(0), context.pool)
    context.each(gatherer.hold, texts)

    def meet(text: Bytes) -> tuple[SampledText, list[LetterRun]]:
        return gatherer.meet(text), runs_in(text)

    def look(sample: Sample) -> list[tuple[SampledText, list[LetterRun]]]:
        if len(read := sample.read()) == 1:
            return [meet(read[0])]
        return list(context.stream(meet, read))

    # These samples are of streams, which have to be read on to get further.
    live: dict[Sample, _Yield] = {}
    history, lately, runs = [_Totals()], None, []
    while live or not lately or lately.gained > _WORTHWHILE * collection.cost * lately.letters:
        whole = history[-1]
        if not (batch := sampler.round(list(live), whole.gained, whole.letters)):
            break
        # They are counted before any stretch is taken, which adds the seeds of its other strand.
        old_seeds = gatherer.distinct_seeds
        found = context.each(look, batch)
        new_seeds = gatherer.distinct_seeds - old_seeds
        sampled_texts = [[sampled_text for sampled_text, _ in own] for own in found]
        runs += [letter_runs for own in found for _, letter_runs in own]
        gains = iter(gatherer.take([sampled_text for own in sampled_texts for sampled_text in own]))
        sizes = [sum(len(sampled_text.text) for sampled_text in own) for own in sampled_texts]
        gained = [sum(next(gains) for _ in own) for own in sampled_texts]
        seeds = sum(len(sampled_text.numbers) for own in sampled_texts for sampled_text in own)
        del found, sampled_texts
        for sample, size, gain in zip(batch, sizes, gained, strict=True):
            live.setdefault(sample, _Yield()).add(size, gain)
            if sample.ended or live[sample].is_spent:
                sampler.close(sample, was_barren=not live.pop(sample).is_worthwhile)
        context.advance(sum(sizes))
        brought = len(batch), sum(sizes), sum(gained), seeds, new_seeds
        history.append(_Totals(*map(add, whole, brought)))
        lately = _lately(history, sampler.round_size // 2)

    sampled, saw_all = history[-1].letters, sampler.exhausted and not sampler.cut_short
    lengths = runs_to_pad_with(collection, lengths_of(runs), sampled, context)
    # After so many copies of all else, what has been seen once is rare even if more is unseen.
    saw_plenty = history[-1].gained < _WORTHWHILE * sampled
    stretches = gatherer.finish(only_recurring=not reusable and (saw_all or saw_plenty))
    letters = len(stretches.text) - stretches.number
    # What has not been seen will be like the last that has.
    totals = history[-1] if saw_all or not lately else lately
    # A reference of both strands costs twice as much, so its letters count half.
    worth = min(letters, totals.gained) // (2 if both_strands else 1)
    is_useless = _is_noisy(totals, worth) or _hardly_repeats(history[-1], letters)
    if is_useless and not reusable:
        return Choice(sampled=sampled, runs=lengths)
    texts.append(stretches.text)
    return Choice(letters, stretches.number, sampled, sampler.cut_short, lengths)
