"""Parse haplotypes that are known as edits of the reference, without writing them out.

A task takes many haplotypes through one *zone* of their contig, on one strand. So a variant is
met in few tasks, and what was learnt of it need not be kept.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Longs, offsets, shares, slices
from panbwt._errors import hinted, option
from panbwt._native.arrays import gather_ranges
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.pieces import Bands, Pieces
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.scouting import scout_edits
from panbwt._parse.scripts import Scripts
from panbwt._parse.stitching import Parsers
from panbwt._parse.tokens import Parse
from panbwt._parse.variants_kernel import EditParser
from panbwt._reference.letters import Reference
from panbwt._reference.lookup import Answers, Lookup
from panbwt._runtime.budget import Need
from panbwt._runtime.context import Context
from panbwt._runtime.threads import PerThread
from panbwt._sequences.genomes import Origin, as_lines
from panbwt._variants.haplotypes import Haplotypes

FLANK = 12
MAX_EDITS = 2**31 - 1  # A key of the memo holds the numbers of two edits.
TASK_SIZE = 1 << 19  # A task has about so many edits.
STRIPE = 1 << 8  # A sequence takes about so many edits in its turn.
_SEQUENCE_COST = 64  # Starting a sequence costs as much as so many edits.
_MEMO_SIZE = 1 << 22  # The memo may take so many bytes for each thread.


class Zone(NamedTuple):
    sequences: Longs  # These are rows of the scripts, and they rise.
    strand: int
    part: slice  # It has these of the contig's stripes.
    stripes: int


def _groups(scripts: Scripts, size: int) -> Iterator[Longs]:
    """Yield the sequences that go through their stripes together, about `size` edits a stripe.

    A contig with many edits is never mixed with another.
    """
    order = scripts.contigs.argsort(kind="stable")
    costs = scripts.edit_counts[order] + _SEQUENCE_COST
    contig_starts = np.flatnonzero(np.diff(scripts.contigs[order], prepend=-1, append=-1))
    for contigs in shares(offsets(costs)[contig_starts], int(costs.sum()) // size + 1):
        own = slice(contig_starts[contigs.start], contig_starts[contigs.stop])
        work = offsets(np.minimum(costs[own], STRIPE))
        for part in shares(work, int(work[-1]) // size + 1):
            yield np.sort(order[own][part])


def zones_of(scripts: Scripts, threads: int, most: int) -> Iterator[list[Zone]]:
    """Yield the zones of each group of sequences. A zone has about `most` edits, or fewer."""
    total = int((scripts.edit_counts + _SEQUENCE_COST).sum()) * scripts.strands
    size = max(min(total // (8 * threads), most), most // 8, 1)
    for sequences in _groups(scripts, min(size, TASK_SIZE)):
        edits = int(scripts.edit_counts[sequences].sum())
        stripes = edits // len(sequences) // STRIPE + 1
        parts = slices(stripes, -(-stripes // (edits // size + 1)))
        yield [
            Zone(sequences, strand, part, stripes)
            for strand, part in product(range(scripts.strands), parts)
        ]


class ZoneParsers:
    """Parses zones on any thread, into one dictionary."""

    def __init__(self, scripts: Scripts, lookup: Lookup, context: Context, answers: Answers):
        parsers = Parsers(lookup, context, answers, most_cached=_MEMO_SIZE * context.threads)
        parsers.dictionary.expect_locality()
        self._scripts, self._parsers = scripts, parsers
        self._edit_parsers = PerThread(lambda: EditParser(parsers.own(), scripts, FLANK))

    def parse(self, zone: Zone) -> Pieces:
        rows = self._scripts.rows[zone.sequences]
        found, ends = self._edit_parsers.own().parse(rows, zone.strand, zone.part, zone.stripes)
        # The sequences took turns, so each one's tokens are gathered from all the stripes.
        starts, stops = np.roll(ends, 1)[1:].T, ends[1:].T
        return Pieces(
            zone.sequences * self._scripts.strands + zone.strand,
            (stops - starts).sum(axis=1),
            gather_ranges(found, starts.ravel(), stops.ravel()),
        )

    def close(self) -> Dictionary:
        del self._edit_parsers, self._scripts
        return self._parsers.close()


def _origins(haplotypes: Haplotypes) -> tuple[Origin, ...]:
    sequences = haplotypes.sequences
    changes = haplotypes.span_changes[sequences[:, 1]]
    if haplotypes.edit_changes is not None and haplotypes.edit_changes.any():
        for sequence in range(len(sequences)):
            changes[sequence] += haplotypes.edit_changes[haplotypes.edits_of(sequence)].sum()
    records, changed = np.bincount(sequences[:, 0]), np.bincount(sequences[:, 0], changes)
    rows = zip(haplotypes.genomes, records.tolist(), changed.tolist(), strict=True)
    return tuple(
        Origin(genome, size, named=True, changed=int(n), source=haplotypes.name)
        for genome, size, n in rows
    )


class VariantParse:
    """Gathers the zones' pieces, wherever they were parsed, and makes the parse of them."""

    def __init__(
        self, haplotypes: Haplotypes, reference: Reference, context: Context, worth: int
    ) -> None:
        """So much progress as `worth` is reported on the way."""
        if (len(haplotypes.edits) + len(haplotypes.contigs)) * reference.strands >= MAX_EDITS:
            raise hinted(
                f"{haplotypes.name}: too many alleles for one run",
                f"parse it by {option('region')}",
            )
        self.scripts = Scripts.of(haplotypes, reference)
        self._reference, self._context, self._worth = reference, context, worth
        self._names = as_lines(haplotypes.headers()), _origins(haplotypes)
        self._costs = self.scripts.edit_counts + _SEQUENCE_COST
        # A haplotype has about a token for each edit. Bands and string overlap by an eighth.
        count = int(self.scripts.edit_counts.sum()) * reference.strands
        need = Need(ample=5 * count, least=0, disk=5 * count)
        context.storage.prepare_for(f"a parse of about {count:,} tokens", need)
        self._bands = Bands(np.repeat(self._costs, reference.strands), context)

    def add_all(self, zones: Iterable[Zone], found: Iterable[Pieces]) -> None:
        """Take each zone's pieces. Parsing them is seven eighths of the work."""
        scale = self._worth * 7 / 8 / (int(self._costs.sum()) * self._reference.strands)
        done = 0.0
        for zone, pieces in zip(zones, found, strict=True):
            self._bands.add(pieces)
            share = (zone.part.stop - zone.part.start) / zone.stripes
            told, done = int(done), done + scale * share * int(self._costs[zone.sequences].sum())
            self._context.advance(int(done) - told)

    def into_parse(self, dictionary: Dictionary) -> Parse:
        del self.scripts
        string = self._bands.into_string(self._worth // 16)
        tables = renumber_and_tabulate(dictionary, string, self._context)
        self._context.advance(self._worth // 32)
        return Parse.of(self._reference, tables, string, *self._names, self._context)


def parse_zones(parse: VariantParse, lookup: Lookup, context: Context) -> Dictionary:
    """Parse all the zones on this machine, and give the dictionary of their tokens."""
    parsers = ZoneParsers(
        parse.scripts, lookup, context, scout_edits(parse.scripts.edits, lookup, context)
    )
    groups = zones_of(parse.scripts, context.threads, TASK_SIZE)
    zones = [zone for group in groups for zone in group]
    parse.add_all(zones, context.stream(parsers.parse, zones))
    return parsers.close()
