"""Parse a collection: threads take blocks, and the *seams* between those are parsed after."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import NO_BYTES, Bytes, Ints, longer_by, slices
from panbwt._native.arrays import gather_ranges
from panbwt._parse import tokens
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.parser import Parser
from panbwt._parse.recorder import Recorder, caches
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.tokens import Parse
from panbwt._reference.lookup import NO_ANSWERS, Answers, Lookup
from panbwt._runtime.budget import Need
from panbwt._runtime.context import Context
from panbwt._runtime.spool import Spool
from panbwt._runtime.storage import Storage
from panbwt._runtime.threads import PerThread
from panbwt._sequences.blocks import Block, other_strand
from panbwt._sequences.collection import Collection
from panbwt._sequences.genomes import Origin, joined, pansn_only

_TERMINATOR = np.array([END], np.uint8)
_LEAST_CACHE = 1 << 21
_MANY_HEADERS = 1 << 16  # A block with more bytes of headers may add much to the dictionary.
# A longer seam goes in a file. An exact copy of the reference has no sync point.
LONG_SEAM = 1 << 24
BATCH_BLOCKS = 8  # The seams of so many blocks are parsed in one task.


class _ParsedBlock(NamedTuple):
    """A block as its text before the first sync point, its tokens, and its text after the last.

    If it has no sync point, it is all in `before`.
    """

    before: Bytes
    tokens: Ints | None = None
    after: Bytes | None = None


class Parsers:
    """Has a parser for each thread. They share the dictionary and its caches."""

    def __init__(
        self,
        lookup: Lookup,
        context: Context,
        answers: Answers = NO_ANSWERS,
        most_cached: int = 1 << 62,
    ) -> None:
        """Each of the two caches may take up to `most_cached` bytes."""
        dictionary, head_guesses = Dictionary(), np.zeros(1 << 17, np.int64)
        shared = caches(max(min(context.storage.room(0) // 32, most_cached), _LEAST_CACHE))

        def new_parser() -> Parser:
            recorder = Recorder(dictionary, *shared)
            return Parser(lookup.finder(context, answers), recorder, head_guesses)

        self.dictionary, self._parsers = dictionary, PerThread(new_parser)
        context.storage.favour(*lookup.much_read)

    def own(self) -> Parser:
        return self._parsers.own()

    def parse_using_slack(self, text: Bytes, *, from_sync: bool = False) -> _ParsedBlock:
        """Parse on this thread. A terminator is written in the slack that follows the text."""
        found = self.own().parse(text, from_sync)
        if found is None:
            return _ParsedBlock(text.copy())
        string, before, after = found
        return _ParsedBlock(text[:before].copy(), string, text[after:].copy())

    def parse_whole(self, text: Bytes) -> Ints:
        """Give the tokens of a text that starts and stops at sync points, and has slack."""
        numbers = self.parse_using_slack(text, from_sync=True).tokens
        assert numbers is not None
        return numbers

    def close(self) -> Dictionary:
        del self._parsers
        return self.dictionary


class _Seam(NamedTuple):
    text: Bytes  # This is backwards if it is of the other strand.


class _Strand:
    """Stitches blocks that arrive left to right, or for the other strand right to left."""

    def __init__(self, parsers: Parsers, direction: int, storage: Storage) -> None:
        self._parsers, self._direction, self._storage = parsers, direction, storage
        self._seam: Spool | None = None
        self._settled: list[Ints | _Seam] = []

    def add(self, own: _ParsedBlock) -> None:
        if own.tokens is None or own.after is None:
            self._extend_seam(own.before)
            return
        near, far = (own.before, own.after)[:: self._direction]
        self.close(near)
        self._settled.append(own.tokens)
        self._extend_seam(far)

    def _extend_seam(self, text: Bytes) -> None:
        if len(text):
            self._seam = self._seam or self._storage.spool(np.uint8, LONG_SEAM)
            self._seam.append(text[:: self._direction])

    def close(self, last: Bytes = _TERMINATOR) -> None:
        if self._seam or len(last) > 1:  # A terminator alone has no tokens.
            self._extend_seam(last)
            assert self._seam
            self._settled.append(_Seam(self._seam.finish()))
            self._seam = None

    def take_task(self) -> Callable[[], Ints]:
        """Hand over a task that gives the tokens that are settled, in the order of arrival."""
        settled, self._settled = self._settled, []
        return lambda: np.concatenate([np.empty(0, np.uint32), *map(self._tokens_of, settled)])

    def _tokens_of(self, settled: Ints | _Seam) -> Ints:
        if not isinstance(settled, _Seam):
            return settled[:: self._direction]
        if self._direction < 0:
            _reverse(settled.text)
        return self._parsers.parse_whole(settled.text)[:: self._direction]


def _reverse(text: Bytes) -> None:
    for part in slices(len(text) // 2, tokens.STEP):
        far = text[len(text) - part.stop : len(text) - part.start]
        text[part], far[:] = far[::-1].copy(), text[part][::-1].copy()


class _Pairs:
    """Writes each sequence and then its other strand, whose tokens arrive backwards."""

    def __init__(self, string: Spool) -> None:
        self._string = string
        self._forward, self._backward = [np.empty(0, np.uint32)], [np.empty(0, np.uint32)]

    def add(self, forward: Ints, backward: Ints) -> None:
        self._forward.append(forward)
        self._backward.append(backward)
        if forward.all() and backward.all():
            return
        ahead, back = np.concatenate(self._forward), np.concatenate(self._backward)
        stops, starts = np.flatnonzero(ahead == 0) + 1, np.flatnonzero(back == 0)
        if (count := min(len(stops), len(starts) - 1)) > 0:
            stops, starts = np.append(0, stops[:count]), starts[: count + 1]
            both = np.concatenate([ahead[: stops[-1]], back[: starts[-1]][::-1]])
            range_starts = np.column_stack([stops[:-1], len(both) - starts[1:]]).ravel()
            range_stops = np.column_stack([stops[1:], len(both) - starts[:-1]]).ravel()
            self._string.append(gather_ranges(both, range_starts, range_stops))
            ahead, back = ahead[stops[-1] :], back[starts[-1] :]
        self._forward, self._backward = [ahead], [back]


def parse_collection(
    collection: Collection,
    lookup: Lookup,
    context: Context,
    answers: Answers = NO_ANSWERS,
    *,
    with_headers: bool = True,
    one_strand: bool = False,
) -> Parse:
    """Parse the collection, on both strands if the reference has both, unless `one_strand`."""
    reference, parsers = lookup.reference, Parsers(lookup, context, answers)
    directions = [1, -1] if reference.both_strands and not one_strand else [1]
    strands = [_Strand(parsers, direction, context.storage) for direction in directions]

    def parse_strand(text: Bytes, direction: int, *, is_whole: bool) -> _ParsedBlock:
        if direction < 0:
            text = other_strand(text, reference.alphabet)
        if not is_whole:
            return parsers.parse_using_slack(text)
        # It only closes the seam before it, and opens none.
        before, after = (_TERMINATOR, NO_BYTES)[::direction]
        return _ParsedBlock(before, parsers.parse_whole(text), after)

    def refuse_if_too_diverse() -> None:
        """A dictionary that does not fit is slow to fill, and would be refused afterwards."""
        least = tokens.TOKEN_NEED * len(parsers.dictionary.tokens)
        least += 2 * reference.k * len(parsers.dictionary.phrases)  # Few phrases are shorter.
        share_seen = min(done / collection.size, 1) if done and collection.size else 1
        # The later stages are not counted yet, so the advice is a quarter more.
        context.storage.prepare_for("this input", Need(ample=0, least=least), share_seen / 1.25)

    def parse_block(block: Block) -> tuple[list[_ParsedBlock], Block]:
        if len(block.headers) > _MANY_HEADERS:
            refuse_if_too_diverse()
        text = longer_by(block.text, END) if block.is_whole else block.text
        parsed = [parse_strand(text, own, is_whole=block.is_whole) for own in directions]
        return parsed, replace(block, text=_TERMINATOR)

    def held(result: tuple[list[_ParsedBlock], Block]) -> int:
        return sum(
            len(own.before) + (0 if own.after is None else len(own.after)) for own in result[0]
        )

    headers, string = context.spool(np.uint8), context.spool(np.uint32)
    pairs, origins, done = _Pairs(string), [Origin(b"")], 0

    def batches() -> Iterator[list[Callable[[], Ints]]]:
        nonlocal done
        results = collection.map(parse_block, context.pool, held)
        for count, (parsed, block) in enumerate(results, 1):
            for strand, own in zip(strands, parsed, strict=True):
                strand.add(own)
            lines = block.headers if with_headers else pansn_only(block.headers)
            headers.append(np.frombuffer(lines, np.uint8))
            origins.extend(block.origins)
            records = 0 if block.origins else block.headers.count(b"\n")
            origins[-1] = origins[-1].plus(records, block.changed)
            context.advance(block.size)
            done += block.size
            if count % BATCH_BLOCKS == 0:
                refuse_if_too_diverse()
                yield [strand.take_task() for strand in strands]
        for strand in strands:
            strand.close()
        yield [strand.take_task() for strand in strands]

    for found in context.stream(lambda tasks: [task() for task in tasks], batches()):
        if len(found) > 1:
            pairs.add(*found)
        else:
            string.append(found[0])
    # Read backwards, a sequence ends where the next one starts.
    pairs.add(np.empty(0, np.uint32), np.zeros(1, np.uint32))

    numbers = string.finish()
    tables = renumber_and_tabulate(parsers.close(), numbers, context)
    files = joined(origin for origin in origins if any(origin))
    return Parse.of(reference, tables, numbers, headers.finish(), files, context)
