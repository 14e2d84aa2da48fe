"""Queries, normalised as the collection was, in batches of whole ones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from panbwt._alphabet import DNA, END, LETTERS, TEXT, Cleaning
from panbwt._arrays import Bytes, Strings, shares
from panbwt._errors import counted, warn
from panbwt._formats.quoting import quoted
from panbwt._native.arrays import count_bytes, translate
from panbwt._native.text import record_names
from panbwt._search.engine import Engine
from panbwt._sequences.blocks import Block, Source
from panbwt._sequences.collection import Collection

BATCH_LETTERS = 1 << 17

_DEGENERATE = b"RYSWKMBDHVN"
# This has the letters that dna takes, before the others become N.
_SPELLED_DNA = replace(
    DNA, codes=bytes(own and code for own, code in zip(DNA.codes, LETTERS.codes, strict=True))
)


@dataclass(frozen=True)
class Batch:
    text: Bytes  # This has whole queries, a terminator before each.
    names: Strings  # These are quoted for a table, where they need it.
    first: int  # Its first query has this index in `names`.
    count: int
    number: int  # Its first query has this number among all.


def _batches(blocks: Iterable[Block]) -> Iterator[Batch]:
    texts: list[Bytes] = []
    headers, done = b"", 0

    def cut(text: Bytes, lines: bytes) -> Iterator[Batch]:
        starts = np.append(np.flatnonzero(text == END), len(text))
        names = quoted(record_names(np.frombuffer(lines, np.uint8), done + 1))
        for part in shares(starts, len(text) // BATCH_LETTERS + 1):
            own, size = text[starts[part.start] : starts[part.stop]], part.stop - part.start
            yield Batch(own, names, part.start, size, done + part.start)

    for block in blocks:
        if block.headers:  # All before the block's last query are now whole.
            split = block.text.tobytes().rindex(END)
            headers += block.headers
            last = headers.rfind(b"\n", 0, -1) + 1
            yield from cut(np.concatenate([*texts, block.text[:split]]), headers[:last])
            texts, done = [block.text[split:]], done + headers.count(b"\n") - 1
            headers = headers[last:]
        else:
            texts.append(block.text)
    if headers:
        yield from cut(np.concatenate(texts), headers)


def _blocks(
    engine: Engine, sources: Sequence[Source], reads: bool, cleaning: Cleaning
) -> Iterator[Block]:
    """Yield the queries' blocks, and warn once of a degenerate letter that matches nothing."""
    alphabet = engine.alphabet
    held = engine.symbols.tobytes().translate(alphabet.symbols)
    futile = set(_DEGENERATE if alphabet == DNA else _DEGENERATE + b"U") - set(held)
    if reads:
        futile.discard(ord("N"))
    if alphabet == TEXT or len(held.translate(None, b"ACGTU-*.?" + _DEGENERATE)) > 1:
        futile = set()  # The index is not of nucleotides.
    read_as = _SPELLED_DNA.cleaned_by(alphabet.cleaning) if alphabet == DNA else alphabet
    changed = 0
    for block in Collection(sources, read_as.cleaned_by(cleaning)).blocks():
        changed += block.changed
        if futile and (found := futile.intersection(np.flatnonzero(count_bytes(block.text)))):
            fate = "reads it as N" if alphabet == DNA and found != {ord("N")} else "has none"
            warn(
                f"a query has {chr(min(found - {ord('N')} or found))}, and this index {fate}: a "
                "letter matches only itself, so spell out what a degenerate one stands for"
            )
            futile = set()
        if alphabet == DNA:
            block = replace(block, text=translate(block.text, bytes([0, END]) + DNA.codes[2:]))
        yield block
    if changed:
        characters = counted(changed, "character", "characters")
        warn(f"{characters} of the queries outside the alphabet became N")


def batches(
    engine: Engine, sources: Sequence[Source], cleaning: Cleaning, *, reads: bool = False
) -> Iterator[Batch]:
    """Read the queries, with the index's cleaning and this one.

    In `reads` an N is a base that was not called, and gets no warning.
    """
    return _batches(_blocks(engine, sources, reads, cleaning))
