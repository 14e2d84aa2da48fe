"""Finds multi-MUMs: the maximal repeats that no genome has twice.

They are located twice. The first time tells which repeats they are, and their order. The second
time gives their places in batches, so memory never holds a place for each match and genome.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from panbwt._arrays import Bytes, Longs, Records, offsets, slices
from panbwt._errors import UsageError, counted, option, warn
from panbwt._runtime.context import Context
from panbwt._search import hits
from panbwt._search.engine import Engine
from panbwt._search.hits import parts_of
from panbwt._search.mums_kernel import RepeatFinder, split_stack
from panbwt._search.searcher import FOUND
from panbwt._sorting.ranks import sorting_order

Result = TypeVar("Result")

VISITS = 1 << 18  # A task visits so many nodes, and hands back those that it has not come to.
_TASKS = 8  # Nodes are partitioned into so many tasks for each thread.


class Matches(NamedTuple):
    """Some multi-MUMs. The tables have a row for each, and a column for each genome."""

    lengths: Longs
    starts: Longs  # This counts through the genome's joined contigs, and is -1 if it has none.
    plus: Bytes  # This is 1 if the genome has it on the forward strand.


def least_genomes(asked: int | None, genomes: int) -> int:
    """Read a number of genomes that may count down from all."""
    least = genomes + (asked or 0) if not asked or asked < 0 else asked
    if genomes < 2:
        raise UsageError(
            "multi-MUMs need two genomes or more, and a genome is a file or a PanSN name"
        )
    if not 2 <= least <= genomes:
        raise UsageError(
            f"{option('min_genomes')} must come to between 2 and the {genomes:,} genomes, "
            f"not {least}"
        )
    return least


class MultiMums:
    def __init__(
        self, engine: Engine, shortest: int, fewest: int, context: Context, *, skip_n: bool
    ) -> None:
        self._engine, self._context = engine, context
        self._genomes = genomes = engine.genome_numbers.astype(np.int64)
        # This lists the sequences genome by genome.
        self.contigs = np.argsort(genomes, kind="stable")
        ends = offsets(engine.lengths[self.contigs])
        self.first_contigs = offsets(np.bincount(genomes))
        self._genome_starts = ends[self.first_contigs]
        self.genome_lengths = np.diff(self._genome_starts)
        # For each sequence, this says where it starts within its genome.
        self.contig_starts = np.empty(len(genomes), np.int64)
        self.contig_starts[self.contigs] = ends[:-1]
        self.contig_starts -= self._genome_starts[genomes]

        found, keys = context.spool(np.uint8), context.spool(np.int64)
        n = engine.alphabet.codes[ord("N")]
        finder, with_n = RepeatFinder(engine.tables, shortest, fewest, engine.genome_count, n), 0
        for own, own_keys in self._search(finder):
            has_n = own["query"] > 0
            if skip_n:
                own, own_keys = own[~has_n], own_keys[~has_n]
            else:
                with_n += int(has_n.sum())
            found.append(own.view(np.uint8))
            keys.append(own_keys)
        if with_n:
            count = counted(with_n, "multi-MUM has", "multi-MUMs have")
            warn(
                f"{count} N, as the gaps of scaffolds do; {option('skip_n', True)} leaves such out"
            )
        self._found = found.finish().view(FOUND)
        self._order = sorting_order(self._found["stop"].copy(), context)
        self._order = self._order[sorting_order(keys.finish()[self._order], context)]

    def __len__(self) -> int:
        return len(self._found)

    @property
    def lengths(self) -> Longs:
        return self._found["stop"][self._order]

    def _search(self, finder: RepeatFinder) -> Iterator[tuple[Records, Longs]]:
        """Yield the multi-MUMs in any order, each with its place in its first genome."""
        stack, count = finder.root(), _TASKS * self._context.threads

        def work(nodes: Longs) -> tuple[list[tuple[Records, Longs]], Longs]:
            # The first task is short, since the other threads wait for its nodes.
            repeats, left = finder.search(nodes, VISITS if len(tasks) > 1 else VISITS // 64 + 1)
            found = repeats.view(FOUND)
            return [self._unique(found[part]) for part in parts_of(found["count"])], left

        while len(stack):
            bounds = split_stack(stack)
            cuts = np.unique(bounds[np.arange(count + 1) * (len(bounds) - 1) // count])
            tasks = [stack[start:stop] for start, stop in pairwise(cuts)]
            results = self._context.each(work, tasks)
            stack = np.concatenate([left for _, left in results])
            for found, _ in results:
                self._context.advance(sum(len(own) for own, _ in found))
                yield from found

    def _places(self, found: Records) -> tuple[Longs, Longs, Longs, Bytes]:
        """Give for each occurrence its repeat, its genome, its start and whether it is forward."""
        counts = found["count"].copy()
        placed = self._engine.take_hits(found.copy(), counts, smems=False)
        owners, genomes = np.repeat(np.arange(len(found)), counts), self._genomes[placed.sequences]
        starts = self.contig_starts[placed.sequences] + placed.starts
        return owners, genomes, starts, placed.strands == ord("+")

    def _unique(self, found: Records) -> tuple[Records, Longs]:
        """Keep those that no genome has twice, and that the first has on its forward strand."""
        owners, genomes, starts, plus = self._places(found)
        pairs = np.sort(owners * len(self.genome_lengths) + genomes)
        keys = 2 * (self._genome_starts[genomes] + starts) + plus
        keys = np.minimum.reduceat(keys, offsets(found["count"])[:-1])
        is_kept = keys % 2 == 1
        is_kept[pairs[1:][pairs[1:] == pairs[:-1]] // len(self.genome_lengths)] = False
        return found[is_kept], keys[is_kept] // 2

    def batches(self, work: Callable[[Matches], Result]) -> Iterator[Result]:
        """Yield work(matches) for all, by their first genomes and their starts there.

        All batches but the last have a multiple of eight.
        """
        width = len(self.genome_lengths)

        def make(part: slice) -> Result:
            found = self._found[self._order[part]]
            owners, genomes, starts, plus = self._places(found)
            shape = len(found), width
            matches = Matches(found["stop"].copy(), np.full(shape, -1), np.zeros(shape, np.uint8))
            matches.starts[owners, genomes], matches.plus[owners, genomes] = starts, plus
            return work(matches)

        rows = 8 * (hits.BATCH_HITS // (32 * width) + 1)
        return self._context.stream(make, slices(len(self), rows))
