"""Reads a group of files as haplotypes, by the rules of `bcftools consensus`. See docs/input.md."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from panbwt._alphabet import MOVI, Alphabet
from panbwt._arrays import Bytes, Ints, Longs, offsets, with_slack
from panbwt._errors import Error, warn
from panbwt._runtime.context import Context
from panbwt._sequences.contigs import Contigs, region_of
from panbwt._sequences.letters_kernel import turn_others_to_a
from panbwt._sequences.streams import open_stream
from panbwt._sorting.ranks import sorting_order
from panbwt._variants.carriers import Carriers
from panbwt._variants.flaws import error_of, location_of
from panbwt._variants.groups import Group, Selection, sample_name
from panbwt._variants.haplotypes import Haplotypes
from panbwt._variants.header import Header, read_header
from panbwt._variants.ploidy import Ploidies
from panbwt._variants.records import BadRecord, Batch, Contig, Rules, batches_of, meanings_in
from panbwt._variants.sites import MAX_PLOIDY, Flaw

_OVERLAPPING = "alleles overlap an earlier one and are skipped"
_LEFT_OUT = "alleles are symbolic and are skipped"
_MISSING = "alleles are missing and are taken as the reference"
_WITHOUT_GENOTYPES = "records with no genotypes (GT) are skipped"
_UNPHASED = "heterozygous calls are unphased and are taken in their order"


def _selected_contigs(contigs: Contigs, region: str | None) -> dict[str, Contig]:
    """List all the contigs, each with the part of it that is taken."""
    bounds = contigs.bounds()
    if region is None:
        return {name: Contig(a, b, range(b - a)) for name, (a, b) in bounds.items()}
    found = {name: Contig(start, stop, None) for name, (start, stop) in bounds.items()}
    name, start, stop = region_of(region, bounds)
    base = found[name].start
    return found | {name: found[name]._replace(selected=range(start - base, stop - base))}


class _Consensus:
    """Gathers the edits of one group's files, and the haplotypes that carry them."""

    def __init__(
        self,
        samples: list[str],
        selection: Selection,
        text: Bytes,
        contigs: Contigs,
        alphabet: Alphabet,
        context: Context,
    ) -> None:
        self._samples = {sample: number for number, sample in enumerate(samples)}
        self._selection, self._alphabet, self._context = selection, alphabet, context
        self._text, self._layout = text, contigs
        self._contigs = _selected_contigs(contigs, selection.region)
        taken = (name for name, contig in self._contigs.items() if contig.selected is not None)
        self._taken = {name: number for number, name in enumerate(taken)}

        self._carriers, self._ploidies = Carriers(len(samples), context), Ploidies(len(samples))
        self._edits, self._edit_count = context.spool(np.int64), 0
        self._letters = bytearray()
        self._carried = context.spool(np.uint32)
        # A row describes a page of `_carried`: its haplotype and contig as one number, its size.
        self._pages = [np.empty((0, 2), np.int64)]
        self._files: dict[str, list[tuple[str, Header]]] = {}  # These have had each contig.
        self._counts = Counter[str]()

    def read(self, path: str) -> None:
        with open_stream(path) as stream:
            header = read_header(path, stream)
            rules = self._rules_for(header)
            self._ploidies.declare(rules.columns, header.contigs.values())
            batches = batches_of(path, stream, header, rules, self._context)
            checked = self._checked(path, header, rules, batches)
            for contig, own in groupby(checked, lambda batch: batch.first.contig):
                self._add_contig(contig, own, rules.columns)
        for warning in stream.warnings:
            warn(f"{path}: {warning}")

    def _rules_for(self, header: Header) -> Rules:
        whole = self._layout.uncropped
        return Rules(
            text=self._text if whole is None else whole,
            contigs=self._contigs,
            changed_edges=self._layout.changed_edges,
            alphabet=self._alphabet,
            skip_symbolic=self._selection.skip_symbolic,
            svlen_first=header.version >= (4, 4),
            columns=np.array([self._samples.get(s, -1) for s in header.samples], np.int64),
            sample_count=len(self._samples),
            meanings=meanings_in(self._alphabet),
            shards=len(self._carriers.shards),
        )

    def _checked(
        self, path: str, header: Header, rules: Rules, batches: Iterable[Batch | BadRecord]
    ) -> Iterator[Batch]:
        """Pass the batches on, and raise the first error. A batch cannot see those before it."""
        contig, position, passed = None, 0, set[str]()
        start, has_genotypes = None, False
        for batch in batches:
            if isinstance(batch, BadRecord):
                raise error_of(path, header, rules, batch)
            first = batch.first
            if first.contig not in passed:
                self._claim_contig(path, header, batch)
            elif first.contig != contig or first.position < position:
                raise error_of(path, header, rules, BadRecord(first, Flaw.UNSORTED))
            contig, position = first.contig, batch.sites.last_position
            passed.add(contig)
            start = start or first
            has_genotypes |= bool(batch.found.ploidies.any())
            yield batch
        if start and not has_genotypes:
            raise error_of(path, header, rules, BadRecord(start, Flaw.NO_GENOTYPES))

    def _claim_contig(self, path: str, header: Header, batch: Batch) -> None:
        """Refuse a contig that an earlier file had for one of this file's samples."""
        files = self._files.setdefault(batch.first.contig, [])
        for other_path, other in files:
            if shared := set(other.samples).intersection(header.samples):
                raise Error(
                    f"{location_of(path, header, batch.first)}: {other_path} has this contig too, "
                    f"for the sample {min(shared)!r}; merge them, or give the file once"
                )
        files.append((path, header))

    def _add_contig(self, contig: str, batches: Iterable[Batch], columns: Longs) -> None:
        ploidies = np.zeros((2, len(columns)), np.uint8)
        for batch in batches:
            sites, found = batch.sites, batch.found
            np.maximum(ploidies, found.ploidies, out=ploidies)
            self._keep_pages(contig, self._carriers.add(batch, self._edit_count))
            found.edits[:, 2:] += len(self._letters)
            self._edits.append(found.edits.ravel())
            self._edit_count += len(found.edits)
            self._letters += found.letters.data
            self._counts.update({_LEFT_OUT: sites.left_out, _MISSING: sites.missing})
            self._counts[_UNPHASED] += sites.unphased
            self._counts[_WITHOUT_GENOTYPES] += sites.without_genotypes
        self._keep_pages(contig, self._carriers.end_contig())
        if ploidies.any():
            self._ploidies.add(contig, columns, ploidies)

    def _keep_pages(self, contig: str, found: list[tuple[Ints, Longs]]) -> None:
        for edits, pages in found:
            if len(pages):
                pages[:, 0] = pages[:, 0] * len(self._taken) + self._taken[contig]
                self._carried.append(edits)
                self._pages.append(pages)

    def warnings(self) -> list[str]:
        """Say what was not taken as it is written."""
        counts = {_OVERLAPPING: self._carriers.overlapping} | self._counts
        warnings = [f"{count:,} {words}" for words, count in counts.items() if count]
        if self._samples and (absent := self._ploidies.unmentioned(self._taken)):
            warnings.append(
                f"{len(absent):,} contigs of the reference, such as {absent[0]!r}, are not "
                "mentioned and are taken unchanged for every haplotype"
            )
        return warnings

    def finish(self, name: str) -> Haplotypes:
        # There is a sequence for each sample, haplotype and contig, in that order.
        table = self._ploidies.table(list(self._taken))
        present = np.arange(table.max(initial=0))[:, None] < table[:, None]
        samples, haplotypes, contigs = np.nonzero(present)
        owners, genomes = np.unique(samples * MAX_PLOIDY + haplotypes, return_inverse=True)
        names = list(map(sample_name, self._samples))

        page_owners, page_sizes = np.concatenate(self._pages).T
        order, page_starts = sorting_order(page_owners.copy(), self._context), offsets(page_sizes)
        wanted = (haplotypes * len(self._samples) + samples) * len(self._taken) + contigs
        pages = [np.searchsorted(page_owners[order], wanted, side) for side in ("left", "right")]

        spans = np.array([self._contigs[contig].span for contig in self._taken])
        edits, alleles = self._edits.finish().reshape(-1, 4), with_slack([self._letters])
        span_changes = np.diff(self._layout.changed_before(spans))[:, 0]
        edit_changes = self._turn_to_bases(edits, alleles) if self._alphabet == MOVI else None
        edits[:, :2] -= self._layout.crop_start
        return Haplotypes(
            name,
            self._text,
            contigs=[contig.encode(errors="surrogateescape") for contig in self._taken],
            spans=spans - self._layout.crop_start,
            edits=edits,
            alleles=alleles,
            genomes=[
                b"%s#%d" % (names[n // MAX_PLOIDY], n % MAX_PLOIDY + 1) for n in owners.tolist()
            ],
            sequences=np.column_stack([genomes, contigs, *pages]),
            pages=np.column_stack([page_starts[order], page_starts[order + 1]]),
            carried=self._carried.finish(),
            span_changes=span_changes,
            edit_changes=edit_changes,
        )

    def _turn_to_bases(self, edits: Longs, alleles: Bytes) -> Longs:
        """Turn the alleles' other letters into A. Return how many such letters each edit adds."""
        turn_others_to_a(alleles)
        changed = offsets(np.frombuffer(self._letters, np.uint8) != alleles)
        added, removed = changed[edits[:, 2:]], self._layout.changed_before(edits[:, :2])
        return (np.diff(added) - np.diff(removed))[:, 0]


def read_haplotypes(
    group: Group,
    selection: Selection,
    text: Bytes,
    contigs: Contigs,
    alphabet: Alphabet,
    context: Context,
) -> Haplotypes:
    """Read the group's files as edits of the reference that has this text and these contigs."""
    consensus = _Consensus(group.samples, selection, text, contigs, alphabet, context)
    for path in group.paths:
        consensus.read(path)
    name, others = group.paths[0], len(group.paths) - 1
    if others:
        name += f" and {others} more"
    if warnings := consensus.warnings():
        warn(f"{name}: " + "; ".join(warnings))
    return consensus.finish(name)
