"""Search an r-index."""

import os
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from panbwt._arrays import Array, Longs, Records
from panbwt._errors import UsageError
from panbwt._index.engine import Engine, at_most
from panbwt._index.reports import Batch, batches
from panbwt._sequences.collection import Collection, Path
from panbwt._sequences.memory import InMemory, Sequences
from panbwt._threads import interruptible, ordered, thread_count

Pattern: TypeAlias = str | bytes

HIT = np.dtype(
    [("query", "i8"), ("sequence", "i8"), ("start", "i8"), ("end", "i8"), ("strand", "S1")]
)
MEM = np.dtype([("query", "i8"), ("start", "i8"), ("end", "i8"), ("count", "i8")])


class Hit(NamedTuple):
    name: str
    start: int
    end: int
    strand: str


class Mem(NamedTuple):
    start: int
    end: int
    occurrences: int


class Index:
    """An r-index that `write_index` or `panbwt index` wrote. Threads may share one.

    Positions start at 0, and ends are excluded. Patterns are normalised as the collection was.
    """

    __module__ = "panbwt"

    _engine: Engine

    def __init__(self) -> None:
        raise TypeError("an Index comes from Index.open(path)")

    @classmethod
    def open(cls, path: Path) -> "Index":
        """Map the file. Each part is read, and its checksum checked, when it is first needed."""
        index = cls.__new__(cls)
        index._engine = Engine(os.fspath(path))
        return index

    @property
    def names(self) -> list[str]:
        return self._engine.names

    @property
    def lengths(self) -> Longs:
        return self._engine.lengths.copy()

    @property
    def both_strands(self) -> bool:
        return self._engine.strands == 2

    def count(self, pattern: Pattern) -> int:
        """How often the pattern occurs; on both strands, if the index has both."""
        return int(self.count_batch([pattern], threads=1)[0])

    def locate(self, pattern: Pattern, max_hits: int | None = None) -> list[Hit]:
        """Where it occurs, on the forward sequence, in no particular order."""
        hits = self.locate_batch([pattern], max_hits, threads=1).tolist()
        return [
            Hit(self.names[n], start, end, strand.decode()) for _, n, start, end, strand in hits
        ]

    def mems(self, query: Pattern, min_length: int = 19) -> list[Mem]:
        """The query's super-maximal exact matches. The index must have both strands."""
        return [Mem(*mem[1:]) for mem in self.mems_batch([query], min_length, threads=1).tolist()]

    def extract(self, sequence: str | int, start: int = 0, end: int | None = None) -> bytes:
        """A sequence, by name or by number, or a slice of it."""
        engine = self._engine
        if isinstance(sequence, str):
            sequence = engine.number(sequence)
        number = range(len(engine.lengths))[sequence]
        part = range(engine.lengths[number])[start:end]
        return b"".join(engine.letters(number, part.start, part.stop))

    def count_batch(self, patterns: Iterable[Pattern], *, threads: int | None = None) -> Longs:
        """`count` for each pattern."""
        none = np.empty(0, np.int64)
        return self._answer(lambda b: self._engine.counts(b.text, b.count), patterns, threads, none)

    def locate_batch(
        self,
        patterns: Iterable[Pattern],
        max_hits: int | None = None,
        *,
        threads: int | None = None,
    ) -> Records:
        """A record for each hit, with fields query, sequence, start, end and strand."""
        if max_hits is not None and max_hits < 1:
            raise UsageError(f"max_hits must be at least 1, not {max_hits}")

        def answer(batch: Batch) -> Records:
            found = self._engine.search(batch.text)
            counts = at_most(found, max_hits)
            placed = self._engine.hits(found, counts, smems=False)
            hits = np.empty(counts.sum(), HIT)
            hits["query"] = np.repeat(batch.number + found["query"], counts)
            hits["sequence"], hits["start"] = placed.sequences, placed.starts
            hits["end"] = placed.starts + np.repeat(found["stop"], counts)
            hits["strand"] = placed.strands.view("S1")
            return hits

        return self._answer(answer, patterns, threads, np.empty(0, HIT))

    def mems_batch(
        self, queries: Iterable[Pattern], min_length: int = 19, *, threads: int | None = None
    ) -> Records:
        """A record for each match, with fields query, start, end and count."""
        self._engine.mem_complement(min_length)

        def answer(batch: Batch) -> Records:
            found = self._engine.search(batch.text, min_length)
            found["query"] += batch.number
            return found[["query", "start", "stop", "count"]].astype(MEM)

        return self._answer(answer, queries, threads, np.empty(0, MEM))

    def _answer(
        self,
        answer: Callable[[Batch], Array],
        patterns: Iterable[Pattern],
        threads: int | None,
        none: Array,
    ) -> Array:
        source, count = InMemory(Sequences(patterns)), thread_count(threads)

        def run() -> Array:
            queries = batches(Collection([source], self._engine.alphabet).blocks())
            return np.concatenate([none, *ordered(answer, queries, threads=count)])  # type: ignore[return-value]

        return run() if count == 1 else interruptible(run)
