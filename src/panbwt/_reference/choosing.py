"""Choose a reference from a collection, or what a given one lacks.

The collection is read in rounds, at places spread all over it, until they bring nothing new.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from panbwt._arrays import Bytes
from panbwt._reference.dropouts import lengths_of, runs_in, runs_to_pad_with
from panbwt._reference.sketch import Gatherer, Sample
from panbwt._runtime.context import Context
from panbwt._sequences.collection import Collection
from panbwt._sequences.probes import Probe, Probes

_WORTHWHILE = 1 / 256  # the share of new letters under which reading on costs more than it saves
_LEAST_PROBES = 8  # in a row that bring nothing, so that a whole species is not missed


@dataclass(frozen=True)
class Choice:
    letters: int = 0
    stretches: int = 0
    sampled: int = 0  # the letters that were looked at
    partial: bool = False  # whether some streams were sampled only at their starts
    runs: Mapping[int, list[int]] = field(default_factory=dict)  # see dropouts.py


@dataclass
class _Yield:
    """What some reading has brought."""

    gained: int = 0
    barren: int = 0  # letters since the last that were worthwhile

    def add(self, read: int, gained: int) -> None:
        self.gained += gained
        self.barren = 0 if gained > _WORTHWHILE * read else self.barren + read

    def spent(self, patience: int) -> bool:
        """A large genome has long stretches that repeat others, so patience grows with gains."""
        return self.barren >= max(patience, self.gained // 4)


def choose(
    collection: Collection,
    given: Iterable[Bytes],
    both_strands: bool,
    final: bool,
    context: Context,
) -> tuple[list[Bytes], Choice]:
    """The stretches to add to the blocks that are `given`, a terminator before each.

    If the collection is `final`, nothing more will be parsed with them. What it is then seen to
    have only once is left out, since that costs less as gaps.
    """
    gatherer, probes = Gatherer(collection.alphabet, both_strands, context), Probes(collection)
    for hashes in context.stream(gatherer.hashes_of, given):
        gatherer.hold(hashes)

    def read(probe: Probe) -> list[Sample]:
        return [Sample.of(text) for text in probe.read()]

    live: dict[Probe, _Yield] = {}  # streams, which have to be read on to reach more
    whole, sampled, barren_probes, runs = _Yield(), 0, 0, []
    while live or not (whole.spent(probes.round_size // 2) and barren_probes >= _LEAST_PROBES):
        if not (batch := probes.round(list(live), whole.gained)):
            break
        samples = context.each(read, batch)
        gains = iter(gatherer.take([sample for own in samples for sample in own]))
        sizes = [sum(len(sample.text) for sample in own) for own in samples]
        gained = [sum(next(gains) for _ in own) for own in samples]
        runs += [runs_in(sample.text) for own in samples for sample in own]
        del samples
        for probe, size, gain in zip(batch, sizes, gained, strict=True):
            live.setdefault(probe, _Yield()).add(size, gain)
            if probe.ended or live[probe].spent(1):
                probes.cut_short |= not probe.ended
                del live[probe]
                probe.close()
        context.advance(sum(sizes))
        whole.add(sum(sizes), sum(gained))
        sampled += sum(sizes)
        barren_probes = barren_probes + len(batch) if whole.barren else 0
    stretches = gatherer.finish(only_recurring=final and probes.exhausted and not probes.cut_short)
    letters = sum(map(len, stretches)) - len(stretches)
    lengths = runs_to_pad_with(collection, lengths_of(runs), sampled, context)
    return stretches, Choice(letters, len(stretches), sampled, probes.cut_short, lengths)
