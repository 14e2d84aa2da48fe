"""Parse haplotypes that are known as edits of the reference, without spelling them out."""

import threading
from collections.abc import Iterator

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, offsets, shares, with_slack
from panbwt._errors import hinted
from panbwt._native.arrays import gather_ranges
from panbwt._parse import tokens
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.stitching import Parsers
from panbwt._parse.tokens import Parse
from panbwt._parse.variants_kernel import EditParser
from panbwt._reference.letters import Reference, forward_size
from panbwt._reference.lookup import Lookup
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import other_strand
from panbwt._sequences.genomes import Origin, as_lines
from panbwt._variants.haplotypes import Haplotypes

FLANK = 12
MAX_EDITS = 2**31 - 1  # A key of the memo holds the numbers of two edits.
TASK_SIZE = 1 << 23  # A task has at most so many edits.
STRIPE = 1 << 9  # A sequence takes about so many edits in its turn.


def _edits(haplotypes: Haplotypes, reference: Reference) -> tuple[Longs, Bytes, Longs]:
    """Give the edits of each strand, their letters, and where the contigs start.

    Each strand's edits are followed by one for each contig, which ends it.
    """
    spans, edits, alleles = haplotypes.spans, haplotypes.edits, haplotypes.alleles
    strands, texts = [(spans, edits)], [alleles]
    if reference.both_strands:
        size = 2 * forward_size(reference) + 1
        mirror = np.array([size, size, 2 * len(alleles), 2 * len(alleles)])
        strands.append((size - spans[:, ::-1], mirror - edits[:, [1, 0, 3, 2]]))
        texts.append(other_strand(alleles, reference.alphabet))
    end = np.full(len(spans), len(alleles) * len(texts))
    rows = [(own, np.column_stack([at[:, 1], at[:, 1], end, end + 1])) for at, own in strands]
    starts = np.array([at[:, 0] for at, _ in strands])
    return np.concatenate(sum(rows, ())), with_slack([*texts, bytes([END])]), starts


def _reordered(string: Ints, sizes: Longs, order: Longs, context: Context) -> Ints:
    """Put the string's sequences in their places. They have these sizes, and came in this order."""
    places, bounds = order.argsort(), offsets(sizes)
    spool = context.spool(np.uint32)
    for part in context.in_turn(shares(offsets(sizes[places]), len(string) // tokens.STEP + 1)):
        spool.append(gather_ranges(string, bounds[places[part]], bounds[places[part] + 1]))
    return spool.finish()


def parse_haplotypes(haplotypes: Haplotypes, lookup: Lookup, context: Context, worth: int) -> Parse:
    """Parse the haplotypes, and report so much progress as `worth` on the way."""
    edits, alleles, starts = _edits(haplotypes, lookup.reference)
    if len(edits) >= MAX_EDITS:
        raise hinted(f"{haplotypes.name}: too many alleles for one run", "parse it by --region")
    parsers, own = Parsers(lookup, context), threading.local()
    sequences, strands = haplotypes.sequences, len(starts)
    changes = haplotypes.span_changes[sequences[:, 1]]
    # The haplotypes of one contig share their tokens.
    order = sequences[:, 1].argsort(kind="stable")

    def scripts_of(sequence: int) -> Iterator[Ints]:
        """Yield the numbers of a sequence's edits, for each strand."""
        numbers, last = (
            haplotypes.edits_of(sequence),
            len(haplotypes.edits) + sequences[sequence, 1],
        )
        if haplotypes.edit_changes is not None:
            changes[sequence] += haplotypes.edit_changes[numbers].sum()
        for strand, direction in enumerate([1, -1][:strands]):
            yield np.append(numbers[::direction], np.uint32(last)) + strand * len(edits) // strands

    def parse(part: slice) -> tuple[Ints, Longs]:
        """Give these sequences' tokens, and how many each has with its other strand."""
        if not hasattr(own, "parser"):
            own.parser = EditParser(parsers.own(), edits, alleles, FLANK)
        scripts = [script for sequence in order[part] for script in scripts_of(sequence)]
        bounds, contig_starts = (
            offsets(np.array(list(map(len, scripts)))),
            starts.T[sequences[order[part], 1]],
        )
        stripes = bounds[-1] // len(scripts) // STRIPE + 1
        numbers, stops = own.parser.parse(
            np.concatenate(scripts), bounds, contig_starts.ravel(), stripes
        )
        sizes = np.diff(stops.ravel(), prepend=0).reshape(stops.shape)
        numbers = gather_ranges(numbers, (stops - sizes).T.ravel(), stops.T.ravel())
        return numbers, sizes.sum(axis=0).reshape(-1, strands).sum(axis=1)

    pages = offsets(np.diff(haplotypes.pages)[:, 0])
    work = offsets(np.diff(pages[sequences[order, 2:]])[:, 0] + 64) * strands
    size = min(TASK_SIZE, max(context.storage.room(0) // (256 * context.threads), tokens.STEP // 8))
    parts = shares(work, (int(work[-1]) // (size * context.threads) + 1) * context.threads)
    string, sizes = context.spool(np.uint32), []
    for part, (numbers, counts) in zip(parts, context.stream(parse, parts), strict=True):
        string.append(numbers)
        sizes.append(counts)
        context.advance(int(work[part.stop] - work[part.start]) * worth // int(work[-1]))
    vars(own).clear()
    dictionary, numbers = parsers.close(), string.finish()
    if len(haplotypes.contigs) > 1:
        numbers = _reordered(numbers, np.concatenate(sizes), order, context)

    records, changed = np.bincount(sequences[:, 0]), np.bincount(sequences[:, 0], changes)
    rows = zip(haplotypes.genomes, records.tolist(), changed.tolist(), strict=True)
    origins = tuple(Origin(genome, size, named=True, changed=int(n)) for genome, size, n in rows)
    tables, headers = (
        renumber_and_tabulate(dictionary, numbers, context),
        as_lines(haplotypes.headers()),
    )
    return Parse.of(lookup.reference, tables, numbers, headers, origins, context)
