"""Loads the reference's records that the user gave, and crops them to a region."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panbwt._alphabet import LETTERS, MOVI, Alphabet
from panbwt._arrays import Bytes, with_slack
from panbwt._runtime.budget import THREAD_SIZE
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import Block, Source
from panbwt._sequences.collection import Collection
from panbwt._sequences.contigs import ContigNotes, Contigs


class GivenRecords(NamedTuple):
    texts: deque[Bytes]  # These are blocks, with a terminator before each record.
    contigs: Contigs | None
    size: int  # This counts all the letters, also those that were too many to keep.


def _without_its_buffer(block: Block) -> Block:
    return replace(block, text=with_slack([block.text]))


def load_given(
    sources: list[Source], alphabet: Alphabet, region: str | None, context: Context
) -> GivenRecords:
    """Read the records, or just a region of them.

    Blocks past what memory allows are only counted, since `need_to_sort` refuses such a reference.
    """
    storage = context.storage
    texts, notes, uncropped = deque[Bytes](), ContigNotes(), storage.spool(np.uint8)
    read_as = LETTERS.cleaned_by(alphabet.cleaning) if alphabet == MOVI else alphabet
    for block in Collection(sources, read_as).map(_without_its_buffer, context.pool):
        if alphabet == MOVI:
            notes.turn_others_to_a(block.text)
        notes.add(block)
        if region is not None:
            uncropped.append(block.text)
        elif notes.size + THREAD_SIZE <= storage.budget.spare:
            texts.append(block.text)
    if (contigs := notes.finish()) and region is not None:
        text, contigs = contigs.cropped(uncropped.finish()[1:], region)
        return GivenRecords(deque([text]), contigs, len(text))
    return GivenRecords(texts, contigs, notes.size)
