"""Queries, normalised as the collection was, in batches of whole ones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from panbwt._alphabet import DNA, END, LETTERS, Cleaning
from panbwt._arrays import Bytes, Records, Strings, shares
from panbwt._errors import counted, warn
from panbwt._formats.quoting import name_cells
from panbwt._native.arrays import translate
from panbwt._native.text import record_names
from panbwt._search.causes import Causes
from panbwt._search.engine import Engine
from panbwt._sequences.blocks import Block, Source
from panbwt._sequences.collection import Collection

BATCH_LETTERS = 1 << 17

# This has the letters that dna takes, before the others become N.
_WRITTEN_DNA = replace(
    DNA, codes=bytes(own and code for own, code in zip(DNA.codes, LETTERS.codes, strict=True))
)
_AS_DNA, _U_AS_T = bytes([0, END]) + DNA.codes[2:], bytes.maketrans(b"U", b"T")


@dataclass(frozen=True)
class Batch:
    text: Bytes  # This has whole queries, a terminator before each.
    names: Strings
    number: int  # Its first query has this number among all.
    causes: Causes

    @property
    def count(self) -> int:
        return len(self.names[1]) - 1

    @cached_property
    def cells(self) -> Strings:
        """Give the names as a table has them."""
        return name_cells(self.names)


def search_whole(engine: Engine, batch: Batch, *, by_genome: bool = False) -> Records:
    """Find the queries that occur. If the answer is `by_genome`, any may be absent somewhere."""
    found, is_absent = engine.search(batch.text), np.ones(batch.count, bool)
    if not (by_genome and engine.genome_count > 1):
        is_absent[found["query"]] = False
    batch.causes.check_absent(batch.text, is_absent)
    return found


def _whole_queries(blocks: Iterable[Block]) -> Iterator[tuple[Bytes, bytes]]:
    """Yield texts that end with a query, each with its headers."""
    texts, headers = list[Bytes](), b""
    for block in blocks:
        if block.headers:  # All before the block's last query are now whole.
            split = block.text.tobytes().rindex(END)
            headers += block.headers
            if last := headers.rfind(b"\n", 0, -1) + 1:
                yield np.concatenate([*texts, block.text[:split]]), headers[:last]
            texts, headers = [block.text[split:]], headers[last:]
        else:
            texts.append(block.text)
    if headers:
        yield np.concatenate(texts), headers


def _named_by_file(blocks: Iterable[Block]) -> Iterator[Block]:
    file, count = b"", 0
    for block in blocks:
        lines, headers = iter(block.headers.splitlines()), list[bytes]()
        for origin in block.origins or [None]:
            if origin and origin.genome:
                file, count = origin.genome, 0
            for line in islice(lines, origin.records if origin else None):
                count += 1
                headers.append(b"%s#%s\n" % (file, line or b"seq%d" % count))
        yield replace(block, headers=b"".join(headers))


def _blocks(engine: Engine, sources: Sequence[Source], cleaning: Cleaning) -> Iterator[Block]:
    """Yield the queries' blocks, with their letters as they are written."""
    alphabet, changed = engine.alphabet, 0
    read_as = _WRITTEN_DNA.cleaned_by(alphabet.cleaning) if alphabet == DNA else alphabet
    for block in Collection(sources, read_as.cleaned_by(cleaning)).blocks():
        changed += block.changed
        yield block
    if changed:
        characters = counted(changed, "character", "characters")
        warn(f"{characters} of the queries outside the alphabet became N")


def batches(
    engine: Engine,
    sources: Sequence[Source],
    cleaning: Cleaning,
    *,
    reads: bool = False,
    name_by_file: bool = False,
    iupac: bool = False,
) -> Iterator[Batch]:
    """Read the queries, with the index's cleaning and this one.

    With `iupac`, their letters stay as they are written, whatever the index has.
    """
    causes, done = Causes(engine, are_reads=reads), 0
    blocks = _blocks(engine, sources, cleaning)
    for text, headers in _whole_queries(_named_by_file(blocks) if name_by_file else blocks):
        letters, name_starts = names = record_names(np.frombuffer(headers, np.uint8), done + 1)
        if headers.strip():
            causes.check_names(names)
        causes.check_letters(text, iupac=iupac)
        if not iupac and (engine.alphabet == DNA or causes.reads_u_as_t):
            text = translate(text, _AS_DNA if engine.alphabet == DNA else _U_AS_T)
        starts = np.append(np.flatnonzero(text == END), len(text))
        for part in shares(starts, len(text) // BATCH_LETTERS + 1):
            bounds = name_starts[part.start : part.stop + 1]
            own_names = letters[bounds[0] : bounds[-1]], bounds - bounds[0]
            own = text[starts[part.start] : starts[part.stop]]
            yield Batch(own, own_names, done + part.start, causes)
        done += len(starts) - 1
