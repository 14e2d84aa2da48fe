"""Parse files (.pbp)."""

import numpy as np

from panbwt._container import PARSE, Container
from panbwt._context import Context
from panbwt._outputs import Output
from panbwt._parse.dictionary import TOKEN
from panbwt._parse.tokens import Parse, Tables
from panbwt._reference.letters import Reference
from panbwt._reference.saved import SavedReference, save_with
from panbwt._sequences.genomes import Origin, as_arrays, from_arrays, whole_file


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
            **as_arrays(parse.origins),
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
    return Parse.of(
        reference, tables, file.array("string"), file.array("headers"), origins_in(file), context
    )


def origins_in(file: Container) -> tuple[Origin, ...]:
    if file.version == 1:
        return whole_file(file.path, file.array("headers"))
    return from_arrays(file.array("files"), file.array("file_records"))
