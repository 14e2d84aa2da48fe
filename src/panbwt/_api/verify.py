"""Check a BWT against its input, or a panbwt file against its checksums."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from panbwt._alphabet import DNA, END
from panbwt._api.bwt import BWT, Interpretation, read
from panbwt._api.chosen import Names
from panbwt._api.parts import decoding_variants
from panbwt._api.pipeline import with_genomes_chosen
from panbwt._api.plan import Options, Plan
from panbwt._arrays import Bytes
from panbwt._errors import Error, UsageError
from panbwt._index.invert import Legs
from panbwt._native.arrays import translate
from panbwt._parse.decoded import DecodedParse
from panbwt._reference.saved import SavedReference
from panbwt._runtime.container import PARSE, Container, kind_of
from panbwt._runtime.context import Context
from panbwt._runtime.threads import interruptible, thread_count
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.files import File, check_readable

_TERMINATOR = np.array([END], np.uint8)


class _Expectation:
    """A text that is taken a piece at a time, to be compared with the input."""

    def __init__(self, name: str, pieces: Iterable[Bytes]) -> None:
        self._name, self._pieces = name, chain([_TERMINATOR], pieces)
        self._unread = _TERMINATOR[:0]
        self._sequence = self._offset = 0

    def _pass(self, text: Bytes) -> None:
        """Move the place that a message would name past this text."""
        ends = np.flatnonzero(text == END)
        self._sequence += len(ends)
        self._offset = len(text) - int(ends[-1]) - 1 if len(ends) else self._offset + len(text)

    def _more(self) -> bool:
        """Fetch the next piece if none is left, and tell whether there is any text."""
        while not len(self._unread) and (piece := next(self._pieces, None)) is not None:
            self._unread = piece
        return bool(len(self._unread))

    def compare(self, text: Bytes) -> None:
        while len(text):
            if not self._more():
                raise Error(
                    f"{self._name} has {self._sequence - 1:,} sequences; the input has more"
                )
            size = min(len(text), len(self._unread))
            differ = np.flatnonzero(text[:size] != self._unread[:size])
            self._pass(text[: differ[0] if len(differ) else size])
            if len(differ):
                place = f"sequence {self._sequence:,}, letter {self._offset + 1:,}"
                raise Error(f"{self._name} differs from the input at {place}")
            text, self._unread = text[size:], self._unread[size:]

    def finish(self) -> None:
        self.compare(_TERMINATOR)
        if self._more():
            raise Error(f"{self._name} has more than the input's {self._sequence - 1:,} sequences")


def _compare_sizes(bwt: BWT, plan: Plan) -> None:
    """Refuse a BWT that is longer than the input.

    One damaged run length could take days to walk, and reading is quick beside any walk.
    """
    if any(isinstance(source, File) and source.size is None for source in plan.sources):
        return  # A pipe can be read only once.
    collection = plan.collection(plan.sources)
    size = sum(collection.map(lambda block: len(block.text), plan.context.pool))
    if len(bwt) > size * plan.strands:
        raise Error(f"{bwt._name} is longer than the input: are the build's options given?")


def _expectations(
    bwt: BWT, reading: Interpretation, plan: Plan
) -> list[tuple[_Expectation, bytes]]:
    """Give for each strand what the BWT holds, and a table from the input's codes to that."""
    inverter, own = reading
    legs, given = inverter.legs, plan.letters
    # The input of a dna BWT was normalised further. One of text may have been read as letters.
    alphabet = DNA if own == DNA else given
    recode = bytes([0, END]) + own.symbols[2:].translate(alphabet.codes)
    table = bytes([0, END]) + given.symbols[2:].translate(alphabet.codes)

    def decoded(chosen: Legs, *, reverse: bool) -> Iterator[Bytes]:
        return (translate(text, recode) for text in inverter.decode(chosen, reverse=reverse))

    forward = legs.of_strand(0) if plan.both_strands else legs
    found = [(_Expectation(bwt._name, decoded(forward, reverse=False)), table)]
    if plan.both_strands:
        backwards = decoded(legs.of_strand(1).backwards(), reverse=True)
        other = _Expectation(f"the reverse strand of {bwt._name}", backwards)
        found.append((other, table.translate(alphabet.complement or bytes(256))))
    return found


def _compare(bwt: BWT, plan: Plan) -> None:
    """All interpretations are followed together, since a pipe is read once. One has to hold."""
    _compare_sizes(bwt, plan)
    interpretations = [
        _expectations(bwt, found, plan) for found in bwt._interpretations(plan.context)
    ]
    collection = plan.collection(plan.sources)
    texts: Iterator[Bytes] = (block.text for block in collection.blocks())
    if plan.concatenate:
        texts = chain([_TERMINATOR], (text[text != END] for text in texts))
    for text in chain(texts, [None]):
        for strands in list(interpretations):
            try:
                for expectation, table in strands:
                    if text is not None:
                        expectation.compare(translate(text, table))
                    else:
                        expectation.finish()
            except Error:
                interpretations.remove(strands)
                if not interpretations:
                    raise


def verify(
    bwt: BWT | Path,
    inputs: Inputs | None = None,
    *,
    reference: Inputs | None = None,
    genomes: Names | None = None,
    without: Names | None = None,
    members: str | Iterable[str] | None = None,
    samples: Iterable[str] | None = None,
    region: str | None = None,
    skip_symbolic: bool = False,
    alphabet: str | None = None,
    unknown: str | None = None,
    ungap: bool = False,
    both_strands: bool = False,
    concatenate: bool = False,
    prefix: int | None = None,
    threads: int | None = None,
) -> None:
    """Raise `Error` unless the BWT inverts to the inputs, read with these options.

    Without inputs, check every checksum of an index, a parse or a saved reference.
    """
    if inputs is None:
        if isinstance(bwt, BWT):
            raise UsageError("a BWT is verified against its input")
        path = os.fspath(bwt)
        check_readable(path)
        if kind := kind_of(path):
            return interruptible(
                lambda: Container(path, kind).check(Context(thread_count(threads)))
            )
        raise Error(
            f"{path}: not an index, a parse or a saved reference; for a BWT, give its input"
        )
    plan = Plan.of(inputs, reference, Options.among(locals()), decodes_parses=True)
    if parse := next((own for own in plan.sources if isinstance(own, DecodedParse)), None):
        both_strands = both_strands or SavedReference(parse.name, PARSE).both_strands
        plan = replace(plan, both_strands=both_strands)
    loaded = bwt if isinstance(bwt, BWT) else read(bwt, alphabet=alphabet)
    plan = interruptible(replace(plan, alphabet=plan.alphabet or loaded._alphabet).opening_bwts)
    plan = interruptible(partial(with_genomes_chosen, plan))
    if plan.vcfs:
        plan = interruptible(partial(decoding_variants, plan))
    return interruptible(lambda: _compare(loaded, plan))
