"""Look into a collection here and there, before it is read.

A plain file can be sampled anywhere. Anything else is read from its start, and what was read is
kept for the real reading as far as memory allows, since a pipe cannot be read again.
"""

from bisect import bisect, insort
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from math import gcd

import numpy as np

from panbwt._alphabet import MOVI
from panbwt._arrays import Bytes, offsets
from panbwt._errors import Error
from panbwt._runtime.threads import Pool
from panbwt._sequences import blocks
from panbwt._sequences.blocks import RangeReader, Revisitable
from panbwt._sequences.collection import Collection
from panbwt._sequences.letters_kernel import turn_others_to_a
from panbwt._sequences.reading import Reading

SAMPLE_SIZES = 1 << 17, 1 << 20  # A sample of a plain file has from so many to so many bytes.
KEPT = 1 << 25  # So many letters of compressed files are kept, and not decompressed again.
PIPE_KEPT = 1 << 27  # So many letters of pipes may be kept, besides twice those that are chosen.
STREAM_ROUND = 1 << 24  # A round has so many letters, if the collection is one stream.
_ROUND = 16  # A round has so many samples.
_GROWN = 2  # A round grows to at most so many times STREAM_ROUND.
_ROUNDS = 64  # So many rounds cover a whole collection, if it is neither small nor huge.
_SMALLEST = 1 / 128  # A sample is at least this share of a round, which bounds the open files.
_COMPRESSION = 4  # This ratio is a guess, which only sizes the rounds.
EVEN_SAMPLES = 192  # So many samples, and at least a share of all places, are spread evenly.
_EVEN_SHARE = 1 / 32
_NEIGHBOURS = 4  # After those, a place is skipped if so many on each side have brought nothing.
_BUSY_THREADS = 4  # A round of small files has work for at least so many threads.
_GOLDEN = (5**0.5 - 1) / 2


class Sample:
    """Reads about `size` letters at a time, which make up this `share` of a round."""

    def __init__(self, texts: Generator[Bytes, None, None], size: int, share: float) -> None:
        self._texts, self.size, self.share, self.ended = texts, size, share, False
        self.place: int | None = None  # Only a sample of files has one.

    def read(self) -> list[Bytes]:
        found, left = [], self.size
        for text in self._texts:
            found.append(text)
            if (left := left - len(text)) <= 0:
                return found
        self.ended = True
        return found

    def close(self) -> None:
        self._texts.close()


class _SingleSample(Sample):
    """Reads all of one place in a plain file."""

    def read(self) -> list[Bytes]:
        self.ended = True
        return list(self._texts)


def _spread(count: int) -> Iterator[int]:
    """Yield range(count) in an order whose every start is evenly spread, whatever the period."""
    step = next(n for n in range(int(count * _GOLDEN), count + 2) if gcd(n, count) == 1)
    return (i * step % count for i in range(count))


class Sampler:
    def __init__(self, collection: Collection, room: int, pool: Pool) -> None:
        """What is kept of files stays in memory until the parse, so it gets little of `room`."""
        self._collection, self._pipe_room = collection, PIPE_KEPT
        self._file_room = min(KEPT, room // 16)
        self._files = [reading for reading in collection.readings if reading.file]
        self._pipes = [reading for reading in collection.readings if not reading.file]
        sources = [reading.source for reading in self._files]
        self._sizes = np.array(
            [getattr(own, "sampled_size", own.size) for own in sources], np.int64
        )
        least, most = SAMPLE_SIZES
        size = int(self._sizes.sum()) // (_ROUND * _ROUNDS)
        self._size = min(max(size, least), most)
        self.round_size = _ROUND * self._size
        self._first_places = offsets(-(-self._sizes // self._size))
        self._pool, self._readers = pool, dict[int, RangeReader | None]()
        self._fresh = self._all()
        self._judged: list[tuple[int, bool]] = []  # This has places, and whether each was barren.
        self.exhausted = False  # This says whether nearly every place has had its sample.
        self.cut_short = False  # This says whether a sample has been closed before its end.

    def round(self, live: list[Sample], taken: int, sampled: int) -> list[Sample]:
        """Give the next round: the `live` samples and new ones.

        `taken` letters have been chosen, out of `sampled`. Rounds grow with those, so that many
        threads have work and still little is read in vain.
        """
        self._pipe_room = PIPE_KEPT + 2 * taken
        samples, share = list(live), sum(sample.share for sample in live)
        letters = sum(sample.size for sample in live)
        wanted = min(sampled // 4, _GROWN * STREAM_ROUND)
        while share < 1 or (letters < wanted and len(samples) < 1 / _SMALLEST):
            if not (sample := next(self._fresh, None)):
                break
            samples.append(sample)
            share, letters = share + sample.share, letters + sample.size
        return samples

    def close(self, sample: Sample, *, was_barren: bool) -> None:
        sample.close()
        self.cut_short |= not sample.ended
        if sample.place is not None:
            insort(self._judged, (sample.place, was_barren))

    def _looks_barren(self, place: int, places: int) -> bool:
        """Go by the nearest samples on both sides, once there are enough all over.

        So the species that need many samples do not cost as many in those that need few.
        """
        if len(self._judged) < max(EVEN_SAMPLES, _EVEN_SHARE * places):
            return False
        after = bisect(self._judged, (place,))
        near = self._judged[max(after - _NEIGHBOURS, 0) : after + _NEIGHBOURS]
        return all(was_barren for _, was_barren in near)

    def _all(self) -> Iterator[Sample]:
        """Yield a sample for each place of a plain file, and one for each stream."""
        if self._pipes:
            yield Sample(self._from_pipes(), STREAM_ROUND, 1)
        places, started, skipped = int(self._first_places[-1]), set[int](), 0
        for place in self._reading_ahead(_spread(places)):
            if self._looks_barren(place, places):
                skipped += 1
                continue
            number = self._file_at(place)
            size = int(self._sizes[number])
            if reader := self._reader_of(number):
                offset = (place - int(self._first_places[number])) * self._size
                text, size = _once(reader, offset, self._size), min(size, self._size)
                sample: Sample = _SingleSample(text, size, max(size / self.round_size, _SMALLEST))
            elif number not in started:
                started.add(number)
                letters = STREAM_ROUND * size // int(self._sizes.sum())
                letters = max(letters, min(size * _COMPRESSION, blocks.BLOCK_SIZE))
                share = max(letters / STREAM_ROUND, _SMALLEST)
                sample = Sample(self._from_start(self._files[number]), letters, share)
            else:
                continue
            sample.place = place
            yield sample
        self.exhausted = skipped <= places // 4

    def _file_at(self, place: int) -> int:
        return int(self._first_places.searchsorted(place, "right")) - 1

    def _reading_ahead(self, places: Iterator[int]) -> Iterator[int]:
        """Yield the places. Threads that a round leaves idle inflate the files of later ones."""
        coming, lead = deque[int](), max(self._pool.threads - _BUSY_THREADS, 0)
        for place in places:
            number = self._file_at(place)
            is_wanted = lead and not self._looks_barren(place, int(self._first_places[-1]))
            if is_wanted and number not in self._readers and not self._reader_of(number):
                self._files[number].read_ahead(self._pool)
            coming.append(place)
            if len(coming) > lead:
                yield coming.popleft()
        yield from coming

    def _reader_of(self, number: int) -> RangeReader | None:
        if number not in self._readers:
            self._readers[number] = self._reader(self._files[number].file)
        return self._readers[number]

    def _reader(self, file: Revisitable | None) -> RangeReader | None:
        assert file
        with suppress(Error):  # The real reading reports any error, in its turn.
            reader = file.range_reader(self._collection.alphabet)
            return (
                partial(_only_bases, reader)
                if reader and self._collection.alphabet == MOVI
                else reader
            )
        return None

    def _from_start(self, reading: Reading) -> Generator[Bytes, None, None]:
        for text in reading.peek():
            self._file_room -= len(text)
            if self._file_room < 0:
                reading.rewind()
            yield text

    def _from_pipes(self) -> Generator[Bytes, None, None]:
        """Read the pipes in order, since one program may be writing them all."""
        kept = 0
        for text in chain.from_iterable(reading.peek() for reading in self._pipes):
            yield text
            if (kept := kept + len(text)) > self._pipe_room:
                self.cut_short = True
                return


def _only_bases(reader: RangeReader, start: int, size: int) -> Bytes:
    turn_others_to_a(text := reader(start, size))
    return text


def _once(reader: RangeReader, start: int, size: int) -> Generator[Bytes, None, None]:
    with suppress(Error):
        yield reader(start, size)
