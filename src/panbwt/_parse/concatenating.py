"""Make one string of a parse's sequences. Only the text around each junction is parsed again.

    tokens     a  b| c  d  0  e  f| g          | is a sync point, and 0 zeros a sequence
    seam             ─────────────             decoded, with the separator for the terminator

Each seam is parsed as a sequence of its own, with the letter before it and the k-mer after it.
Those make one token at either end, which is dropped.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from panbwt._alphabet import END, LETTERS, SEPARATOR, Alphabet
from panbwt._arrays import Ints, Longs, distinct, offsets, shares, with_slack
from panbwt._native.arrays import gather_ranges
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.joining import adopt
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.lookup import Lookup
from panbwt._runtime.context import Context
from panbwt._runtime.passes import mapped
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job
from panbwt._sequences.collection import Collection
from panbwt._sequences.genomes import Origin


def _seams(parse: Parse, context: Context) -> tuple[Longs, Longs]:
    """Find where the seams start and stop in the string."""
    text, stops = parse.tables.phrase_text, parse.tables.phrase_starts[1:]

    def ends_in_sync(phrases: Ints) -> Ints:
        found: Ints = (phrases > 0) & (text[stops[phrases] - 2] != END)
        return found

    synced = mapped(ends_in_sync, parse.tables.tokens["phrase"], context=context)

    def near_zeros(part: slice) -> tuple[Longs, Longs]:
        string = parse.string[part]
        syncs, zeros = np.flatnonzero(synced[string]) + 1, np.flatnonzero(string == 0)
        after = np.searchsorted(syncs, [0, *zeros.tolist(), len(string)], "right")
        wanted = distinct(np.concatenate([after - 1, after]))
        wanted = wanted[(wanted >= 0) & (wanted < len(syncs))]
        return part.start + syncs[wanted], part.start + zeros

    syncs, zeros = map(
        np.concatenate,
        zip(*context.each(near_zeros, context.parts(len(parse.string))), strict=True),
    )
    syncs = np.concatenate([[0], syncs, [len(parse.string)]])
    after = distinct(np.searchsorted(syncs, zeros, "right"))
    return syncs[after - 1], syncs[after]


@dataclass(frozen=True)
class _Seams:
    """The seams as a source of sequences."""

    parse: Parse
    starts: Longs
    stops: Longs
    separator: int
    name = "the seams"
    size = None

    def _borders(self, seams: Longs) -> tuple[Ints, Ints]:
        """Give rows of the codes that go before these seams, and rows of those that go after.

        SEPARATOR stands for nothing.
        """
        parse, k = self.parse, self.parse.reference.k

        def phrase_ends(places: Longs, back: Longs) -> Ints:
            phrases = parse.tables.tokens["phrase"][parse.string[places - 1]]
            stops = parse.tables.phrase_starts[1:][phrases]
            inner = (places > 0) & (places < len(parse.string))
            found: Ints = parse.tables.phrase_text.take(stops[:, None] - 1 - back, mode="clip")
            found[~inner] = SEPARATOR
            return found

        before = phrase_ends(self.starts[seams], np.array([k + 1]))
        return np.insert(before, 0, END, axis=1), phrase_ends(
            self.stops[seams], np.arange(k, 0, -1)
        )

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        string = gather_ranges(self.parse.string, self.starts, self.stops)
        bounds = offsets(self.stops - self.starts)
        letters = offsets(self.parse.sizes_of(self.parse.tables.tokens.take(string)))

        def block(part: slice) -> Block:
            text = self.parse.decode(string[part])
            text[text == END] = self.separator
            opened = np.arange(*np.searchsorted(bounds[:-1], [part.start, part.stop]))
            closed = np.arange(*np.searchsorted(bounds[1:], [part.start, part.stop], "right"))
            after, before = self._borders(closed)[1], self._borders(opened)[0]
            places = np.repeat(bounds[closed + 1], after.shape[1]), np.repeat(bounds[opened], 2)
            text = np.insert(
                text,
                letters[np.concatenate(places)] - letters[part.start],
                np.append(after, before),
            )
            return Block(with_slack([text[text != SEPARATOR]]))

        return (
            partial(block, part)
            for part in shares(letters, int(letters[-1]) // blocks.BLOCK_SIZE + 1)
        )

    def lines_before(self) -> int:
        return 0


def concatenated(parse: Parse, lookup: Lookup, separator: int, context: Context) -> Parse:
    """Give the parse of one string, with `separator` after each sequence unless that is 0."""
    starts, stops = _seams(parse, context)
    collection = Collection([_Seams(parse, starts, stops, separator)], LETTERS)
    seams = parse_collection(collection, lookup, context, one_strand=True)
    bounds = seams.sequence_starts()
    kept = np.append(0, stops[:-1]), starts
    # A seam's first token is dropped, and so are its last and the 0 after that, where borders are.
    new = (
        np.where(starts > 0, bounds[:-1] + 1, bounds[:-1]),
        np.where(stops < len(parse.string), bounds[1:] - 2, bounds[1:]),
    )

    dictionary, string = Dictionary(), context.spool(np.uint32)
    sources = [
        (adopt(dictionary, p.tables, context), p.string, *r)
        for p, r in ((parse, kept), (seams, new))
    ]
    sizes = offsets(kept[1] - kept[0] + new[1] - new[0])

    def spliced(part: slice) -> Ints:
        both = [numbers[gather_ranges(own, a[part], b[part])] for numbers, own, a, b in sources]
        places = offsets(np.concatenate([b[part] - a[part] for _, _, a, b in sources]))
        # Take a kept range and a new one in turn.
        in_turn = (own.reshape(2, -1).T.ravel() for own in (places[:-1], places[1:]))
        return gather_ranges(np.concatenate(both), *in_turn)

    for piece in context.stream(spliced, shares(sizes, len(context.parts(int(sizes[-1]))))):
        string.append(piece)
    numbers, header = string.finish(), np.frombuffer(b"\n", np.uint8)
    tables = renumber_and_tabulate(dictionary, numbers, context)
    return Parse.of(parse.reference, tables, numbers, header, (Origin(b"all", 1),), context)
