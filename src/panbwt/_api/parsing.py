"""From a settled plan to its reference, and then to its parse."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from panbwt._api.plan import Plan
from panbwt._arrays import drained, with_slack
from panbwt._container import PARSE, REFERENCE
from panbwt._errors import Error
from panbwt._parse.joining import join
from panbwt._parse.saved import load_parse
from panbwt._parse.spelled import SpelledParse
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.choosing import Choice, choose
from panbwt._reference.letters import Reference, make_reference
from panbwt._reference.lookup import Lookup, make_lookup
from panbwt._reference.order import Order
from panbwt._reference.saved import load_lookup, load_reference
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection
from panbwt._sequences.files import File

WORTH_AGAIN = 1 << 22  # foreign letters, under which sorting them costs less than a second parse


class _Unparsed(NamedTuple):
    """The inputs between two parses."""

    sources: list[Source]
    collection: Collection


def _parts(plan: Plan) -> list[str | _Unparsed]:
    saved, parts = set(plan.parses), list[str | _Unparsed]()
    for are_saved, group in groupby(
        plan.sources, lambda s: isinstance(s, File) and s.path in saved
    ):
        sources = list(group)
        if are_saved:
            parts += [source.name for source in sources]
        else:
            parts.append(_Unparsed(sources, plan.collection(sources)))
    return parts


def _require(path: str, found: Reference, plan: Plan, wanted: Reference | None = None) -> None:
    wanted = wanted or Reference(found.text, plan.k or found.k, plan.letters, plan.both_strands)
    if difference := wanted.difference(found):
        raise Error(f"{path}: it was made with {difference}")


def _reference(plan: Plan, collection: Collection | None, exact: bool) -> tuple[Reference, Choice]:
    """Unless it has to be `exact`, sequences that are given gain what the collection has more."""
    choice = Choice()
    if path := plan.saved_reference or (plan.reference is None and next(iter(plan.parses), None)):
        reference = load_reference(path, REFERENCE if plan.saved_reference else PARSE)
        _require(path, reference, plan)
    else:
        given = Collection(plan.reference or [], plan.letters).blocks()
        texts = deque(with_slack([block.text]) for block in given)
        if collection and not (plan.reference and (exact or plan.parses)):
            added, choice = choose(collection, texts, plan.both_strands, not exact, plan.context)
            texts += added
            del added
        reference = make_reference(drained(texts), plan.k, plan.letters, plan.both_strands)
    for path in plan.context.in_turn(plan.parses):
        _require(path, load_reference(path, PARSE), plan, reference)
    return reference, choice


def _lookup(plan: Plan, reference: Reference) -> Lookup:
    if plan.saved_reference:
        return load_lookup(plan.saved_reference, plan.context)
    return make_lookup(reference, plan.context)


def lookup_of(plan: Plan) -> Lookup:
    """Of its reference; or of one chosen from its sources, if it has any."""
    with plan.context.stage("reference"):
        collection = plan.collection(plan.sources) if plan.sources else None
        return _lookup(plan, _reference(plan, collection, exact=True)[0])


def _lacks_much(parse: Parse) -> bool:
    stored, occurring = parse.foreign_letters()
    return stored > max(len(parse.reference.text), WORTH_AGAIN) and occurring > 2 * stored


def _again(
    plan: Plan, parse: Parse, first: Choice, keep_headers: bool, final: bool
) -> tuple[Parse, Order, Choice]:
    """A stream went on to other things than it began with. Its parse can be probed anywhere."""
    old, context = parse.reference, plan.context
    source = SpelledParse("the first parse", parse.size, parse)
    with context.stage("reference"):
        texts, choice = choose(
            Collection([source], old.alphabet), [], old.both_strands, final, context
        )
        lookup = make_lookup(make_reference(texts, plan.k, old.alphabet, old.both_strands), context)
    with context.stage("parse", parse.size // (1 + old.both_strands)) as advance:
        parse = parse_collection(
            Collection([source], old.alphabet), lookup, context, advance, keep_headers
        )
    return parse, lookup.order, replace(choice, sampled=first.sampled + choice.sampled)


def parse_of(
    plan: Plan, keep_headers: bool = True, saved: bool = False
) -> tuple[Parse, Order | None, Choice]:
    """Also the order of the reference's suffixes, if that has been made on the way.

    A parse that will be `saved` keeps to the reference that was given, so that it can be joined.
    """
    context, parts = plan.context, _parts(plan)
    unparsed = [part for part in parts if isinstance(part, _Unparsed)]
    with context.stage("reference"):
        reference, choice = _reference(plan, unparsed[0].collection if unparsed else None, saved)
        lookup = _lookup(plan, reference) if unparsed or plan.saved_reference else None
        reference = lookup.reference if lookup else reference

    def parses(advance: Callable[[int], None]) -> Iterator[Parse]:
        for part in parts:
            if isinstance(part, str):
                parse = load_parse(part, context)
                _require(part, parse.reference, plan, reference)  # it may have been replaced
                yield parse
                continue
            assert lookup
            if plan.client is None:
                yield parse_collection(part.collection, lookup, context, advance, keep_headers)
            else:
                from panbwt._parse.cluster import parse_on_cluster

                yield from parse_on_cluster(plan.client, *part, lookup, context, advance)

    sizes = [source.size for part in unparsed for source in part.sources]
    with context.stage("parse", None if None in sizes else sum(filter(None, sizes))) as advance:
        parse = join(parses(advance), reference, context)
    if not parse.sequences:
        raise Error("the input holds no sequences")
    if choice.partial and _lacks_much(parse):
        lookup = None
        return _again(plan, parse, choice, keep_headers, not saved)
    return parse, lookup.order if lookup else None, choice
