"""Finds the genomes that have the same letters. Equal sequences have equal tokens."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable

import numpy as np
from isal.isal_zlib import crc32

from panbwt._arrays import Bytes, Ints, offsets
from panbwt._errors import counted, warn
from panbwt._parse.tokens import Parse

_NAMED = 3  # The warning names so many pairs.


def _split(groups: Iterable[Iterable[int]], key: Callable[[int], Hashable]) -> list[list[int]]:
    """Split each group by the key, and drop what is left alone."""
    parts = defaultdict[Hashable, list[int]](list)
    for number, group in enumerate(groups):
        for genome in group:
            parts[number, key(genome)].append(genome)
    return [part for part in parts.values() if len(part) > 1]


def _identical(parse: Parse, genomes: Ints, candidates: Ints) -> list[list[int]]:
    """Group the genomes that have the same sequences, in any order. Few get to the last test."""
    strands, firsts = parse.reference.strands, offsets(np.bincount(genomes))
    letters = np.bincount(genomes, parse.record_lengths()).tolist()
    if not (groups := _split([candidates.tolist()], letters.__getitem__)):
        return []
    starts = parse.sequence_starts()[::strands]
    tokens, by_genome = np.bincount(genomes, np.diff(starts)), np.argsort(genomes, kind="stable")

    def checksums(genome: int) -> Hashable:
        records = by_genome[firsts[genome] : firsts[genome + 1]].tolist()
        return tuple(sorted(crc32(parse.string[starts[n] : starts[n + 1]].data) for n in records))

    return sorted(_split(_split(groups, tokens.__getitem__), checksums))


def warn_of_identical_genomes(parse: Parse, names: Bytes, genomes: Ints) -> None:
    """`names` has a line for each genome, and `genomes` has each record's number among those."""
    # A VCF names each sample once, and in a short region many haplotypes are the same.
    is_haplotype = [origin.is_haplotype for origin in parse.origins]
    others = genomes[~np.repeat(is_haplotype, [origin.records for origin in parse.origins])]
    candidates = np.flatnonzero(np.bincount(others))
    if len(candidates) < 2 or not (groups := _identical(parse, genomes, candidates)):
        return
    lines = names.tobytes().decode(errors="surrogateescape").split("\n")
    pairs = ", ".join(f"{lines[own[1]]!r} as {lines[own[0]]!r}" for own in groups[:_NAMED])
    count = counted(sum(len(own) - 1 for own in groups), "genome has", "genomes have")
    warn(
        f"{count} the same letters as another: {pairs}{', ...' if groups[_NAMED:] else ''}; "
        "all are kept, since they may be clones"
    )
