"""The unit in which sequences are read and parsed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import SLACK, Bytes, with_slack
from panbwt._sequences import scanner
from panbwt._sequences.genomes import Origin

BLOCK_SIZE = 1 << 22  # each block takes the GIL a few times, which smaller ones would not repay


class Remark(NamedTuple):
    words: str
    line: int | None = None  # counted from 0, at the start of its block
    hint: str = ""


@dataclass(frozen=True)
class Block:
    """A stretch of the collection that may start and stop anywhere in a sequence."""

    text: Bytes  # codes, a terminator before each sequence; SLACK writable bytes follow
    headers: bytes = b""  # a line for each terminator
    lines: int = 0  # line ends in the input that this came from
    size: int = 0  # bytes of that input, as stored
    fault: Remark | None = None  # why the text stops here
    doubts: tuple[Remark, ...] = ()  # what the user should be warned of
    origin: Origin | None = None  # the file that starts here
    member: str | None = None  # of an archive, if one starts here
    changed: int = 0  # letters that became A


Job: TypeAlias = Callable[[], Block]
"""The part of reading a block that any thread can do."""


def ready(block: Block) -> Job:
    return lambda: block


def only_bases(job: Job) -> Block:
    block = job()
    return replace(block, changed=scanner.keep_bases(block.text))


def opening(origin: Origin) -> Job:
    return ready(Block(with_slack([]), origin=origin))


class Source(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int | None:
        """In bytes, if it is a regular file."""

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]: ...

    def lines_before(self) -> int:
        """How many lines of the file precede this source. Asked only to word a remark."""


RangeReader: TypeAlias = Callable[[int, int], Bytes]
"""Gives the text of about so much of a source's size, from an offset."""


@runtime_checkable
class Revisitable(Source, Protocol):
    """If it has a size, it can be read more than once."""

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        """None if it can only be read from its start."""


def other_strand(text: Bytes, alphabet: Alphabet) -> Bytes:
    """The reverse complement, with SLACK writable bytes after it."""
    assert alphabet.complement
    out = np.empty(len(text) + SLACK, np.uint8)
    scanner.other_strand(text, alphabet.complement, out)
    return out[: len(text)]
