"""Reads variants as haplotypes, with the rules of `bcftools consensus`. See docs/input.md."""

import os
from array import array
from collections.abc import Sequence
from contextlib import closing
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from panbwt._alphabet import MOVI, Alphabet
from panbwt._arrays import Bytes, Longs, offsets, with_slack
from panbwt._context import Context
from panbwt._errors import Error, hinted, warn
from panbwt._sequences import vcf
from panbwt._sequences.carriers import MAX_PLOIDY, Carriers, Kind
from panbwt._sequences.contigs import Contigs
from panbwt._sequences.haplotypes import Haplotypes
from panbwt._sequences.scanner import keep_bases
from panbwt._threads import stop_if_given_up

STEP = 1 << 10  # records
_APPLIED, _ANCHORED, _INSERTS = map(int, [Kind.APPLIED, Kind.ANCHORED, Kind.INSERTS])
_MOVI_CODES = bytes(code if code in b"\0ACGT" else ord("A") for code in MOVI.codes)


def _is_anchored_indel(old: str, new: str) -> bool:
    if len(old) == len(new) or old[0] != new[0]:
        return False
    short, long = sorted([old.upper(), new.upper()], key=len)
    shared = next((i for i, letter in enumerate(short) if letter != long[i]), len(short))
    return long.endswith(short[shared:])


@lru_cache(1 << 10)
def _change(old: str, new: str, codes: bytes) -> tuple[int, bytes] | None:
    """The kind and the letters of an allele that is written out."""
    letters = new.encode().translate(codes)
    if not new.isalpha() or 0 in letters:
        return None
    return _APPLIED | _ANCHORED * _is_anchored_indel(old, new), letters


class _Reader:
    def __init__(
        self,
        text: Bytes,
        contigs: Contigs,
        alphabet: Alphabet,
        samples: Sequence[str],
        selection: vcf.Selection,
        context: Context,
    ) -> None:
        self._text, self._contigs, self._context = text, contigs, context
        self._codes, self._for_movi = alphabet.codes, alphabet == MOVI
        self._symbols = alphabet.symbols
        self._samples = {sample: number for number, sample in enumerate(samples)}
        self._symbolic = Kind.LEFT_OUT if selection.skip_symbolic else Kind.REFUSED

        self._region, self._bounds = None, contigs.bounds()
        self._spans = self._bounds
        if selection.region is not None:
            name, start, stop = vcf.region_of(selection.region, self._bounds)
            base, self._spans = self._bounds[name][0], {name: [start, stop]}
            self._region = name, start - base, stop - base
        self._numbers = {name: number for number, name in enumerate(self._spans)}

        self.carriers, self._carried = Carriers(len(samples)), context.storage.spool(np.uint32)
        self._edits, self._alleles = array("q"), bytearray()
        self._pages = [np.empty((0, 2), np.int64)]  # haplotype and contig as one number, and size
        self._ploidies: dict[int, Bytes] = {}
        self._files: dict[str, str] = {}  # that each contig was in

    def read(self, path: str) -> None:
        with closing(vcf.opened(path, list(self._samples))) as file:
            if self._context.threads > 1:
                file.set_threads(1)  # which decompresses ahead
            columns = np.array([self._samples[sample] for sample in file.samples], np.int64)
            for name, records in groupby(
                vcf.records_of(path, file, self._region), attrgetter("CHROM")
            ):
                if name in self._spans:
                    self._read_contig(path, name, records, columns)
                elif not self._region or name == vcf.other_spelling(self._region[0]):
                    place, cause = (
                        f"{name}:{next(records).POS}",
                        vcf.likely_cause(name, self._bounds),
                    )
                    raise Error(f"{path}: {place}: the reference has no {name!r}{cause}")
        self._context.advance(os.path.getsize(path))

    def _read_contig(self, path: str, name: str, records: Any, columns: Longs) -> None:
        (base, end), (low, high) = self._bounds[name], self._spans[name]
        text, codes = self._text.data, _MOVI_CODES if self._for_movi else self._codes
        other_file, last = self._files.get(name), base - 1
        self._files[name] = path

        def fault(words: str, hint: str = "") -> Error:
            return hinted(f"{path}: {name}:{record.POS}: {words}", hint)

        for count, record in enumerate(records, 1):
            start, old = base + record.start, record.REF
            if other_file not in (None, path):
                raise fault(f"{other_file} has this contig too, for the same samples; merge them")
            if other_file or start < last:
                raise fault(
                    "the records are not sorted, or the file is given twice", "run bcftools sort"
                )
            last = start
            if (high < end and high <= start) or base < start + len(old) <= low:
                continue  # outside the region
            own = text[max(start, low) : min(start + len(old), high)].tobytes()
            inside = old[max(low - start, 0) : high - start].encode()
            if own != inside.translate(codes) or start < base or start + len(old) > end:
                found = own[:20].translate(self._symbols).decode() or "ended"
                raise fault(
                    f"REF is {old[:20]}, and the reference has {found}: {vcf.OTHER_REFERENCE}"
                )
            if (genotypes := record.format("GT", "Integer")) is None:  # `genotype` is far slower
                raise fault("it has no genotypes (GT)")
            if genotypes.shape[1] > MAX_PLOIDY:
                raise fault(f"a call has more than {MAX_PLOIDY} alleles")
            others = [self._allele(record, start, new, low, high) for new in record.ALT]
            if (call := self.carriers.add(genotypes, columns, start, others)) > len(others):
                raise fault(f"a call has allele {call}, and the record has {len(others)}")
            if call:
                raise fault(
                    f"the allele {record.ALT[call - 1][:40]} cannot be applied",
                    "--skip-symbolic keeps the reference there",
                )
            if count % STEP == 0:
                self._keep_pages(name)
        self._ploidies[self._numbers[name]] = self.carriers.end_contig()
        self._keep_pages(name)

    def _allele(
        self, record: Any, start: int, new: str, low: int, high: int
    ) -> tuple[int, int, int]:
        """As `Carriers.add` takes it."""
        if new == "*":
            return Kind.IGNORED, 0, 0
        if start < low:
            return Kind.LEFT_OUT, 0, 0
        if change := _change(old := record.REF, new, self._codes):
            stop, (kind, letters) = start + len(old), change
        elif new.upper() in ("<*>", "<NON_REF>"):
            return Kind.HOLDS, start + record.end - record.start, 0
        elif new.upper() == "<DEL>" and record.end - record.start > 1:
            stop, kind, letters = start + record.end - record.start, _APPLIED | _ANCHORED, b"A"
        else:
            return self._symbolic, 0, 0
        if stop > high:
            stop, letters = high, letters[: high - start]
        if len(letters) > stop - start:
            kind |= _INSERTS
        kept, first = kind & _ANCHORED > 0, len(self._alleles)
        self._alleles += letters[kept:]
        self._edits.extend((start + kept, stop, first, len(self._alleles)))
        return kind, stop, len(self._edits) // 4 - 1

    def _keep_pages(self, contig: str) -> None:
        edits, pages = self.carriers.take()
        pages[:, 0] = pages[:, 0] * len(self._spans) + self._numbers[contig]
        self._carried.append(edits)
        self._pages.append(pages)
        self._context.advance(0)
        stop_if_given_up()

    def _sequences(self) -> tuple[Longs, Longs, Longs]:
        """The sample, haplotype and contig of each. A contig with no record has as many as any."""
        ploidies = np.zeros((len(self._samples), len(self._spans)), np.uint8)
        for contig, found in self._ploidies.items():
            ploidies[:, contig] = found
        most = ploidies.max(axis=1, keepdims=True)
        ploidies = np.where(ploidies, ploidies, np.where(most, most, 2))
        samples, haplotypes, contigs = np.nonzero(
            np.arange(ploidies.max())[:, None] < ploidies[:, None]
        )
        return samples, haplotypes, contigs

    def finish(self, name: str) -> Haplotypes:
        samples, haplotypes, contigs = self._sequences()
        keys, sizes = np.concatenate(self._pages).T
        order, starts = keys.argsort(kind="stable"), offsets(sizes)
        wanted = (haplotypes * len(self._samples) + samples) * len(self._spans) + contigs
        pages = [np.searchsorted(keys[order], wanted, side) for side in ("left", "right")]
        owners, genomes = np.unique(samples * MAX_PLOIDY + haplotypes, return_inverse=True)
        names = [b"_".join(sample.encode().split()) for sample in self._samples]

        spans, edits = (
            np.array(list(self._spans.values())),
            np.frombuffer(self._edits, np.int64).reshape(-1, 4),
        )
        raw, alleles = np.frombuffer(self._alleles, np.uint8), with_slack([self._alleles])
        if self._for_movi:
            keep_bases(alleles)
        changes = np.diff(offsets(raw != alleles)[edits[:, 2:]]) - np.diff(
            self._contigs.changed_before(edits[:, :2])
        )
        return Haplotypes(
            name,
            self._text,
            contigs=[contig.encode(errors="surrogateescape") for contig in self._spans],
            spans=spans,
            edits=edits,
            alleles=alleles,
            genomes=[
                b"%s#%d" % (names[n // MAX_PLOIDY], n % MAX_PLOIDY + 1) for n in owners.tolist()
            ],
            sequences=np.column_stack([genomes, contigs, *pages]),
            pages=np.column_stack([starts[order], starts[order + 1]]),
            carried=self._carried.finish(),
            span_changes=np.diff(self._contigs.changed_before(spans))[:, 0],
            edit_changes=changes[:, 0],
        )


def read_haplotypes(
    paths: Sequence[str],
    samples: Sequence[str],
    selection: vcf.Selection,
    reference: tuple[Bytes, Contigs, Alphabet],
    context: Context,
) -> Haplotypes:
    """Of files that have these samples."""
    reader = _Reader(*reference, samples, selection, context)
    for path in paths:
        reader.read(path)
    counts = {
        "alleles overlap an earlier one and are skipped": reader.carriers.overlapping,
        "alleles are symbolic or start before the region and are skipped": reader.carriers.left_out,
        "alleles are missing and are taken as the reference": reader.carriers.missing,
        "heterozygous calls are unphased and are taken in their order": reader.carriers.unphased,
    }
    name = paths[0] + f" and {len(paths) - 1} more" * (len(paths) > 1)
    if any(counts.values()):
        warn(f"{name}: " + "; ".join(f"{n:,} {words}" for words, n in counts.items() if n))
    return reader.finish(name)
