"""Parse files (.pbp)."""

import numpy as np

from panbwt._alphabet import ALIGNMENT_GAPS
from panbwt._arrays import Ints, slices
from panbwt._errors import Error, option
from panbwt._native.arrays import count_bytes
from panbwt._parse import tokens
from panbwt._parse.dictionary import TOKEN
from panbwt._parse.frames import compressed, decompressed
from panbwt._parse.tokens import Parse, TokenTables
from panbwt._reference.letters import Reference
from panbwt._reference.saved import SavedReference, save_with
from panbwt._runtime.container import PARSE, Container
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output
from panbwt._sequences.genomes import Origin, as_arrays, from_arrays, whole_file
from panbwt._sequences.namesakes import warn_of_doubtful_genomes


def save_parse(output: Output, parse: Parse, context: Context) -> None:
    tables = parse.tables
    warn_of_doubtful_genomes(parse.headers, parse.origins)
    with context.stage("save"):
        save_with(
            parse.reference,
            output,
            PARSE,
            context,
            # In the file, a phrase is called a gap.
            tokens=compressed(tables.tokens, context),
            gap_text=compressed(tables.phrase_text, context),
            gap_starts=compressed(tables.phrase_starts, context),
            string=compressed(parse.string, context),
            headers=compressed(parse.headers, context),
            **as_arrays(parse.origins),
        )


def load_parse(path: str, context: Context) -> Parse:
    saved = SavedReference(path, PARSE)
    saved.file.check(context)
    return parse_in(saved, saved.load(context), context)


def parse_in(saved: SavedReference, reference: Reference, context: Context) -> Parse:
    """Load the file's parse. `reference` is the same as the file's own, which is left unread."""
    file = saved.file
    tables = TokenTables(
        decompressed(file, "tokens", TOKEN, context),
        decompressed(file, "gap_text", np.uint8, context),
        decompressed(file, "gap_starts", np.int64, context),
    )
    string = decompressed(file, "string", np.uint32, context)
    _check_ranges(file, tables, string, reference, context)
    headers = decompressed(file, "headers", np.uint8, context)
    return Parse.of(reference, tables, string, headers, origins_in(file), context)


def require_ungapped(parse: Parse, saved: SavedReference) -> None:
    """Refuse a parse that may have the gaps of an alignment. Tokens cannot lose letters."""
    texts = parse.reference.text, parse.tables.phrase_text
    if not saved.alphabet.cleaning.ungap and any(
        count_bytes(text)[list(ALIGNMENT_GAPS)].any() for text in texts
    ):
        raise Error(
            f"{saved.file.path}: it has '-' or '.', and was made without {option('ungap', True)}"
        )


def _check_ranges(
    file: Container, tables: TokenTables, string: Ints, reference: Reference, context: Context
) -> None:
    """Kernels index with these numbers, and a checksum shows only that they are as written."""
    starts, size = tables.phrase_starts, len(reference.text)
    file.require_below("string", string, len(tables.tokens), context)
    file.require_below("gap_starts", starts, len(tables.phrase_text) + 1, context)
    file.require_below("tokens", tables.tokens["phrase"], len(starts) - 1, context)
    for field in "q", "end", "span":
        file.require_below("tokens", tables.tokens[field], size, context)
    for part in slices(len(tables.tokens), tokens.STEP):
        some = tables.tokens[part]
        if np.any(some["q"] + some["span"] > some["end"]):
            raise file.damage("its tokens are out of range")
    if np.any(np.diff(starts[1:]) < 3) or not len(string) or string[-1]:
        raise file.damage("its tables contradict each other")


def origins_in(file: Container) -> tuple[Origin, ...]:
    if file.version == 1:
        return whole_file(file.path, file.array("headers"))
    return from_arrays(file.path, file.array("files"), file.array("file_records"))
