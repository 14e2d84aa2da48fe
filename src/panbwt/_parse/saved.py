"""Parse files (.pbp)."""

import numpy as np

from panbwt._container import PARSE, Container
from panbwt._context import Context
from panbwt._outputs import Output
from panbwt._parse.dictionary import TOKEN
from panbwt._parse.tokens import Parse, Tables
from panbwt._reference.saved import reference_in, save_with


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
    file = Container(path, PARSE)
    file.check(context)
    tokens = file.array("tokens").view(TOKEN)
    tables = Tables(tokens, file.array("gap_text"), file.array("gap_starts"))
    return Parse.of(
        reference_in(file), tables, file.array("string"), file.array("headers"), context
    )
