"""Works out which contigs each sample has, and how many haplotypes of each."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from panbwt._arrays import Bytes, Longs

_USUAL_PLOIDY = 2  # A sample that has no call at all is taken to have this.


class Ploidies:
    """Gathers what the files of one group say of the selected samples.

    `columns` always has, for each sample of a file, its number if it is selected, or else -1.
    """

    def __init__(self, samples: int) -> None:
        self._samples = samples
        # For each contig that has records, these have each sample's ploidy, or 0 if it lacks it.
        self._called: dict[str, Bytes] = {}
        self._declared: list[tuple[Longs, Collection[str]]] = []

    def declare(self, columns: Longs, contigs: Iterable[str]) -> None:
        """Note the contigs that a file's header lists."""
        self._declared.append((columns[columns >= 0], frozenset(contigs)))

    def add(self, contig: str, columns: Longs, ploidies: Bytes) -> None:
        """Note a file's records of one contig. Missing calls count only if there is no other."""
        of_calls, of_missing = ploidies[:, columns >= 0]
        own = self._called.setdefault(contig, np.zeros(self._samples, np.uint8))
        own[columns[columns >= 0]] = np.where(of_calls, of_calls, of_missing)

    def unmentioned(self, contigs: Iterable[str]) -> list[str]:
        """List those that have neither a record nor a header line in any file."""
        known = set(self._called).union(*(declared for _, declared in self._declared))
        return [contig for contig in contigs if contig not in known]

    def table(self, contigs: Sequence[str]) -> Bytes:
        """Give the number of haplotypes, in a row for each sample and a column for each contig.

        A contig with records belongs to the samples of the files that have those. Another belongs
        to the samples of the files that declare it, or if none does, to all; each then has as many
        of it as it has of any.
        """
        most = np.zeros(self._samples, np.uint8)
        for ploidies in self._called.values():
            np.maximum(most, ploidies, out=most)
        most[most == 0] = _USUAL_PLOIDY
        table = np.zeros((self._samples, len(contigs)), np.uint8)
        for number, contig in enumerate(contigs):
            if contig in self._called:
                table[:, number] = self._called[contig]
            elif owners := [own for own, declared in self._declared if contig in declared]:
                for samples in owners:
                    table[samples, number] = most[samples]
            else:
                table[:, number] = most
        return table
