"""What the parser needs of some haplotypes. edits.pxd reads their edits from it."""

from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, offsets, with_slack
from panbwt._native.arrays import gather_ranges
from panbwt._reference.letters import Reference, forward_size
from panbwt._sequences.blocks import other_strand
from panbwt._variants.carriers_kernel import PAGE_SIZE
from panbwt._variants.haplotypes import Haplotypes


class Edits(NamedTuple):
    """Edits of a reference, which can be read on each of its strands."""

    rows: Longs  # For each edit, a row has (start, stop) in the reference, and then in `alleles`.
    alleles: Bytes  # This has their letters on each strand, and then a terminator.
    mirrored_position: int  # On the other strand, position p is this minus p.

    @classmethod
    def of(cls, rows: Longs, letters: Bytes, reference: Reference) -> "Edits":
        strands = [letters]
        if reference.both_strands:
            strands.append(other_strand(letters, reference.alphabet))
        return cls(rows, with_slack([*strands, bytes([END])]), 2 * forward_size(reference) + 1)


class Scripts(NamedTuple):
    # For each sequence, a row has its contig's number, start and stop; its first page; its edits.
    rows: Longs
    edits: Edits
    pages: Longs  # These two are as in `Haplotypes`.
    carried: Ints
    contig_count: int
    strands: int

    @classmethod
    def of(cls, haplotypes: Haplotypes, reference: Reference) -> "Scripts":
        contigs, pages = haplotypes.sequences[:, 1], haplotypes.sequences[:, 2:]
        edits_before = offsets(np.diff(haplotypes.pages)[:, 0])
        columns = contigs, haplotypes.spans[contigs], pages[:, 0], np.diff(edits_before[pages])
        return cls(
            rows=np.column_stack(columns),
            edits=Edits.of(haplotypes.edits, haplotypes.alleles, reference),
            pages=haplotypes.pages,
            carried=haplotypes.carried,
            contig_count=len(haplotypes.contigs),
            strands=reference.strands,
        )

    def only(self, sequences: Longs, reference: Reference) -> "Scripts":
        """Give the scripts of just these sequences, with little more than their edits."""
        rows = self.rows[sequences]
        counts = rows[:, 4]
        page_counts = -(-counts // PAGE_SIZE)
        pages = gather_ranges(self.pages.ravel(), 2 * rows[:, 3], 2 * (rows[:, 3] + page_counts))
        carried = gather_ranges(self.carried, pages[::2].copy(), pages[1::2].copy())
        starts = offsets(pages[1::2] - pages[::2])
        rows[:, 3] = offsets(page_counts)[:-1]

        # Edits and their letters are in the order of the file.
        first, last = (int(carried.min()), int(carried.max())) if len(carried) else (0, -1)
        edits = self.edits.rows[first : last + 1].copy()
        letters = slice(edits[:, 2].min(), edits[:, 3].max()) if len(edits) else slice(0, 0)
        edits[:, 2:] -= letters.start
        carried -= first
        return self._replace(
            rows=rows,
            edits=Edits.of(edits, self.edits.alleles[letters], reference),
            pages=np.column_stack([starts[:-1], starts[1:]]),
            carried=carried,
        )

    @property
    def contigs(self) -> Longs:
        return self.rows[:, 0]

    @property
    def edit_counts(self) -> Longs:
        return self.rows[:, 4]
