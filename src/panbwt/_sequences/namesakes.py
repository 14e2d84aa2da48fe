"""Keeps genomes apart whose files have one name, and warns where files may not be genomes."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from panbwt._arrays import Bytes
from panbwt._errors import counted, listed, option, warn
from panbwt._native.text import most_hashes
from panbwt._sequences.genomes import (
    PANSN,
    Origin,
    as_lines,
    genomes_in,
    headers_by_origin,
    may_have_pansn,
)

_TWO_PARTS = re.compile(rb"(?m)^([^#\s]++)#([^#\s]++)(?!\S)")
# A file's name or its first header may say which part of a genome it has.
_PART = re.compile(
    rb"(?i)(?<![a-z])(?:(?:chr|chromosome|segment)[ _.-]?(\d+|[IVX]+|[YZWLS]|MT?)(?![a-z\d])"
    rb"|(chromosome|plasmid|mitochondri|chloroplast|unplaced|unlocali))"
)


def _stem(origin: Origin) -> bytes:
    """Give the genome's name without any folders that it has gained."""
    return origin.genome.rpartition(b"/")[2]


def _candidates(origin: Origin) -> list[bytes]:
    """List the names that a genome may take, each with one more folder than the last."""
    folders = origin.path[:-1]
    return [b"/".join([*folders[i:], _stem(origin)]) for i in range(len(folders), -1, -1)]


def _names_apart(namesakes: Sequence[Origin]) -> list[bytes]:
    """Give each the fewest folders that no other has, and its extension if one shares them all."""
    files = {origin.path: origin for origin in namesakes}.values()
    neighbours = Counter(origin.path[:-1] for origin in files)
    in_folders = {origin.path[:-1]: origin for origin in files}.values()
    uses = Counter(name for origin in in_folders for name in _candidates(origin))
    names = []
    for origin in namesakes:
        # A name that was told apart before, in a parse, keeps its folders.
        candidates = _candidates(origin)[origin.genome.count(b"/") :]
        name = next((name for name in candidates if uses[name] == 1), candidates[-1])
        if neighbours[origin.path[:-1]] > 1:
            name = name.removesuffix(_stem(origin)) + origin.path[-1]
        names.append(name)
    return names


def with_unique_names(
    headers: Bytes, origins: Sequence[Origin]
) -> tuple[Bytes, tuple[Origin, ...]]:
    """Rename the genomes of different files that have one name, also in headers that have it."""
    by_stem, renamed = defaultdict[bytes, list[int]](list), list(origins)
    for number, origin in enumerate(origins):
        if origin.path:
            by_stem[_stem(origin)].append(number)
    for numbers in by_stem.values():
        if len(numbers) > 1:
            names = _names_apart([origins[number] for number in numbers])
            for number, name in zip(numbers, names, strict=True):
                renamed[number] = origins[number]._replace(genome=name)

    pairs = list(zip(origins, renamed, strict=True))
    if any(old.named and old.genome != new.genome for old, new in pairs):
        lines = iter(headers.tobytes().splitlines())
        headers = as_lines(
            new.genome + line.removeprefix(old.genome) if old.named else line
            for old, new in pairs
            for line in islice(lines, old.records)
        )
    return headers, tuple(renamed)


def warn_of_additions(headers: Bytes, origins: Sequence[Origin], *, name_by_file: bool) -> None:
    """Warn if what is added to a parse or an index is there already, or is named otherwise."""
    saved = [origin for origin in origins if origin.is_saved]
    if len(saved) in (0, len(origins)):
        return
    sources, again = dict[bytes, str](), dict[bytes, None]()  # The first has the saved genomes.
    pairs = sorted(headers_by_origin(headers, origins), key=lambda pair: not pair[0].is_saved)
    for origin, lines in pairs:
        names = genomes_in(origin, lines)
        if origin.is_saved:
            sources |= dict.fromkeys(names, origin.source)
        # Sequences in memory have no name, and each chromosome's VCF has the same haplotypes.
        elif origin.path or (origin.named and not origin.is_haplotype):
            names += _candidates(origin) if origin.genome in names else []
            again |= dict.fromkeys(filter(sources.__contains__, names))
    if again:
        warn(
            f"{counted(len(again), 'genome is', 'genomes are')} already in "
            f"{sources[next(iter(again))]}, and added all the same: "
            f"{listed(repr(os.fsdecode(name)) for name in again)}; to replace one, first drop it "
            f"with {option('without')}"
        )
    has_new_names = any(not (origin.is_saved or origin.named) for origin in origins)
    if saved[0].named and saved[0].path and has_new_names and not name_by_file:
        warn(
            f"{saved[0].source} has its genomes' names before its sequences', and the new "
            f"sequences get those only with {option('name_by_file', True)}"
        )


def _may_name_genomes(lines: bytes) -> bool:
    """They do not if each has just one #, after the same prefix, as some assemblers' names do."""
    prefix, found, _ = lines.partition(b"#")
    return bool(found) and (b"\n" + lines).count(b"\n" + prefix + found) < lines.count(found)


def _warnings(headers: Bytes, origins: Sequence[Origin]) -> Iterator[str]:
    genomes, pansn_names = Counter[bytes](), Counter[bytes]()
    has_hashes = most_hashes(headers) > 0
    for origin, text in headers_by_origin(headers, origins):
        own = text if has_hashes and not origin.named and _may_name_genomes(text) else b""
        lines = own.splitlines() if may_have_pansn(own) else []
        in_pansn = [line.split()[0] for line in lines if PANSN.match(line)]
        pansn_names.update(set(in_pansn))
        if len(in_pansn) < origin.records and not origin.is_haplotype:
            genomes[origin.genome] += 1
        # One contig's name after several prefixes is the sign of several genomes.
        pairs = set(_TWO_PARTS.findall(own))
        if len({contig for _, contig in pairs}) < len(pairs):
            example = os.fsdecode(b"#".join(min(pairs)))
            yield (
                f"names such as {example!r} are not SAMPLE#HAPLOTYPE#CONTIG, so all of "
                f"{os.fsdecode(origin.genome)!r} counts as one genome"
            )
    for genome, count in genomes.items():
        if count > 1:
            yield f"{count:,} inputs are named {os.fsdecode(genome)!r}, and count as one genome"
    for name, count in pansn_names.most_common(1):
        if count > 1:
            yield (
                f"{count:,} inputs have {os.fsdecode(name)!r}, and those sequences count as one "
                f"genome's; {option('name_by_file', True)} keeps them apart"
            )


def _part_in(origin: Origin, lines: bytes) -> bytes | None:
    """Say which chromosome or plasmid a file seems to have."""
    found = _PART.search(origin.path[-1]) or (_PART.search(lines) if origin.records == 1 else None)
    return (found[1] or found[2]).lower() if found else None


def _split_genomes(headers: Bytes, origins: Sequence[Origin]) -> Iterator[str]:
    """Yield a warning for each folder whose files seem to be the parts of one genome."""
    by_folder = defaultdict[tuple[bytes, ...], dict[bytes | None, Origin]](dict)
    for origin, lines in headers_by_origin(headers, origins):
        if origin.path and not origin.is_saved and (origin.named or not PANSN.match(lines)):
            by_folder[origin.path[:-1]].setdefault(_part_in(origin, lines), origin)
    for parts in by_folder.values():
        if b"plasmid" not in parts or b"chromosome" in parts:
            parts.pop(None, None)  # Only beside a plasmid is a file with no such word a part.
        if len(parts) > 1:
            first, second, *_ = parts.values()
            yield (
                f"{first.source} and {second.source} look like parts of one genome, and each file "
                f"counts as a genome; {option('genome_per_folder', True)} takes each folder as one"
            )


def warn_of_doubtful_genomes(headers: Bytes, origins: Sequence[Origin]) -> None:
    """Warn of the first few cases in which two genomes may count as one, or one as two."""
    for warning in (
        *islice(_warnings(headers, origins), 3),
        *islice(_split_genomes(headers, origins), 1),
    ):
        warn(warning)
