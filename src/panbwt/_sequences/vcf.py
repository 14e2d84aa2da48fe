"""VCF and BCF files, which htslib reads: telling them, grouping them, and their records."""

import os
import re
import zlib
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, NamedTuple

from panbwt._errors import Error, UsageError, hinted, naming

_END_MARKER = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
OTHER_REFERENCE = "is it the one that the variants were called against?"
_KINDS = {b"##fileformat=VCF": "a VCF file", b"BCF\2": "a BCF file"}


class Selection(NamedTuple):
    """What to take from them."""

    samples: tuple[str, ...] | None = None
    region: str | None = None
    skip_symbolic: bool = False


def variant_kind(path: str) -> str | None:
    """In words, if this regular file is of either kind."""
    with naming(path), open(path, "rb", 0) as file:
        head = file.read(1024)
    if head.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            head = zlib.decompressobj(31).decompress(head, 16)
    return next((kind for magic, kind in _KINDS.items() if head.startswith(magic)), None)


def _require_whole(path: str) -> None:
    """htslib only warns of these."""
    with naming(path), open(path, "rb") as file:
        head = file.read(16)
        file.seek(max(os.path.getsize(path) - len(_END_MARKER), 0))
        tail = file.read()
    if re.match(rb"(?s)\x1f\x8b\x08\x04.{8}BC", head) and tail != _END_MARKER:
        raise Error(f"{path}: truncated: its BGZF end marker is missing; was it copied whole?")
    if head.startswith(b"#") and not tail.endswith(b"\n"):
        raise Error(f"{path}: truncated: its last line has no end; was it copied whole?")


def opened(path: str, samples: Sequence[str] | None = None) -> Any:
    try:
        from cyvcf2 import VCF, cyvcf2
    except ImportError:
        raise Error(
            f"{path}: VCF and BCF need panbwt's extra 'vcf': run pip install cyvcf2"
        ) from None
    _require_whole(path)
    cyvcf2.set_htslib_log_level(0)
    try:
        file = VCF(os.path.abspath(path))  # htslib would take some relative paths for URLs
    except Exception as error:
        raise Error(
            f"{path}: its header is damaged or cut short, or names a sample twice"
        ) from error
    if not file.samples:
        raise Error(f"{path}: it has no genotypes, only sites; take the file that has the samples")
    if samples is not None and len(samples) < len(file.samples):
        file.set_samples(list(samples))
    return file


def groups_of(paths: Sequence[str], selection: Selection) -> dict[str, tuple[list[str], list[str]]]:
    """Files with the same samples are one collection: its first path → its paths and samples."""
    groups: dict[str, tuple[list[str], list[str]]] = {}
    owners: dict[str, str] = {}
    for path in paths:
        with closing(opened(path)) as file:
            samples = file.samples
        wanted = selection.samples or samples
        samples = list(filter(set(samples).__contains__, wanted))
        if not samples:
            raise Error(f"{path}: it has no sample {wanted[0]!r}, nor any other asked for")
        first = next((owners[sample] for sample in samples if sample in owners), path)
        if set(groups.setdefault(first, ([], samples))[1]) != set(samples):
            raise hinted(
                f"{path}: it shares some samples with {first}, but not all",
                "choose those in both with --samples",
            )
        groups[first][0].append(path)
        owners |= dict.fromkeys(samples, first)
    for sample in selection.samples or []:
        if sample not in owners:
            raise Error(
                f"{paths[0]}: it has no sample {sample!r}; its first is {next(iter(owners))!r}"
            )
    return groups


def region_of(text: str, bounds: Mapping[str, list[int]]) -> tuple[str, int, int]:
    """For NAME or NAME:START-END, which counts from 1: the name, and a part of its `bounds`."""
    found = re.fullmatch(r"(.+):(\d[\d,]*)(?:-(\d[\d,]*)?)?", text)
    name, first, last = found.groups() if found and text not in bounds else (text, "1", None)
    if name not in bounds:
        cause = likely_cause(name, bounds)
        raise UsageError(f"--region {text}: the reference has no {name!r}{cause}")
    base, end = bounds[name]
    start = base + int(first.replace(",", "")) - 1
    stop = min(base + int(last.replace(",", "")), end) if last else end
    if not base <= start < stop and text != name:
        raise UsageError(f"--region {text}: it is not within {name}:1-{end - base}")
    return name, start, stop


def other_spelling(contig: str) -> str:
    return {"chrM": "MT", "MT": "chrM"}.get(
        contig, contig[3:] if contig[:3] == "chr" else "chr" + contig
    )


def likely_cause(contig: str, known: Container[str]) -> str:
    if (other := other_spelling(contig)) in known:
        return f", but it has {other!r}: name the contigs alike (bcftools annotate --rename-chrs)"
    return f": {OTHER_REFERENCE}"


def records_of(path: str, file: Any, region: tuple[str, int, int] | None) -> Iterator[Any]:
    """With a region, at least those in it."""
    records, record = iter(file), None
    if region and region[2]:
        indexes = [index for index in (path + ".csi", path + ".tbi") if os.path.isfile(index)]
        fresh = indexes and os.path.getmtime(indexes[0]) >= os.path.getmtime(path)
        if fresh and ":" not in region[0] and region[0] in file.seqnames:
            records = file(f"{region[0]}:{region[1] + 1}-{region[2]}")
    try:
        for record in records:
            yield record
    except Exception as error:
        place = f"the record after {record.CHROM}:{record.POS}" if record else "the first record"
        raise Error(f"{path}: {place} cannot be read: it is cut short or damaged") from error
