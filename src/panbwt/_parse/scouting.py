"""Makes the parse's searches beforehand, if the reference's suffix array is on the disk.

    edits → rehearse their windows → questions, by prefix → one pass over the array → answers
                     ↑                                                                  │
                     └───────────── an answer may raise the next question ──────────────┘

The parse looks in the answers before it searches. Its result never depends on them.
"""

from functools import partial

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, Longs, distinct, longer_by
from panbwt._parse.differences_kernel import new_edits
from panbwt._parse.scouting_kernel import WINDOW_SHIFT, Scout
from panbwt._parse.scripts import Edits
from panbwt._reference.lookup import NO_ANSWERS, Answers, Lookup
from panbwt._runtime.context import Context
from panbwt._runtime.mapping import backing, read_soon
from panbwt._runtime.threads import PerThread
from panbwt._sequences.blocks import Block
from panbwt._sequences.collection import Collection
from panbwt._sorting.records import in_order

LEAST_SUFFIX_ARRAY = 1 << 28  # The system will keep a suffix array of fewer bytes in its cache.
READ_COST = 1 << 17  # Reading so many bytes in order takes as long as one read at random.
TASK_WINDOWS = 1 << 14
_MOST_ROUNDS = 12
_WORDS_PER_QUESTION = 3  # For each question of the first round, this leaves room for later ones.
_WHOLE = 1 << 20  # This is the stage's progress at its end.


def _is_worth_it(lookup: Lookup, context: Context) -> bool:
    is_on_disk = context.storage.on_disk and backing(lookup.suffixes)
    return bool(is_on_disk) and lookup.suffixes.nbytes >= LEAST_SUFFIX_ARRAY


class _Rounds:
    def __init__(self, edits: Edits, lookup: Lookup, context: Context, *, has_diagonal: bool):
        self._lookup, self._context = lookup, context
        self._new_scout = partial(Scout, edits=edits, has_diagonal=has_diagonal)
        self._use(NO_ANSWERS)

    def _use(self, answers: Answers) -> None:
        new_scout, new_finder = (
            self._new_scout,
            partial(self._lookup.finder, self._context, answers),
        )
        self.answers, self._scouts = answers, PerThread(lambda: new_scout(new_finder()))

    def questions_of(self, windows: Longs | range, worth: int) -> Longs:
        context, found = self._context, self._context.spool(np.int64)
        parts = context.parts(len(windows), TASK_WINDOWS)

        def rehearse(part: slice) -> Longs:
            some = windows[part]
            if isinstance(some, range):
                return self._scouts.own().rehearse(np.arange(some.start, some.stop, some.step))
            return self._scouts.own().rehearse(some)

        for questions in context.stream(rehearse, parts):
            found.append(questions.ravel())
            context.advance(worth // len(parts))
        return found.finish().reshape(-1, 2)

    def make_room_for(self, questions: int) -> None:
        """Make the table of answers. It may take a third of the room."""
        most = self._context.storage.room(1 << 22) // 3 // 8
        self._use(np.zeros(min(_WORDS_PER_QUESTION * questions + 64, most, 2**32), np.uint64))

    def answer(self, questions: Longs, worth: int) -> None:
        def answer_block(block: Longs) -> int:
            rows = self._lookup.suffixes_with(block[0, 0], block[-1, 0])
            if rows.nbytes <= READ_COST * len(block):
                read_soon(rows)
            self._scouts.own().answer(block)
            return len(block)

        for count in in_order(questions, 0, answer_block, self._context):
            self._context.advance(worth * count // len(questions))


def _answers_for(
    edits: Edits, lookup: Lookup, context: Context, worth: int, *, has_diagonal: bool
) -> Answers:
    """Go round for as long as a pass costs less than the random reads that it saves."""
    rounds = _Rounds(edits, lookup, context, has_diagonal=has_diagonal)
    windows: Longs | range = range(0, 2 * len(edits.rows), 2 // lookup.reference.strands)
    before = np.inf
    for _ in range(_MOST_ROUNDS):
        worth //= 2
        questions = rounds.questions_of(windows, worth // 2)
        # If the questions hardly grow fewer, the table is full.
        if not lookup.suffixes.nbytes / READ_COST < len(questions) < 0.9 * before:
            break
        if not len(rounds.answers):
            rounds.make_room_for(len(questions))
        rounds.answer(questions, worth // 2)
        windows, before = distinct(questions[:, 1] >> WINDOW_SHIFT), len(questions)
    return rounds.answers


def scout_edits(edits: Edits, lookup: Lookup, context: Context) -> Answers:
    """Give answers for the haplotypes that have these edits."""
    if not _is_worth_it(lookup, context):
        return NO_ANSWERS
    with context.stage("scout", _WHOLE):
        context.storage.favour(*lookup.much_read)
        return _answers_for(edits, lookup, context, _WHOLE, has_diagonal=True)


def _edits_in(collection: Collection, lookup: Lookup, context: Context, worth: int) -> Edits:
    """Read the collection, and give nearly all of its distinct small edits."""
    finders = PerThread(lambda: lookup.finder(context))
    seen = np.zeros(min(len(lookup.reference.text) // 256 + 64, 2**32 - 1), np.uint64)

    def look_through(block: Block) -> tuple[Longs, Bytes, int]:
        longer_by(block.text, END)
        return *new_edits(finders.own(), block.text, seen), block.size

    rows, alleles, letters = context.spool(np.int64), context.spool(np.uint8), 0
    for own_rows, own_alleles, size in collection.map(look_through, context.pool):
        own_rows[:, 2:] += letters
        rows.append(own_rows.ravel())
        alleles.append(own_alleles)
        letters += len(own_alleles)
        context.advance(worth * size // collection.size if collection.size else 0)
    return Edits.of(rows.finish().reshape(-1, 4), alleles.finish(), lookup.reference)


def scout_collection(collection: Collection, lookup: Lookup, context: Context) -> Answers:
    """Give answers for a collection. This reads it once more, so a pipe gets none."""
    if not _is_worth_it(lookup, context) or not (again := collection.again()):
        return NO_ANSWERS
    with context.stage("scout", _WHOLE):
        context.storage.favour(*lookup.much_read)
        edits = _edits_in(again, lookup, context, _WHOLE // 2)
        return _answers_for(edits, lookup, context, _WHOLE // 2, has_diagonal=False)
