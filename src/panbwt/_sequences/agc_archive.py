"""The container and the tables of an AGC archive, in version 3 of its format.

    part │ part │ ... │ footer │ the footer's size

The footer names *streams*, and lists the *parts* of each. A contig is a list of *segments* that
overlap by k letters, and each segment is a *member* of a *group* of similar ones. A group has two
streams: its reference, which is member 0, and *packs* of the other members. The first groups have
no reference, and their packs hold plain letters.
"""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase, ascii_uppercase, digits
from typing import NamedTuple

import numpy as np

from panbwt._arrays import Bytes, Ints, Longs, offsets
from panbwt._errors import Error, UsageError, hinted
from panbwt._native.arrays import gather_ranges
from panbwt._sequences import agc_tables_kernel as tables
from panbwt._sequences.agc_kernel import MOST_OVERLAP, UNKNOWN_LETTER
from panbwt._sequences.cutting import OpenFile
from panbwt._sequences.sniff import AGC_VERSION_STREAM
from panbwt._sequences.streams import zstd_module

PLAIN_GROUPS = 16
REVERSED, OPENS_CONTIG = 1, 2  # These are a segment's flags.
NO_GROUP = 2**32 - 1  # A contig with no letters gets one segment of this group.
_DIGITS = (digits + ascii_uppercase + ascii_lowercase + "_#").encode()
_COLUMNS = 5  # The details of a batch are in so many tables.
_STEP = 1 << 20
_MOST_RATIO = 1 << 16  # zstd cannot pack anything tighter.


@contextmanager
def damage_in(path: str) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except (ValueError, zstd_module().ZstdError) as error:
        if str(error) == UNKNOWN_LETTER:
            raise Error(f"{path}: {error}, or else the archive is damaged") from error
        raise Error(f"{path}: truncated or damaged AGC archive ({error})") from error


def unzstd(data: Bytes, most: int) -> Bytes:
    """Decompress one frame, a piece at a time so that the memory limit sees all of it."""
    if most > _MOST_RATIO * len(data):
        raise ValueError("a part has an impossible size")
    frame, out, size = zstd_module().ZstdDecompressor(), np.empty(most + 1, np.uint8), 0
    while not frame.eof:
        piece = frame.decompress(b"" if size else data.data, min(len(out) - size, _STEP))
        if not (piece or frame.eof):
            raise ValueError("a part is not as long as it says")
        out[size : size + len(piece)] = np.frombuffer(piece, np.uint8)
        size += len(piece)
    return out[:size]


class Contigs(NamedTuple):
    """The contigs of some samples."""

    counts: Longs  # Each sample has so many contigs.
    headers: Bytes  # This has a line for each contig.
    segment_counts: Longs  # Each contig has so many segments.
    groups: Ints  # The last four have an entry for each segment.
    members: Ints
    lengths: Ints
    flags: Bytes

    def of_samples(self, numbers: Longs) -> "Contigs":
        firsts = offsets(self.counts)
        contigs = firsts[numbers], firsts[numbers + 1]
        lines = np.append(0, np.flatnonzero(self.headers == ord("\n")) + 1)
        segments = [offsets(self.segment_counts)[own] for own in contigs]
        return Contigs(
            self.counts[numbers],
            gather_ranges(self.headers, lines[contigs[0]], lines[contigs[1]]),
            gather_ranges(self.segment_counts, *contigs),
            *(gather_ranges(column, *segments) for column in self[3:]),
        )


class Archive:
    """A method raises ValueError at any damage, which `damage_in` puts in words."""

    def __init__(self, path: str, size: int) -> None:
        self._file, self._size = OpenFile(path), size
        footer_size = int.from_bytes(self._read(size - 8, 8).tobytes(), "little")
        footer = self._read(size - 8 - footer_size, footer_size)
        self._streams, self._parts = tables.streams_in(footer)
        words = self.part(AGC_VERSION_STREAM, 0)[0].tobytes().split(b"\0")
        version = int(
            dict(zip(words[::2], words[1::2], strict=False)).get(b"file_version_major", b"")
        )
        if version != 3:
            raise hinted(
                f"{path}: this is an AGC archive of version {version}, and only version 3 is read",
                "pipe it: agc getcol X.agc | panbwt build - -o X.rle",
            )
        options = self.part(b"params", 0)[0].tobytes().ljust(16, b"\0")
        self.overlap, self.shortest_copy, self.pack_size, usual = struct.unpack_from("<4I", options)
        if not self.pack_size or self.overlap > MOST_OVERLAP:
            raise ValueError("its options are impossible")
        self._usual_length = usual + self.overlap
        names = unzstd(*self.part(b"collection-samples", 0))
        count, start = tables.numbers_in(names, 1)
        self.samples = names[start:].tobytes().split(b"\0")[:-1]
        if count.tolist() != [len(set(self.samples))] or not all(self.samples) or not self.samples:
            raise ValueError("its samples lack names of their own")

    def _read(self, offset: int, size: int) -> Bytes:
        if offset < 0 or offset + size > self._size:
            raise ValueError("its table of contents is missing, or points outside it")
        self._file.read(data := np.empty(size, np.uint8), offset)
        return data

    def part(self, stream: bytes, number: int) -> tuple[Bytes, int]:
        """Give a part as it is stored, and its size unpacked, which is 0 if it is not packed."""
        if number >= len(own := self._streams.get(stream, range(0))):
            raise ValueError(f"the stream {os.fsdecode(stream)} lacks a part")
        offset, size = self._parts[own[number]].tolist()
        data = self._read(offset, size + 8)  # A number comes first, and the footer follows.
        start = 1 + int(data[0])
        if start > 8:
            raise ValueError("a part has an impossible size")
        return data[start : start + size], int.from_bytes(data[1:start].tobytes(), "big")

    def group_part(self, group: int, kind: bytes, number: int) -> tuple[Bytes, int]:
        """`kind` is b"r" for its reference, or b"d" for a pack."""
        name = bytes(_DIGITS[group >> bit & 63] for bit in range(0, group.bit_length() or 1, 6))
        return self.part(b"x" + name + kind, number)

    def contigs(self, samples: Sequence[int]) -> Contigs:
        """Give those of the samples with these numbers, in this order."""
        wanted = np.array(samples, np.int64)
        order = wanted.argsort()
        batches, places = np.divmod(wanted[order], self.pack_size)
        found = [
            self._batch(batch).of_samples(places[batches == batch])
            for batch in dict.fromkeys(batches.tolist())
        ]
        joined = Contigs(*map(np.concatenate, zip(*found, strict=True)))
        del found
        return joined if (np.diff(wanted) > 0).all() else joined.of_samples(order.argsort())

    def _details(self, batch: int) -> Iterator[Longs]:
        data = self.part(b"collection-details", batch)[0]
        sizes, start = tables.numbers_in(data, 2 * _COLUMNS)
        for size, stored in sizes.reshape(_COLUMNS, 2).tolist():
            yield tables.numbers_in(unzstd(data[start : start + stored], size), size)[0]
            start += stored

    def _batch(self, batch: int) -> Contigs:
        """Read the tables of as many samples as a pack has members."""
        headers, counts = tables.names_in(unzstd(*self.part(b"collection-contigs", batch)))
        shape, groups, members, lengths, flags = self._details(batch)
        # The shape has the number of samples, and for each its contigs and their segments.
        sample_places = 1 + offsets(counts + 1)
        if (
            len(counts) != min(len(self.samples) - batch * self.pack_size, self.pack_size)
            or len(shape) != sample_places[-1]
            or (shape[sample_places[:-1]] != counts).any()
        ):
            raise ValueError("its tables differ on the contigs")
        segment_counts = np.delete(shape, [0, *sample_places[:-1]])
        if {len(groups), len(members), len(lengths), len(flags)} != {segment_counts.sum()}:
            raise ValueError("its tables differ on the segments")
        group_count = len(self._streams) + PLAIN_GROUPS
        tables.decode_in_place(groups, members, lengths, group_count, self._usual_length)

        empty = offsets(segment_counts)[:-1][segment_counts == 0]
        columns = [
            np.insert(column.astype(np.uint32), empty, value)
            for column, value in ((groups, NO_GROUP), (members, 0), (lengths, 0))
        ]
        own_flags = np.insert((flags > 0).view(np.uint8), empty, 0)
        segment_counts = np.maximum(segment_counts, 1)
        own_flags[offsets(segment_counts)[:-1]] |= OPENS_CONTIG
        if (columns[2][own_flags < OPENS_CONTIG] < self.overlap).any():
            raise ValueError("a segment is shorter than its overlap")
        return Contigs(
            counts, headers, segment_counts, columns[0], columns[1], columns[2], own_flags
        )
