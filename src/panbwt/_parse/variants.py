"""Parse haplotypes that are known as edits of the reference, without spelling them out."""

import threading

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, offsets, shares, with_slack
from panbwt._context import Context
from panbwt._parse.stitching import Parsers, tabulate
from panbwt._parse.tokens import Parse
from panbwt._parse.variants_kernel import EditParser
from panbwt._reference.letters import Reference, forward_size
from panbwt._reference.lookup import Lookup
from panbwt._sequences.blocks import other_strand
from panbwt._sequences.genomes import Origin, as_lines
from panbwt._sequences.haplotypes import Haplotypes

FLANK = 12
TASK_SIZE = 1 << 16  # edits


def _edits(haplotypes: Haplotypes, reference: Reference) -> tuple[Longs, Bytes, Longs]:
    """For each strand: theirs, and then one that ends each contig. Also where the contigs start."""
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


def parse_haplotypes(haplotypes: Haplotypes, lookup: Lookup, context: Context, worth: int) -> Parse:
    """`worth` is its progress."""
    edits, alleles, starts = _edits(haplotypes, lookup.reference)
    parsers, own = Parsers(lookup, context), threading.local()
    sequences, count = haplotypes.sequences, len(haplotypes.edits)
    changes, counted = haplotypes.span_changes[sequences[:, 1]], haplotypes.edit_changes.any()

    def parse(part: slice) -> Ints:
        if not hasattr(own, "parser"):
            own.parser = EditParser(parsers.own(), edits, alleles, FLANK)
        for sequence in range(part.start, part.stop):
            numbers, contig = haplotypes.edits_of(sequence), sequences[sequence, 1]
            changes[sequence] += haplotypes.edit_changes[numbers].sum() if counted else 0
            for strand, direction in enumerate([1, -1][: len(starts)]):
                script = np.append(numbers[::direction], np.uint32(count + contig))
                script += strand * len(edits) // len(starts)
                own.parser.add(script, starts[strand, contig])
        string: Ints = own.parser.take()
        return string

    pages = offsets(np.diff(haplotypes.pages)[:, 0])
    work = offsets(np.diff(pages[sequences[:, 2:]])[:, 0] + 64)
    string, parts = context.storage.spool(np.uint32), shares(work, int(work[-1]) // TASK_SIZE + 1)
    for part, tokens in zip(parts, context.stream(parse, parts), strict=True):
        string.append(tokens)
        context.advance(int(work[part.stop] - work[part.start]) * worth // int(work[-1]))
    vars(own).clear()

    records, changed = np.bincount(sequences[:, 0]), np.bincount(sequences[:, 0], changes)
    rows = zip(haplotypes.genomes, records.tolist(), changed.tolist(), strict=True)
    origins = tuple(Origin(genome, size, True, int(letters)) for genome, size, letters in rows)
    numbers, headers = string.finish(), as_lines(haplotypes.headers())
    tables = tabulate(parsers.close(), numbers, context)
    return Parse.of(lookup.reference, tables, numbers, headers, origins, context)
