"""Writes multi-MUMs in Mumemto's formats. See docs/formats.md."""

import struct
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from panbwt._arrays import Bytes, Strings, as_list, slices
from panbwt._errors import Error, option
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output
from panbwt._search.mums import Matches, MultiMums
from panbwt._search.mums_kernel import mum_lines

_PARTIAL, _WIDE_LENGTHS = 1 << 13, 1 << 15  # These are flags of a .bumbl file.
_STEP = 1 << 24


def write_lengths(
    file: Output, mums: MultiMums, labels: Sequence[bytes], names: Strings, lengths: Sequence[int]
) -> None:
    """`labels` stand for the genomes. The `names` and `lengths` are the sequences'."""
    contig_names = as_list(names)
    for genome, (start, stop) in enumerate(pairwise(mums.first_contigs)):
        rows = [(b"*", mums.genome_lengths[genome])]
        rows += [(contig_names[n], lengths[n]) for n in mums.contigs[start:stop]]
        file.write(b"".join(b"%s %s %d\n" % (labels[genome], *row) for row in rows))


def write_text(file: Output, mums: MultiMums, watch: Callable[[Matches], None]) -> None:
    """Write a .mums file. `watch` is shown each batch, in order."""
    for matches, lines in mums.batches(lambda own: (own, mum_lines(*own))):
        file.write(lines)
        watch(matches)


def write_binary(
    file: Output,
    mums: MultiMums,
    watch: Callable[[Matches], None],
    context: Context,
    *,
    is_partial: bool,
) -> None:
    """Write a .bumbl file. Its strands come last, so they wait in a spool."""
    if (lengths := mums.lengths).max(initial=0) >= 2**32:
        raise Error(
            f"{file.name}: a match has 2^32 letters or more, so leave out {option('binary', True)}"
        )
    flags = _WIDE_LENGTHS | (_PARTIAL if is_partial else 0)
    file.write(struct.pack("<HQQ", flags, len(mums.genome_lengths), len(mums)))
    file.write(lengths.astype("<u4").view(np.uint8))
    strands = context.storage.spool(np.uint8, _STEP)
    for matches in mums.batches(lambda own: own):
        file.write(matches.starts.ravel().view(np.uint8))
        strands.append(np.packbits(matches.plus))
        watch(matches)
    bits: Bytes = strands.finish()
    for part in slices(len(bits), _STEP):
        file.write(bits[part])
