"""Parse files (.pbp) and saved references (.pbr)."""

from typing import Any

import numpy as np

from panbwt import _container
from panbwt._alphabet import alphabet_named
from panbwt._construct.reference import Reference
from panbwt._construct.search import SearchIndex
from panbwt._construct.tokens import TOKEN, Parse, Tables, count_tokens
from panbwt._container import PARSE, REFERENCE, Container, Kind
from panbwt._outputs import Output
from panbwt._progress import Context

_INDEX_ARRAYS = "suffixes", "plcp", "long_lcps", "digits", "table", "filter"


def _save(
    output: Output, kind: Kind, reference: Reference, context: Context, **arrays: Any
) -> None:
    facts = {
        "k": reference.k,
        "alphabet": reference.alphabet.name,
        "both_strands": reference.both_strands,
    }
    _container.write(output, kind, facts, {"reference": reference.text} | arrays, context.storage)


def _reference_in(file: Container) -> Reference:
    k, alphabet, both_strands = (file.facts[key] for key in ("k", "alphabet", "both_strands"))
    return Reference(file.array("reference"), k, alphabet_named(alphabet), both_strands)


def _open(path: str, kind: Kind, context: Context) -> tuple[Container, Reference]:
    file = Container(path, kind)
    file.check(context.threads, context.storage)
    return file, _reference_in(file)


def load_reference(path: str, kind: Kind) -> Reference:
    """Just that of a parse or a saved reference."""
    return _reference_in(Container(path, kind))


def save_parse(output: Output, parse: Parse, context: Context) -> None:
    tables = parse.tables
    _save(
        output,
        PARSE,
        parse.reference,
        context,
        tokens=tables.tokens.view(np.uint8),
        gap_text=tables.gap_text,
        gap_starts=tables.gap_starts,
        string=parse.string,
        headers=parse.headers,
    )


def load_parse(path: str, context: Context) -> Parse:
    file, reference = _open(path, PARSE, context)
    tokens, string = file.array("tokens").view(TOKEN), file.array("string")
    tables = Tables(tokens, file.array("gap_text"), file.array("gap_starts"))
    counts = count_tokens(string, tables, context.storage)
    return Parse(reference, tables, string, file.array("headers"), counts)


def save_index(output: Output, index: SearchIndex, context: Context) -> None:
    arrays = {name: getattr(index, name) for name in _INDEX_ARRAYS}
    _save(output, REFERENCE, index.reference, context, **arrays)


def load_index(path: str, context: Context) -> SearchIndex:
    file, reference = _open(path, REFERENCE, context)
    return SearchIndex(reference, **{name: file.array(name) for name in _INDEX_ARRAYS})
