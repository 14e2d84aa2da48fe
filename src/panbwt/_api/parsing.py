"""From a settled plan to its reference, and then to its parse."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from panbwt._alphabet import LETTERS, MOVI, SEPARATOR
from panbwt._api.plan import Plan
from panbwt._arrays import Bytes, drained, with_slack
from panbwt._errors import Error
from panbwt._parse.joining import join
from panbwt._parse.saved import parse_in
from panbwt._parse.spelled import SpelledParse
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.choosing import Choice, choose
from panbwt._reference.letters import Reference, difference, make_reference, option_difference
from panbwt._reference.lookup import Lookup, make_lookup, need_to_parse
from panbwt._reference.order import Order, need_to_sort
from panbwt._reference.saved import SavedReference, load_lookup
from panbwt._runtime.container import PARSE, REFERENCE, Kind
from panbwt._runtime.context import Context
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection
from panbwt._sequences.contigs import ContigNotes, Contigs
from panbwt._sequences.files import File
from panbwt._sequences.genomes import named_by_file
from panbwt._sequences.namesakes import told_apart
from panbwt._variants.groups import Group, groups_of

if TYPE_CHECKING:
    from panbwt._variants.haplotypes import Haplotypes

WORTH_AGAIN = 1 << 22  # foreign letters, under which sorting them costs less than a second parse


class _Unparsed(NamedTuple):
    """The inputs between two parses."""

    sources: list[Source]
    collection: Collection


def _parts(plan: Plan) -> list[str | Group | _Unparsed]:
    """Variants stand where the first file of their samples does."""
    whole, parts = {*plan.parses, *plan.vcfs}, list[str | Group | _Unparsed]()
    groups = {g.paths[0]: g for g in groups_of(plan.vcfs, plan.selection)} if plan.vcfs else {}
    for are_whole, group in groupby(
        plan.sources, lambda s: isinstance(s, File) and s.path in whole
    ):
        sources = list(group)
        if not are_whole:
            parts.append(_Unparsed(sources, plan.collection(sources)))
        for path in (source.name for source in sources * are_whole):
            if path in groups:
                parts.append(groups.pop(path))
            elif path not in plan.vcfs:
                parts.append(path)
    return parts


def _haplotypes(part: Group, reference: Reference, plan: Plan) -> "Haplotypes":
    from panbwt._variants.consensus import read_haplotypes

    if not reference.contigs:
        name = plan.saved_reference or "the reference"
        advice = "make it again from FASTA, without --choose"
        raise Error(f"{name}: it has no names for variants to refer to; {advice}")
    given = reference.text, reference.contigs, reference.alphabet
    return read_haplotypes(part, plan.selection, *given, plan.context)


def spelling_variants(plan: Plan) -> Plan:
    """With the variants among its inputs as sequences. It has no parses among them."""
    plan = plan.spelling_reference()
    reference, sources = _made(plan, None, True, False)[0], list[Source]()
    for part in _parts(plan):
        assert not isinstance(part, str)
        sources += [_haplotypes(part, reference, plan)] if isinstance(part, Group) else part.sources
    return replace(plan, sources=sources)


def _require(path: str, words: str | None) -> None:
    if words:
        raise Error(f"{path}: it was made with {words}")


def _saved(path: str, kind: Kind, plan: Plan) -> SavedReference:
    saved = SavedReference(path, kind)
    _require(path, option_difference(saved, plan.letters, plan.both_strands))
    _require(path, None if plan.k in (None, saved.k) else f"k = {saved.k}, not {plan.k}")
    return saved


def _given(plan: Plan, cropped: bool) -> tuple[deque[Bytes], Contigs | None, int]:
    """The blocks of the reference's records, or of just the region; their names; and their size.

    Blocks past what memory allows are only counted, since such a reference is refused.
    """
    texts, notes = deque[Bytes](), ContigNotes(plan.letters == MOVI)
    letters = LETTERS if plan.letters == MOVI else plan.letters
    region = plan.selection.region if cropped else None
    whole = plan.context.storage.spool(np.uint8)
    for block in Collection(plan.reference or [], letters).blocks():
        notes.add(block)
        if region is not None:
            whole.append(block.text)
        elif notes.size < plan.context.storage.limit // 2:
            texts.append(with_slack([block.text]))
    if (contigs := notes.finish()) and region is not None:
        text, contigs = contigs.cropped(whole.finish()[1:], region)
        return deque([text]), contigs, len(text)
    return texts, contigs, notes.size


def _made(
    plan: Plan, collection: Collection | None, exact: bool, parses: bool
) -> tuple[Reference, Choice]:
    """Unless it has to be `exact`, given sequences keep to the region, and gain what they lack."""
    context, choice, strands = plan.context, Choice(), 1 + plan.both_strands
    exact |= bool(plan.reference and plan.parses)
    texts, contigs, size = _given(plan, not exact)
    if size:
        _expect(size * strands, parses, context)
    if collection and not (plan.reference and exact):
        with context.stage("choose", collection.size):
            added, choice = choose(collection, texts, plan.both_strands, not exact, context)
        texts += added
        del added
        _expect(sum(map(len, texts)) * strands, parses, context)
    options = plan.k, plan.letters, plan.both_strands
    reference = make_reference(drained(texts), *options, context, choice.runs)
    return replace(reference, contigs=contigs), choice


def _expect(size: int, parses: bool, context: Context) -> None:
    need = need_to_parse(size, context.threads) if parses else need_to_sort(size)
    context.storage.expect(
        f"a reference of {size:,} positions", need._replace(ample=need.ample + size)
    )


def _reference(
    plan: Plan, collection: Collection | None, exact: bool, parses: bool = True
) -> tuple[Reference, Lookup | None, Choice]:
    """With a lookup if anything `parses` with it, or if one was saved."""
    context, lookup, choice = plan.context, None, Choice()
    if plan.saved_reference:
        saved = _saved(plan.saved_reference, REFERENCE, plan)
        need = need_to_parse(saved.size, context.threads)
        context.storage.expect(plan.saved_reference, need._replace(disk=0))
        with context.stage("reference"):
            lookup = load_lookup(saved, context)
        reference = lookup.reference
    elif plan.reference is None and plan.parses:
        saved = _saved(plan.parses[0], PARSE, plan)
        _expect(saved.size, parses, context)
        reference = saved.load(context)
    else:
        reference, choice = _made(plan, collection, exact, parses)
    for path in context.in_turn(plan.parses):
        _require(path, difference(SavedReference(path, PARSE), reference))
    if parses and not lookup:
        with context.stage("reference", 2 * len(reference.text)):
            lookup = make_lookup(reference, context)
    return reference, lookup, choice


def lookup_of(plan: Plan) -> Lookup:
    """Of its reference; or of one chosen from its sources, if it has any."""
    _, lookup, _ = _reference(plan, plan.collection(plan.sources) if plan.sources else None, True)
    assert lookup
    return lookup


def _lacks_much(parse: Parse) -> bool:
    stored, occurring = parse.foreign_letters()
    return stored > max(len(parse.reference.text), WORTH_AGAIN) and occurring > 2 * stored


def parse_of(
    plan: Plan, keep_headers: bool = True, saved: bool = False
) -> tuple[Parse, Lookup | None, Choice]:
    """Of its sequences, not yet concatenated. Also the lookup, if that has been made on the way.

    A parse that will be `saved` keeps to the reference that was given, so that it can be joined.
    """
    parse, lookup, choice = _parse_once(plan, keep_headers, saved)
    headers, origins = told_apart(parse.headers, parse.origins)
    if choice.partial and not plan.vcfs and _lacks_much(parse):
        # A stream went on to other things than it began with. Its parse can be probed anywhere.
        size, sampled = parse.size // (1 + plan.both_strands), choice.sampled
        again = replace(plan, sources=[SpelledParse("the first parse", size, parse)])
        del lookup
        parse, lookup, choice = _parse_once(
            replace(again, reference=None, prefix=None, client=None), False, saved
        )
        choice = replace(choice, sampled=sampled + choice.sampled)
    if plan.name_by_file:
        headers, origins = named_by_file(headers, origins)
    return replace(parse, headers=headers, origins=origins), lookup, choice


def for_stages(
    plan: Plan, parse: Parse, lookup: Lookup | None, separator: int = SEPARATOR
) -> tuple[Parse, Order | None]:
    """What the later stages take: the parse, as one string if asked, and the lookup's order."""
    if plan.concatenate:
        from panbwt._parse.concatenating import concatenated

        assert lookup
        with plan.context.stage("concatenate"):
            parse = concatenated(parse, lookup, separator, plan.context)
    return parse, lookup.order if lookup else None


def _parse_once(plan: Plan, keep_headers: bool, saved: bool) -> tuple[Parse, Lookup | None, Choice]:
    context, parts = plan.context, _parts(plan)
    unparsed = [part for part in parts if isinstance(part, _Unparsed)]
    first = unparsed[0].collection if unparsed else None
    reference, lookup, choice = _reference(
        plan, first, saved, parses=bool(unparsed or plan.vcfs) or plan.concatenate
    )

    def parses() -> Iterator[Parse]:
        for part in parts:
            if isinstance(part, str):
                file = SavedReference(part, PARSE)
                _require(part, difference(file, reference))  # it may have been replaced
                yield parse_in(file, reference, context)
                context.advance(os.path.getsize(part))
                continue
            assert lookup
            if isinstance(part, Group):
                from panbwt._parse.variants import parse_haplotypes

                if len((haplotypes := _haplotypes(part, reference, plan)).sequences):
                    yield parse_haplotypes(haplotypes, lookup, context, part.size)
                del haplotypes
            elif plan.client is None:
                yield parse_collection(part.collection, lookup, context, keep_headers)
            else:
                from panbwt._parse.dask_tasks import parse_on_cluster

                yield from parse_on_cluster(
                    plan.client, *part, lookup, plan.saved_reference, context
                )

    sizes = [part.collection.size for part in unparsed] + list(map(os.path.getsize, plan.parses))
    sizes += [2 * part.size for part in parts if isinstance(part, Group)]
    with context.stage("parse", None if None in sizes else sum(filter(None, sizes))):
        parse = join(parses(), reference, context)
    if not parse.sequences:
        raise Error("the input holds no sequences")
    return parse, lookup, choice
