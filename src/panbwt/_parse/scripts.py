"""What the parser needs of some haplotypes. edits.pxd reads their edits from it."""

from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, offsets, with_slack
from panbwt._reference.letters import Reference, forward_size
from panbwt._sequences.blocks import other_strand
from panbwt._variants.haplotypes import Haplotypes


class Scripts(NamedTuple):
    # For each sequence, a row has its contig's number, start and stop; its first page; its edits.
    rows: Longs
    edits: Longs  # These three are as in `Haplotypes`.
    pages: Longs
    carried: Ints
    alleles: Bytes  # This has the edits' letters on each strand, and then a terminator.
    contig_count: int
    strands: int
    mirrored_position: int  # On the other strand, position p is this minus p.

    @classmethod
    def of(cls, haplotypes: Haplotypes, reference: Reference) -> "Scripts":
        contigs, pages = haplotypes.sequences[:, 1], haplotypes.sequences[:, 2:]
        edits_before = offsets(np.diff(haplotypes.pages)[:, 0])
        columns = contigs, haplotypes.spans[contigs], pages[:, 0], np.diff(edits_before[pages])
        letters = [haplotypes.alleles]
        if reference.both_strands:
            letters.append(other_strand(haplotypes.alleles, reference.alphabet))
        return cls(
            rows=np.column_stack(columns),
            edits=haplotypes.edits,
            pages=haplotypes.pages,
            carried=haplotypes.carried,
            alleles=with_slack([*letters, bytes([END])]),
            contig_count=len(haplotypes.contigs),
            strands=reference.strands,
            mirrored_position=2 * forward_size(reference) + 1,
        )

    @property
    def contigs(self) -> Longs:
        return self.rows[:, 0]

    @property
    def edit_counts(self) -> Longs:
        return self.rows[:, 4]
