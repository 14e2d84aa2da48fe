"""The named records of a reference, which a VCF refers to."""

import re
from collections import Counter
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, as_strings, offsets, with_slack
from panbwt._errors import Error, UsageError, option
from panbwt._native.text import record_names
from panbwt._sequences.blocks import Block
from panbwt._sequences.letters_kernel import turn_others_to_a

OTHER_REFERENCE = "is it the one that the variants were called against?"


@dataclass(frozen=True, eq=False)
class Contigs:
    """Positions count through all the records, with one place between each and the next."""

    headers: Bytes
    starts: Longs  # Each record starts here. One more entry follows the last one's separator.
    # Letters became A for Movi from each even entry to the next.
    changed_edges: Longs = field(default_factory=lambda: np.empty(0, np.int64))
    # If the reference has been cropped to a region, these are all the letters, and its start.
    uncropped: Bytes | None = None
    crop_start: int = 0

    def bounds(self) -> dict[str, list[int]]:
        """Give each name's start and stop."""
        names = as_strings(record_names(self.headers, 1))
        spans = np.column_stack([self.starts[:-1], self.starts[1:] - 1]).tolist()
        if len(found := dict(zip(names, spans, strict=True))) < len(names):
            name = Counter(names).most_common(1)[0][0]
            raise Error(f"the reference has two records named {name!r}, so variants have no place")
        return found

    def cropped(self, text: Bytes, region: str) -> tuple[Bytes, "Contigs"]:
        """Cut a region out of the records' text, as a block. The rest is kept to check REF by."""
        _, start, stop = region_of(region, self.bounds())
        block = with_slack([bytes([END]), text[start:stop]])
        return block, replace(self, uncropped=text, crop_start=start)

    def changed_before(self, positions: Longs) -> Longs:
        """Count the letters before each position that became A for Movi."""
        edges = self.changed_edges
        passed = np.searchsorted(edges, positions, "right")
        in_whole_runs = offsets(edges[1::2] - edges[::2])[passed // 2]
        in_open_run = np.where(passed % 2, positions - np.append(0, edges)[passed], 0)
        counts: Longs = in_whole_runs + in_open_run
        return counts


def region_of(text: str, bounds: Mapping[str, list[int]]) -> tuple[str, int, int]:
    """Read NAME or NAME:START-END, which counts from 1, as a name and a part of its `bounds`."""
    found = re.fullmatch(r"(.+):(\d[\d,]*)(?:-(\d[\d,]*)?)?", text)
    name, first, last = found.groups() if found and text not in bounds else (text, "1", None)
    if name not in bounds:
        cause = likely_cause(name, bounds)
        raise UsageError(f"{option('region', text)}: the reference has no {name!r}{cause}")
    base, end = bounds[name]
    start = base + int(first.replace(",", "")) - 1
    stop = min(base + int(last.replace(",", "")), end) if last else end
    if not base <= start < stop and text != name:
        raise UsageError(f"{option('region', text)}: it is not within {name}:1-{end - base}")
    return name, start, stop


def likely_cause(contig: str, known: Container[str]) -> str:
    """End the sentence that says that the reference has no such contig."""
    other = contig.removeprefix("chr") if contig.startswith("chr") else "chr" + contig
    other = {"chrM": "MT", "MT": "chrM"}.get(contig, other)
    if other in known:
        return f", but it has {other!r}: name the contigs alike (bcftools annotate --rename-chrs)"
    return f": {OTHER_REFERENCE}"


class ContigNotes:
    """Takes the blocks of a reference, and notes where its records start."""

    def __init__(self) -> None:
        self.size, self._headers = 0, bytearray()
        self._starts, self._edges = list[Longs](), [np.empty(0, np.int64)]

    def turn_others_to_a(self, text: Bytes) -> None:
        """Change the text of the next block as Movi would, and note where."""
        old = text.copy()
        turn_others_to_a(text)
        changed = np.diff(old != text, prepend=False, append=False)
        self._edges.append(self.size - 1 + np.flatnonzero(changed))

    def add(self, block: Block) -> None:
        if block.headers:
            self._headers += block.headers
            self._starts.append(self.size + np.flatnonzero(block.text == END))
        self.size += len(block.text)

    def finish(self) -> Contigs | None:
        if not self._headers:
            return None
        starts = np.concatenate([*self._starts, [self.size]])
        return Contigs(np.frombuffer(self._headers, np.uint8), starts, np.concatenate(self._edges))
