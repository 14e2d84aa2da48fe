"""Saved references (.pbr), and the reference that a parse carries."""

from typing import Any

from panbwt import _container
from panbwt._alphabet import alphabet_named
from panbwt._container import REFERENCE, Container, Kind
from panbwt._context import Context
from panbwt._outputs import Output
from panbwt._reference.letters import Reference
from panbwt._reference.lookup import Lookup

_TABLES = "suffixes", "plcp", "long_lcps", "digits", "table", "filter"


def save_with(
    reference: Reference, output: Output, kind: Kind, context: Context, **arrays: Any
) -> None:
    facts = {
        "k": reference.k,
        "alphabet": reference.alphabet.name,
        "both_strands": reference.both_strands,
    }
    _container.write(output, kind, facts, {"reference": reference.text} | arrays, context)


def reference_in(file: Container) -> Reference:
    k, alphabet, both_strands = (file.facts[key] for key in ("k", "alphabet", "both_strands"))
    return Reference(file.array("reference"), k, alphabet_named(alphabet), both_strands)


def load_reference(path: str, kind: Kind) -> Reference:
    """Just that, of a parse or a saved reference."""
    return reference_in(Container(path, kind))


def save_lookup(output: Output, lookup: Lookup, context: Context) -> None:
    tables = {name: getattr(lookup, name) for name in _TABLES}
    save_with(lookup.reference, output, REFERENCE, context, **tables)


def load_lookup(path: str, context: Context) -> Lookup:
    file = Container(path, REFERENCE)
    file.check(context)
    return Lookup(reference_in(file), **{name: file.array(name) for name in _TABLES})
