"""An AGC archive as a source of sequences. agc_archive.py says what its words mean.

Its tables say where each segment stands in the text, so any thread can decode any range.
"""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import Bytes, offsets
from panbwt._native.text import most_hashes
from panbwt._runtime.budget import room_in_force
from panbwt._runtime.threads import Pool
from panbwt._sequences import blocks
from panbwt._sequences.agc_archive import (
    NO_GROUP,
    OPENS_CONTIG,
    PLAIN_GROUPS,
    Archive,
    damage_in,
    unzstd,
)
from panbwt._sequences.agc_kernel import Decoder, Part, replace_in_place
from panbwt._sequences.blocks import Block, Job
from panbwt._sequences.files import File
from panbwt._sequences.genomes import Origin

LEAST_CACHE = 1 << 24
_LETTERS = b"ACGTNRYSWKMBDHVU"  # The archive has their numbers.
_AGE = 32  # A part that so many samples and so many blocks have not used leaves the cache.
_AHEAD = 3
_PART_SIZE = 400  # A part takes so many bytes besides its data.
_NO_PART = -1


class _Parts(dict[int, Part | None]):
    """Keeps the unpacked parts that recent samples have used, as far as there is room.

    A key is 2^32 times the group, plus 0 for its reference, or 1 more than a pack's number.
    """

    def __init__(self, archive: Archive, codes: bytes, room: int) -> None:
        self._archive, self._codes, self._room = archive, codes, room
        self._older: dict[int, Part | None] = {}
        self._size = self._older_size = 0

    def age(self) -> None:
        """Forget the parts that have not been used since the last call."""
        self._older, self._older_size, self._size = self.copy(), self._size, 0
        self.clear()

    def _forget(self, key: int) -> None:
        if part := self.pop(key, None):
            self._size -= part.size + _PART_SIZE

    def __missing__(self, key: int) -> Part | None:
        if key == _NO_PART:
            return self.setdefault(key, None)
        if part := self._older.pop(key, None):
            self._older_size -= part.size + _PART_SIZE
        else:
            group, number = divmod(key, 1 << 32)
            part = self._unpacked(group, number)
            if number > 2:  # Packs are used in their order, but other threads may lag.
                self._forget(key - 2)
        # When it is full, what is there stays. The samples go round, so the oldest is next.
        if self._size + self._older_size < self._room or part.size > blocks.BLOCK_SIZE:
            self[key], self._size = part, self._size + part.size + _PART_SIZE
        return part

    def _unpacked(self, group: int, number: int) -> Part:
        kind = b"d" if number else b"r"
        data, size = self._archive.group_part(group, kind, max(number - 1, 0))
        if size:
            has_tuples = data[-1:].any()  # One more byte follows the frame.
            data = unzstd(data[:-1], size + 1)
            if has_tuples:
                return Part.of_tuples(data, size, self._codes)
        has_letters = not number or group < PLAIN_GROUPS
        return Part(data, number > 0, self._codes if has_letters else None)


class _Text:
    """The text of some samples, with a terminator before each contig."""

    def __init__(self, file: "AgcFile", alphabet: Alphabet) -> None:
        self._path, self._u = file.path, alphabet.codes[ord("U")]
        # T may stand for U, but only once any other strand has been made.
        codes = _LETTERS[:-1].translate(alphabet.codes) + b"U"
        with damage_in(file.path):
            self._archive = archive = Archive(file.path, file.size or 0)
            numbers = {name: number for number, name in enumerate(archive.samples)}
            self.samples = list(map(os.fsencode, file.samples or archive.samples))
            self.contigs = contigs = archive.contigs([numbers[name] for name in self.samples])
        sizes = np.where(contigs.flags & OPENS_CONTIG, 1, -archive.overlap) + contigs.lengths
        self._starts = offsets(sizes)
        self.contig_starts = self._starts[offsets(contigs.segment_counts)]
        self.size = int(self._starts[-1])
        self.parts = _Parts(archive, codes, max(room_in_force() // 4, LEAST_CACHE))
        self._decoder = Decoder(codes, archive.overlap, archive.shortest_copy)

    def read(self, start: int, size: int) -> Bytes:
        first, stop = self._starts.searchsorted([start + 1, start + size]).tolist()
        own, contigs = slice(first - 1, stop), self.contigs
        groups = contigs.groups[own].astype(np.int64)
        has_reference = (groups >= PLAIN_GROUPS) & (groups != NO_GROUP)
        in_packs = contigs.members[own].astype(np.int64) - has_reference
        packs, places = np.divmod(in_packs, self._archive.pack_size)
        keys = (
            np.where(has_reference, groups << 32, _NO_PART),
            np.where((in_packs >= 0) & (groups != NO_GROUP), (groups << 32) + packs + 1, _NO_PART),
        )
        columns = self._starts[own] - start, contigs.lengths[own], contigs.flags[own], places
        with damage_in(self._path):
            references, members = ([self.parts[key] for key in some.tolist()] for some in keys)
            text = self._decoder.text(np.array(columns).T, references, members, size)
        if self._u != ord("U"):
            replace_in_place(text, ord("U"), self._u)
        return text


@dataclass(frozen=True)
class AgcFile(File):
    samples: tuple[str, ...] | None = None  # These are taken, in this order. None is all.

    def sample_names(self) -> list[str]:
        with damage_in(self.path):
            return list(map(os.fsdecode, Archive(self.path, self.size or 0).samples))

    def range_reader(self, alphabet: Alphabet) -> None:
        """Ranges from here and there would each unpack many packs, so it is sampled in order."""

    def record_marker(self, alphabet: Alphabet) -> bytes:
        return b"the tables find the records"

    def records_in(self, part: range, marker: bytes) -> "AgcFile":
        """Give the source of the contigs that start in this share of the file's size."""
        return replace(self, part=part)

    def lines_before(self) -> int:
        return 0

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        """Yield them. Threads that are idle, as while it is sampled, begin on the next few."""
        ahead = deque[Job]()
        for job in self._jobs(alphabet):
            is_idle = (pool := Pool.current()).has_idle_thread
            ahead.append(pool.submit(job).take_result if is_idle else job)
            if len(ahead) > _AHEAD:
                yield ahead.popleft()
        yield from ahead

    def _jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        text = _Text(self, alphabet)
        stored, contig_starts, headers = self.size or 1, text.contig_starts, text.contigs.headers
        lines = np.append(0, np.flatnonzero(headers == ord("\n")) + 1)
        firsts = offsets(text.contigs.counts)
        part = range(stored) if self.part is None else self.part
        goals = [text.size * own // stored for own in (part.start, part.stop)]
        start, end = contig_starts[contig_starts.searchsorted(goals)].tolist()

        def origins_of(first: int, stop: int) -> Iterator[Origin]:
            """Yield one for each sample that has some of these contigs."""
            sample = int(firsts.searchsorted(first, "right")) - 1
            while first < stop:
                own = slice(lines[firsts[sample]], lines[firsts[sample + 1]])
                count = min(int(firsts[sample + 1]), stop) - first
                if first > firsts[sample]:
                    yield Origin(b"", count)
                elif count:
                    has_pansn = most_hashes(headers[own]) >= 2
                    yield Origin.of_sample(self.path, text.samples[sample], count, named=has_pansn)
                first, sample = first + count, sample + 1

        def block_of(start: int, stop: int) -> Block:
            first, last = contig_starts.searchsorted([start, stop]).tolist()
            return Block(
                text.read(start, stop - start),
                headers[lines[first] : lines[last]].tobytes(),
                size=stored * stop // text.size - stored * start // text.size,
                origins=tuple(origins_of(first, last)),
            )

        sample_starts, next_aging = contig_starts[firsts], start
        for offset in range(start, end, blocks.BLOCK_SIZE):
            if offset >= next_aging:
                text.parts.age()
                later = min(int(sample_starts.searchsorted(offset)) + _AGE, len(sample_starts) - 1)
                next_aging = max(sample_starts[later], offset + _AGE * blocks.BLOCK_SIZE)
            yield partial(block_of, offset, min(offset + blocks.BLOCK_SIZE, end))
