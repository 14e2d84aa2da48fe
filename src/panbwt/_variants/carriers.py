"""Works out each haplotype's edits from the alleles that it carries, on all threads.

The rule for overlaps looks back, but only within one haplotype. So the haplotypes are partitioned
to *shards*, and when enough records wait, each thread takes a shard through all of them.
"""

from panbwt._arrays import Ints, Longs
from panbwt._runtime.context import Context
from panbwt._variants.carriers_kernel import Shard
from panbwt._variants.records import Batch

ROUND = 1 << 17  # So many carries wait for each thread.


class Carriers:
    def __init__(self, samples: int, context: Context) -> None:
        bits, self._context = (context.threads - 1).bit_length(), context
        self.shards = [Shard(samples, bits, ending) for ending in range(1 << bits)]
        self._waiting: list[tuple[Longs, Ints, list[int], int]] = []
        self._count = 0

    @property
    def overlapping(self) -> int:
        return sum(shard.overlapping for shard in self.shards)

    def add(self, batch: Batch, first_edit: int) -> list[tuple[Ints, Longs]]:
        """Take the next records, whose edits get numbers from `first_edit` on.

        Returns any edits that have been handed on, with (haplotype, size) for their pages.
        """
        starts = (2 * batch.shard_starts).tolist()
        self._waiting.append((batch.found.alleles, batch.found.carries, starts, first_edit))
        self._count += starts[-1] // 2 + len(batch.found.alleles)
        return (
            self._round(ends_contig=False) if self._count >= ROUND * self._context.threads else []
        )

    def end_contig(self) -> list[tuple[Ints, Longs]]:
        """Give all the pages that are left, and start every haplotype afresh."""
        return self._round(ends_contig=True)

    def _round(self, *, ends_contig: bool) -> list[tuple[Ints, Longs]]:
        waiting, is_small = self._waiting, self._count < ROUND
        self._waiting, self._count = [], 0

        def work(n: int) -> tuple[Ints, Longs]:
            shard = self.shards[n]
            shard.add(
                [
                    (alleles, carries[at[n] : at[n + 1]], first)
                    for alleles, carries, at, first in waiting
                ]
            )
            if ends_contig:
                shard.end_contig()
            return shard.take()

        numbers = range(len(self.shards))
        return list(map(work, numbers)) if is_small else self._context.each(work, numbers)
