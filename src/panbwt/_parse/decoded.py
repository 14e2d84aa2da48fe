"""A parse as a source of sequences, for whatever needs their letters."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat

import numpy as np

from panbwt._alphabet import END, MOVI, TEXT, Alphabet
from panbwt._arrays import Bytes, offsets, shares, slices, with_slack
from panbwt._errors import Error
from panbwt._parse import tokens
from panbwt._parse.saved import load_parse, require_ungapped
from panbwt._parse.tokens import Parse
from panbwt._reference.saved import SavedReference
from panbwt._runtime.container import PARSE
from panbwt._runtime.context import Context
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Job, RangeReader, ready
from panbwt._sequences.genomes import Origins
from panbwt._sequences.memory import text_jobs


@dataclass(frozen=True, eq=False)
class DecodedParse:
    """The forward sequences of a parse."""

    name: str
    size: int | None
    parse: Parse | None = None  # If this is None, the parse is in the file called `name`.

    def range_reader(self, alphabet: Alphabet) -> RangeReader | None:
        if not (parse := self.parse):
            return None

        def read(offset: int, size: int) -> Bytes:
            start, stop = (
                n * len(parse.string) // (self.size or 1) for n in (offset, offset + size)
            )
            return with_slack([parse.decode(parse.string[start:stop])])

        return read

    def jobs(self, alphabet: Alphabet) -> Iterator[Job]:
        parse = self.parse or load_parse(self.name, Context(1))
        if (own := parse.reference.alphabet) != alphabet and not (alphabet == MOVI and own != TEXT):
            raise Error(
                f"{self.name}: it was made with the {own.name} alphabet, not {alphabet.name}"
            )
        if alphabet.cleaning.ungap and not self.parse:
            require_ungapped(parse, SavedReference(self.name, PARSE))
        headers, sizes = (
            chain(parse.headers.tobytes().split(b"\n"), repeat(b"")),
            parse.token_sizes(),
        )
        text, sequence = np.array([END], np.uint8), 0
        origins, records = Origins(parse.origins), 0
        for part in slices(len(parse.string), tokens.STEP):
            string = parse.string[part]
            owners = sequence + offsets(string == 0)
            string, sequence = string[owners[:-1] % parse.reference.strands == 0], owners[-1]
            starts = offsets(sizes[string])
            for some in shares(starts, int(starts[-1]) // blocks.BLOCK_SIZE + 1):
                # Here terminators lead, so the last one waits, and in the end is left out.
                text = np.concatenate([text[-1:], parse.decode(string[some])])
                for job in text_jobs(text[:-1], headers):
                    block = job()
                    first, records = records, records + block.headers.count(b"\n")
                    yield ready(replace(block, origins=origins.of_records(first, records)))

    def lines_before(self) -> int:
        return 0
