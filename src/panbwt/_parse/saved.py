"""Parse files (.pbp)."""

import numpy as np

from panbwt._container import PARSE
from panbwt._context import Context
from panbwt._outputs import Output
from panbwt._parse.dictionary import TOKEN
from panbwt._parse.tokens import Parse, Tables
from panbwt._reference.letters import Reference
from panbwt._reference.saved import SavedReference, save_with


def save_parse(output: Output, parse: Parse, context: Context) -> None:
    tables = parse.tables
    with context.stage("save"):
        save_with(
            parse.reference,
            output,
            PARSE,
            context,
            tokens=tables.tokens.view(np.uint8),
            gap_text=tables.gap_text,
            gap_starts=tables.gap_starts,
            string=parse.string,
            headers=parse.headers,
        )


def load_parse(path: str, context: Context) -> Parse:
    saved = SavedReference(path, PARSE)
    saved.file.check(context)
    return parse_in(saved, saved.load(context), context)


def parse_in(saved: SavedReference, reference: Reference, context: Context) -> Parse:
    """`reference` is the same as the file's own, which is left unread."""
    file = saved.file
    tables = Tables(
        file.array("tokens").view(TOKEN), file.array("gap_text"), file.array("gap_starts")
    )
    return Parse.of(reference, tables, file.array("string"), file.array("headers"), context)
