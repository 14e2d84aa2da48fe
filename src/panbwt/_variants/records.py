"""Reads a file's records on all threads, and gives what they say in the file's order.

One thread at a time cuts the stream into blocks of whole records, and any thread reads a block.
The whole file is always read, and never through an index beside it, so that no option can hide an
error or change a ploidy.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import DNA, Alphabet
from panbwt._arrays import SLACK, Bytes, Ints, Longs
from panbwt._errors import Error
from panbwt._runtime.context import Context
from panbwt._runtime.feeds import ordered
from panbwt._sequences import blocks
from panbwt._sequences.streams import Stream
from panbwt._variants.bcf_kernel import BcfReader, whole_records
from panbwt._variants.carriers_kernel import partition_carries
from panbwt._variants.header import Header, decoded
from panbwt._variants.sites import Flaw, Refusal, Sites
from panbwt._variants.vcf_kernel import VcfReader, whole_lines

# A reference may have these letters, and VCF may not. REF then has a base that one stands for.
_AMBIGUOUS = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_AMBIGUOUS |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG"}


class Contig(NamedTuple):
    """A record of the reference."""

    start: int  # This and `stop` are positions in the reference's text.
    stop: int
    selected: range | None  # These positions are taken, counted from the contig's start.

    @property
    def span(self) -> tuple[int, int]:
        """Give the start and the stop of the selected part, in the reference's text."""
        assert self.selected is not None
        return self.start + self.selected.start, self.start + self.selected.stop


@dataclass(frozen=True)
class Rules:
    """All that a `Sites` needs to know besides the records."""

    text: Bytes  # This is the whole reference, as codes.
    contigs: Mapping[str, Contig]
    changed_edges: Longs  # Letters became A for Movi from each even entry to the next.
    alphabet: Alphabet
    skip_symbolic: bool
    svlen_first: bool  # Since VCF 4.4, SVLEN says how long a deletion is, and END follows from it.
    columns: Longs  # For each sample of the file, this has its number if it is selected, or -1.
    sample_count: int  # So many are selected, in all the files of the group.
    meanings: bytes  # For each code, this has a bit for each of ACGT that REF may have there.
    shards: int  # The haplotypes are partitioned into so many. See carriers.py.

    @property
    def codes(self) -> bytes:
        return self.alphabet.codes


def meanings_in(alphabet: Alphabet) -> bytes:
    """Make the table for `Rules.meanings`. In dna, all ambiguous letters have become one."""
    table = bytearray(256)
    for letter, bases in _AMBIGUOUS.items():
        for base in "ACGT" if alphabet == DNA else bases:
            table[alphabet.codes[ord(letter)]] |= 1 << "ACGT".index(base)
    return bytes(table)


class Location(NamedTuple):
    """Where a record is."""

    line: int  # This counts from 1. In BCF it is the record's number.
    contig: str
    position: int  # This is its POS, or -1 if that could not be read.


class SiteArrays(NamedTuple):
    """The arrays that a `Sites` has filled. See sites.pxd."""

    alleles: Longs
    carries: Ints
    edits: Longs  # A row has (start, stop) in the reference's text, and then in `letters`.
    letters: Bytes
    ploidies: Bytes  # For each column, row 0 has that of its calls, and row 1 of its missing ones.


class BadRecord(NamedTuple):
    location: Location
    flaw: Flaw
    culprit: bytes = b""
    column: int = -1  # This is the sample's, if the flaw is in a call.
    number: int = 0


class Batch(NamedTuple):
    """Consecutive records of one contig."""

    first: Location
    sites: Sites
    found: SiteArrays  # Its carries are in the order of their shards.
    shard_starts: Longs


class _Outcome(NamedTuple):
    """What one block held. Its lines are counted from the block's start."""

    batches: list[Batch]
    bad: BadRecord | None
    lines: int
    stored: int  # It took so many bytes of the file.


def _blocks(path: str, stream: Stream, header: Header) -> Iterator[tuple[Bytes, int]]:
    """Yield blocks of whole records, each with the number of the file's bytes that it took."""
    whole_part = whole_records if header.is_bcf else whole_lines
    carried, offset, ended = np.empty(0, np.uint8), 0, False
    while not ended:
        # A record may be longer than a block. Doubling then keeps the copying linear.
        room = len(carried) + max(blocks.BLOCK_SIZE, len(carried))
        data = np.empty(room + SLACK, np.uint8)[:room]
        data[: len(carried)] = carried
        size = len(carried) + stream.readinto(data[len(carried) :])
        cut, ended = whole_part(data[:size]), size < room
        carried = data[cut:size].copy()
        yield data[:cut], stream.file_offset - offset
        offset = stream.file_offset
    if header.is_bcf and len(carried):
        raise Error(f"{path}: truncated or damaged: it ends inside a record")
    if carried.tobytes().strip():
        raise Error(f"{path}: truncated: its last line has no end; was it copied whole?")


def _read_block(header: Header, rules: Rules, block: tuple[Bytes, int]) -> _Outcome:
    data, stored = block
    reader = BcfReader(data, header) if header.is_bcf else VcfReader(data, len(header.samples))
    batches, bad = list[Batch](), None
    while not bad:
        sites, contig, line = None, "", 0
        try:
            if (name := reader.next_contig()) is None:
                break
            contig, line = decoded(name), reader.done + 1
            sites = Sites(rules, rules.contigs.get(contig))
            reader.read_contig(sites)
        except Refusal as refusal:
            location = Location(reader.done + 1, contig, sites.position if sites else -1)
            bad = BadRecord(location, *refusal.args)
        if sites and sites.first_position >= 0:
            first = Location(line, contig, sites.first_position)
            found = SiteArrays(*sites.take())
            carries, shard_starts = partition_carries(found.carries, rules.shards)
            batches.append(Batch(first, sites, found._replace(carries=carries), shard_starts))
    return _Outcome(batches, bad, reader.done, stored)


def batches_of(
    path: str, stream: Stream, header: Header, rules: Rules, context: Context
) -> Iterator[Batch | BadRecord]:
    """Yield the records after the header, in order, up to the first that is bad."""
    lines = header.lines

    def in_file(location: Location) -> Location:
        return location._replace(line=lines + location.line)

    read = partial(_read_block, header, rules)
    for outcome in ordered(read, _blocks(path, stream, header), pool=context.pool):
        for batch in outcome.batches:
            yield batch._replace(first=in_file(batch.first))
        if outcome.bad:
            yield outcome.bad._replace(location=in_file(outcome.bad.location))
            return
        lines += outcome.lines
        context.advance(outcome.stored)
