"""Parse haplotypes that are known as edits of the reference, without spelling them out."""

import threading
from functools import partial
from itertools import product

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Ints, Longs, offsets, shares, slices, with_slack
from panbwt._errors import hinted
from panbwt._native.arrays import copy_ranges, gather_ranges
from panbwt._parse import tokens
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.stitching import Parsers
from panbwt._parse.tokens import Parse
from panbwt._parse.variants_kernel import EditParser, fill_scripts
from panbwt._reference.letters import Reference, forward_size
from panbwt._reference.lookup import Lookup
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import other_strand
from panbwt._sequences.genomes import Origin, as_lines
from panbwt._variants.haplotypes import Haplotypes

FLANK = 12
MAX_EDITS = 2**31 - 1  # A key of the memo holds the numbers of two edits.
GROUP_SIZE = 1 << 23  # Sequences with so many edits in all are parsed together.
STRIPE = 1 << 9  # A sequence takes about so many edits in its turn.
_TASKS = 4  # A group has about so many tasks for each thread.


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

    def gathered(part: slice) -> Ints:
        return gather_ranges(string, bounds[places[part]], bounds[places[part] + 1])

    parts = shares(offsets(sizes[places]), len(string) // tokens.STEP + 1)
    for piece in context.stream(gathered, parts):
        spool.append(piece)
    return spool.finish()


class _GroupParser:
    """Parses a group of sequences on all threads, each of which takes a part of their contig."""

    def __init__(self, haplotypes: Haplotypes, lookup: Lookup, context: Context) -> None:
        self._edits, self._alleles, self._starts = _edits(haplotypes, lookup.reference)
        if len(self._edits) >= MAX_EDITS:
            raise hinted(f"{haplotypes.name}: too many alleles for one run", "parse it by --region")
        self._haplotypes, self._context, self._strands = haplotypes, context, len(self._starts)
        self._parsers, self._own = Parsers(lookup, context), dict[int, EditParser]()

    def _parser(self) -> EditParser:
        if (thread := threading.get_ident()) not in self._own:
            self._own[thread] = EditParser(self._parsers.own(), self._edits, self._alleles, FLANK)
        return self._own[thread]

    def _scripts(self, sequences: Longs, bounds: Longs) -> Ints:
        """List the edits of each strand of these sequences, between its `bounds`."""
        own, scripts = self._haplotypes, np.empty(bounds[-1], np.uint32)
        mirror = len(self._edits) // 2 if self._strands > 1 else 0
        starts = bounds[:: self._strands]

        def fill(part: slice) -> None:
            out = scripts[starts[part.start] : starts[part.stop]]
            fill_scripts(own.carried, own.pages, sequences[part], len(own.edits), mirror, out)

        self._context.each(fill, shares(starts, len(self._context.parts(len(scripts)))))
        return scripts

    def parse(self, sequences: Longs, edit_counts: Longs) -> tuple[Ints, Longs]:
        """Give the tokens of these rows of `Haplotypes.sequences`, and how many each row has."""
        context, bounds = self._context, offsets(np.repeat(edit_counts + 1, self._strands))
        starts = self._starts.T[sequences[:, 1]].ravel()
        stripes, wanted = int(bounds[-1]) // len(starts) // STRIPE + 1, _TASKS * context.threads
        along = slices(stripes, -(-stripes // wanted))
        tasks = list(product(shares(bounds, -(-wanted // len(along))), along))
        # For each stripe and strand, these locate its tokens in what its task has found.
        firsts, stops = np.empty((2, stripes, len(starts)), np.int64)

        def find(scripts: Ints, task: tuple[slice, slice]) -> Ints:
            strands, part = task
            own_bounds = bounds[strands.start : strands.stop + 1]
            found, ends = self._parser().parse(scripts, own_bounds, starts[strands], part, stripes)
            firsts[part, strands] = np.roll(ends, 1)[1:]
            stops[part, strands] = ends[1:]
            return found

        found = context.each(partial(find, self._scripts(sequences, bounds)), tasks)
        places = offsets((stops - firsts).T.ravel())
        string, targets = np.empty(places[-1], np.uint32), places[:-1].reshape(-1, stripes).T

        def copy(number: int) -> None:
            own = tasks[number][::-1]
            ranges = firsts[own].ravel(), stops[own].ravel()
            copy_ranges(found[number], *ranges, string, targets[own].ravel())

        context.each(copy, range(len(tasks)))
        return string, np.diff(places[:: stripes * self._strands])

    def close(self) -> Dictionary:
        del self._own
        return self._parsers.close()


def _origins(haplotypes: Haplotypes) -> tuple[Origin, ...]:
    sequences = haplotypes.sequences
    changes = haplotypes.span_changes[sequences[:, 1]]
    if haplotypes.edit_changes is not None and haplotypes.edit_changes.any():
        for sequence in range(len(sequences)):
            changes[sequence] += haplotypes.edit_changes[haplotypes.edits_of(sequence)].sum()
    records, changed = np.bincount(sequences[:, 0]), np.bincount(sequences[:, 0], changes)
    rows = zip(haplotypes.genomes, records.tolist(), changed.tolist(), strict=True)
    return tuple(Origin(genome, size, named=True, changed=int(n)) for genome, size, n in rows)


def parse_haplotypes(haplotypes: Haplotypes, lookup: Lookup, context: Context, worth: int) -> Parse:
    """Parse the haplotypes, and report so much progress as `worth` on the way."""
    parser = _GroupParser(haplotypes, lookup, context)
    # The haplotypes of one contig share their tokens.
    order = haplotypes.sequences[:, 1].argsort(kind="stable")
    sequences, pages = haplotypes.sequences[order], offsets(np.diff(haplotypes.pages)[:, 0])
    edit_counts = np.diff(pages[sequences[:, 2:]])[:, 0]
    work = offsets(edit_counts + 64) * lookup.reference.strands
    size = GROUP_SIZE * (context.threads // 16 + 1)
    size = min(size, max(context.storage.room(0) // 128, tokens.STEP // 2))

    string, sizes = context.spool(np.uint32), []
    for part in shares(work, int(work[-1]) // size + 1):
        numbers, counts = parser.parse(sequences[part], edit_counts[part])
        for some in slices(len(numbers), tokens.STEP):
            string.append(numbers[some])
        sizes.append(counts)
        context.advance(int(work[part.stop] - work[part.start]) * worth // int(work[-1]))
    dictionary, numbers = parser.close(), string.finish()
    if len(haplotypes.contigs) > 1:
        numbers = _reordered(numbers, np.concatenate(sizes), order, context)
    tables = renumber_and_tabulate(dictionary, numbers, context)
    headers, origins = as_lines(haplotypes.headers()), _origins(haplotypes)
    return Parse.of(lookup.reference, tables, numbers, headers, origins, context)
