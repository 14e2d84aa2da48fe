"""Choose a reference from a collection, or what a given one lacks.

The collection is read in rounds, at places spread all over it, until they bring nothing new.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from panbwt._arrays import Bytes
from panbwt._reference.dropouts import LetterRun, lengths_of, runs_in, runs_to_pad_with
from panbwt._reference.sketch import Gatherer, Specimen
from panbwt._runtime.context import Context
from panbwt._sequences.collection import Collection
from panbwt._sequences.probes import Probe, Probes

_WORTHWHILE = 1 / 256  # With a smaller share of new letters, reading on costs more than it saves.
_LEAST_PROBES = 8  # So many probes in a row have to bring nothing, so that no species is missed.


@dataclass(frozen=True)
class Choice:
    letters: int = 0
    excerpts: int = 0
    probed: int = 0  # So many letters were looked at.
    partial: bool = False  # This says whether some streams were probed only at their starts.
    # This has the lengths of each letter's long runs. See dropouts.py.
    runs: Mapping[int, list[int]] = field(default_factory=dict)


@dataclass
class _Yield:
    """What some reading has brought."""

    gained: int = 0
    barren: int = 0  # So many letters have been read since the last that were worthwhile.

    def add(self, read: int, gained: int) -> None:
        self.gained += gained
        self.barren = 0 if gained > _WORTHWHILE * read else self.barren + read

    def spent(self, patience: int) -> bool:
        """Tell whether to stop.

        A large genome has long repeats, so patience grows with the gains.
        """
        return self.barren >= max(patience, self.gained // 4)


def choose_into(
    texts: deque[Bytes],
    collection: Collection,
    context: Context,
    *,
    both_strands: bool,
    reusable: bool,
) -> Choice:
    """Append to the reference's `texts` the excerpts that they lack, a terminator before each.

    Unless the reference has to be `reusable`, what the whole collection is seen to have only once
    is left out, since that costs less as gaps.
    """
    gatherer, probes = Gatherer(collection.alphabet, both_strands, context), Probes(collection)
    context.each(gatherer.hold, texts)

    def meet(text: Bytes) -> tuple[Specimen, list[LetterRun]]:
        return gatherer.meet(text), runs_in(text)

    def look(probe: Probe) -> list[tuple[Specimen, list[LetterRun]]]:
        if len(read := probe.read()) == 1:
            return [meet(read[0])]
        return list(context.pool.stream(meet, read))

    # These probes are of streams, which have to be read on to get further.
    live: dict[Probe, _Yield] = {}
    whole, probed, barren_probes, runs = _Yield(), 0, 0, []
    while live or not (whole.spent(probes.round_size // 2) and barren_probes >= _LEAST_PROBES):
        if not (batch := probes.round(list(live), whole.gained, probed)):
            break
        found = context.each(look, batch)
        specimens = [[specimen for specimen, _ in own] for own in found]
        runs += [letter_runs for own in found for _, letter_runs in own]
        gains = iter(gatherer.take([specimen for own in specimens for specimen in own]))
        sizes = [sum(len(specimen.text) for specimen in own) for own in specimens]
        gained = [sum(next(gains) for _ in own) for own in specimens]
        del found, specimens
        for probe, size, gain in zip(batch, sizes, gained, strict=True):
            live.setdefault(probe, _Yield()).add(size, gain)
            if probe.ended or live[probe].spent(1):
                if not probe.ended:
                    probes.cut_short = True
                del live[probe]
                probe.close()
        context.advance(sum(sizes))
        whole.add(sum(sizes), sum(gained))
        probed += sum(sizes)
        barren_probes = barren_probes + len(batch) if whole.barren else 0
    excerpts = gatherer.finish(
        only_recurring=not reusable and probes.exhausted and not probes.cut_short
    )
    letters = len(excerpts.text) - excerpts.number
    lengths = runs_to_pad_with(collection, lengths_of(runs), probed, context)
    texts.append(excerpts.text)
    return Choice(letters, excerpts.number, probed, probes.cut_short, lengths)
