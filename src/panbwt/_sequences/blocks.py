"""The unit in which sequences are read and parsed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from panbwt._alphabet import Alphabet
from panbwt._arrays import SLACK, Bytes, with_slack
from panbwt._sequences import letters_kernel
from panbwt._sequences.genomes import Origin

BLOCK_SIZE = 1 << 22  # Each block takes the GIL a few times, which smaller ones would not repay.


class Remark(NamedTuple):
    words: str
    line: int | None = None  # This counts from 0, at the start of its block.
    hint: str = ""


@dataclass(frozen=True, eq=False)
class Block:
    """A part of the collection that may start and stop anywhere in a sequence."""

    text: Bytes  # A terminator leads each sequence, and SLACK writable bytes follow the codes.
    headers: bytes = b""  # This has a line for each terminator.
    lines: int = 0  # The input that this came from had so many line ends.
    size: int = 0  # That input took so many bytes, as stored.
    fault: Remark | None = None  # This says why the text stops here.
    warnings: tuple[Remark, ...] = ()  # The user should be warned of these.
    # If a file starts here, this counts the block's records for each file that has some.
    origins: tuple[Origin, ...] = ()
    member: str | None = None  # This member of an archive starts here.
    changed: int = 0  # So many characters became N, or for Movi A.
    is_whole: bool = False  # If so, it starts and stops with a sequence.


Job: TypeAlias = Callable[[], Block]
"""A job is the part of reading a block that any thread can do."""


def ready(block: Block) -> Job:
    return lambda: block


def only_bases(job: Job) -> Block:
    """Run the job, and turn its other letters into A, as Movi does."""
    block = job()
    return replace(block, changed=letters_kernel.turn_others_to_a(block.text))


def opening(origin: Origin) -> Job:
    """Give a job whose empty block only says that a file starts."""
    return ready(Block(with_slack([]), origins=(origin,)))


class Source(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int | None:
        """Give its bytes, if it is a regular file."""

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]: ...

    def lines_before(self) -> int:
        """Count the file's lines that precede this source. Only the words of a remark need it."""


RangeReader: TypeAlias = Callable[[int, int], Bytes]
"""This gives the text of about so much of a source's size, from an offset."""


@runtime_checkable
class Revisitable(Source, Protocol):
    """A source that can be read more than once, if it has a size."""

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        """Give a reader of any range, or None if it can only be read from its start."""


def other_strand(text: Bytes, alphabet: Alphabet) -> Bytes:
    """Give the reverse complement, with SLACK writable bytes after it."""
    assert alphabet.complement
    out = np.empty(len(text) + SLACK, np.uint8)
    letters_kernel.other_strand(text, alphabet.complement, out)
    return out[: len(text)]
