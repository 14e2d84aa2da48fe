"""Gets the reference of a build, from the first of these that there is:

1. A saved reference, which is mapped together with its lookup.
2. The reference that a parse among the inputs carries, if the user gave none.
3. The records that the user gave, if any, and what is chosen from the input to add to them.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from panbwt._alphabet import Alphabet
from panbwt._arrays import drained
from panbwt._reference.choosing import Choice, choose_into, need_to_choose
from panbwt._reference.given import load_given
from panbwt._reference.letters import Reference, make_reference
from panbwt._reference.lookup import Lookup, make_lookup, need_to_parse
from panbwt._reference.satellites import without_satellites
from panbwt._reference.saved import SavedReference, load_lookup
from panbwt._reference.suffix_array import need_to_sort
from panbwt._runtime.container import PARSE, REFERENCE, Kind
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection


class Request(NamedTuple):
    """What a build asks of its reference."""

    given: list[Source] | None
    saved: str | None  # This is the path of a saved reference, if that is what was given.
    parses: list[str]  # The parses at these paths are among the inputs, so it has to fit them.
    alphabet: Alphabet
    both_strands: bool
    k: int | None
    region: str | None
    has_variants: bool  # If so, the given records have to keep their positions.
    # A reusable reference will serve other inputs too. It is not cropped, nor added to if given.
    reusable: bool
    with_lookup: bool  # This says whether anything will be parsed with it.


class Obtained(NamedTuple):
    reference: Reference
    lookup: Lookup | None  # A saved reference brings one, also if it was not asked for.
    choice: Choice


def obtain_reference(request: Request, collection: Collection | None, context: Context) -> Obtained:
    """Get the reference. What it lacks is chosen from `collection`, which is sampled for that."""
    lookup, choice = None, Choice()
    if request.saved:
        lookup = _load_saved(request.saved, request, context)
        reference = lookup.reference
    elif request.given is None and request.parses:
        saved = _open(request.parses[0], PARSE, request)
        _prepare_for(saved.size, request, context)
        reference = saved.load(context)
    else:
        reference, choice = _assemble(request, collection, context)
    for path in request.parses:
        SavedReference(path, PARSE).require_same_as(reference)
    if request.with_lookup and not lookup:
        with context.stage("reference", 2 * len(reference.text)):
            lookup = make_lookup(reference, context)
    return Obtained(reference, lookup, choice)


def _open(path: str, kind: Kind, request: Request) -> SavedReference:
    saved = SavedReference(path, kind)
    saved.require_options(request.alphabet, request.both_strands, request.k)
    saved.alphabet = request.alphabet  # What is parsed with it gets this build's cleaning.
    return saved


def _load_saved(path: str, request: Request, context: Context) -> Lookup:
    saved = _open(path, REFERENCE, request)
    need = need_to_parse(saved.size, context.threads)
    context.storage.prepare_for(path, need._replace(disk=0))
    with context.stage("reference"):
        return load_lookup(saved, context)


def _assemble(
    request: Request, collection: Collection | None, context: Context
) -> tuple[Reference, Choice]:
    """Make a reference of the given records, and of what is chosen from the collection."""
    reusable = request.reusable or bool(request.given and request.parses)
    region, strands = None if reusable else request.region, 2 if request.both_strands else 1
    texts, contigs, size = load_given(request.given or [], request.alphabet, region, context)
    if size:
        _prepare_for(size * strands, request, context)
    else:
        context.storage.prepare_for("choosing a reference", need_to_choose(collection))

    choice = Choice()
    if collection and not (request.given and reusable):
        with context.stage("choose", collection.size):
            if not request.has_variants:
                texts, contigs = deque(context.each(without_satellites, texts)), None
            choice = choose_into(
                texts, collection, context, both_strands=request.both_strands, reusable=reusable
            )
        _prepare_for(sum(map(len, texts)) * strands, request, context)
    options = request.k, request.alphabet, request.both_strands
    reference = make_reference(drained(texts), *options, context, choice.runs)
    return replace(reference, contigs=contigs), choice


def _prepare_for(size: int, request: Request, context: Context) -> None:
    """Make sure of the memory for a reference of so many positions."""
    need = need_to_parse(size, context.threads) if request.with_lookup else need_to_sort(size)
    work = f"a reference of {size:,} positions"
    context.storage.prepare_for(work, need._replace(ample=need.ample + size))
