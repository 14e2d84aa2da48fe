"""A saved parse as a source of sequences, for the commands that need their letters."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panbwt._alphabet import END, Alphabet
from panbwt._arrays import offsets, shares, slices
from panbwt._context import Context
from panbwt._errors import Error
from panbwt._parse import tokens
from panbwt._parse.saved import load_parse
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Job
from panbwt._sequences.memory import text_jobs


@dataclass(frozen=True)
class SpelledParse:
    """Its forward sequences."""

    name: str
    size: int | None

    def jobs(self, alphabet: Alphabet, concatenate: bool) -> Iterator[Job]:
        parse = load_parse(self.name, Context(1))
        if (own := parse.reference.alphabet) != alphabet:
            raise Error(
                f"{self.name}: it was made with the {own.name} alphabet, not {alphabet.name}"
            )
        headers, sizes = iter(parse.headers.tobytes().split(b"\n")), parse.token_sizes()
        text, sequence = np.array([END], np.uint8), 0
        for part in slices(len(parse.string), tokens.STEP):
            string = parse.string[part]
            owners = sequence + offsets(string == 0)
            string, sequence = string[owners[:-1] & parse.reference.both_strands == 0], owners[-1]
            starts = offsets(sizes[string])
            for some in shares(starts, int(starts[-1]) // blocks.BLOCK_SIZE + 1):
                # Here terminators lead, so the last one waits, and in the end is left out.
                text = np.concatenate([text[-1:], parse.spell(string[some])])
                yield from text_jobs(
                    text[:-1][text[:-1] != END] if concatenate else text[:-1], headers
                )

    def lines_before(self) -> int:
        return 0
