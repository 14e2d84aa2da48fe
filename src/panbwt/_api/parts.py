"""Sorts a plan's inputs into parts by their kind, parses each in its own way, and joins them.

A part is a saved parse, a group of VCF files, or the sequence files that stand between those.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from panbwt._api.inputs import ParseFile, VariantFile
from panbwt._api.plan import Plan
from panbwt._errors import Error, option
from panbwt._index.decoded import Decoded
from panbwt._parse.joining import join
from panbwt._parse.saved import parse_in, require_ungapped
from panbwt._parse.stitching import parse_collection
from panbwt._parse.tokens import Parse
from panbwt._reference.letters import Reference
from panbwt._reference.lookup import NO_ANSWERS, Lookup
from panbwt._reference.obtaining import obtain_reference
from panbwt._reference.saved import SavedReference
from panbwt._runtime.container import PARSE
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection
from panbwt._variants.groups import Group, groups_of

if TYPE_CHECKING:
    from panbwt._variants.haplotypes import Haplotypes

_PARSING = 5  # Parsing variants takes about so many times as long as reading them.


class _Letters(NamedTuple):
    """Neighbouring inputs that are read as letters."""

    sources: list[Source]
    collection: Collection


_Part: TypeAlias = ParseFile | Group | _Letters


def _parts_of(plan: Plan) -> Iterator[_Part]:
    """Yield them in the order of the inputs. A group stands where its first file does."""
    groups = groups_of(plan.vcfs, plan.selection) if plan.vcfs else []
    by_path = {group.paths[0]: group for group in groups}

    def kind_of(source: Source) -> type | None:
        # Workers cannot decode a BWT or an index, so with a cluster those are a part of their own.
        is_apart = plan.client is not None and isinstance(source, Decoded)
        return type(source) if is_apart or isinstance(source, ParseFile | VariantFile) else None

    for kind, neighbours in groupby(plan.sources, kind_of):
        sources = list(neighbours)
        if kind is VariantFile:
            yield from (by_path.pop(own.name) for own in sources if own.name in by_path)
        elif kind is ParseFile:
            yield from (own for own in sources if isinstance(own, ParseFile))
        else:
            yield _Letters(sources, plan.collection(sources))


def _work_of(part: _Part) -> int | None:
    """Give its share of the progress, in bytes. Variants are first read, and then parsed."""
    if isinstance(part, _Letters):
        return part.collection.size
    return (1 + _PARSING) * part.size if isinstance(part, Group) else os.path.getsize(part.path)


def _haplotypes(group: Group, reference: Reference, plan: Plan) -> "Haplotypes":
    from panbwt._variants.consensus import read_haplotypes

    if not reference.contigs:
        name = plan.saved_reference or "the reference"
        advice = f"make it again from FASTA, without {option('choose', True)}"
        raise Error(f"{name}: it has no names for variants to refer to; {advice}")
    return read_haplotypes(
        group, plan.selection, reference.text, reference.contigs, reference.alphabet, plan.context
    )


class Parts:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._parts = plan, list(_parts_of(plan))
        self.need_parsing = not all(isinstance(part, ParseFile) for part in self._parts)
        letters = (part.collection for part in self._parts if isinstance(part, _Letters))
        self.to_choose_from = next(letters, None)

    def parse(self, reference: Reference, lookup: Lookup | None, *, with_headers: bool) -> Parse:
        """Give the parse of all the parts, one after another."""
        context, work = self._plan.context, list(map(_work_of, self._parts))

        def parses() -> Iterator[Parse]:
            for part in self._parts:
                if isinstance(part, ParseFile):
                    yield self._load(part.path, reference)
                    continue
                assert lookup
                if isinstance(part, Group):
                    yield from self._parse_variants(part, lookup)
                elif self._plan.client is None:
                    yield self._parse_letters(part.collection, lookup, with_headers=with_headers)
                else:
                    yield from self._parse_on_cluster(part, lookup)

        with context.stage("parse", None if None in work else sum(filter(None, work))):
            parse = join(parses(), reference, context)
        if not parse.sequences:
            raise Error("the input holds no sequences")
        return parse

    def _load(self, path: str, reference: Reference) -> Parse:
        saved = SavedReference(path, PARSE)
        saved.require_same_as(reference)  # The file may have been replaced since it was checked.
        parse = parse_in(saved, reference, self._plan.context)
        if self._plan.cleaning.ungap:
            require_ungapped(parse, saved)
        self._plan.context.advance(os.path.getsize(path))
        return parse

    def _parse_letters(self, letters: Collection, lookup: Lookup, *, with_headers: bool) -> Parse:
        context, answers = self._plan.context, NO_ANSWERS
        if context.storage.on_disk:
            from panbwt._parse.scouting import scout_collection

            answers = scout_collection(letters, lookup, context)
        return parse_collection(letters, lookup, context, answers, with_headers=with_headers)

    def _parse_variants(self, group: Group, lookup: Lookup) -> list[Parse]:
        """Give the group's parse, unless none of its haplotypes is selected."""
        from panbwt._parse.variants import VariantParse, parse_zones

        context = self._plan.context
        haplotypes = _haplotypes(group, lookup.reference, self._plan)
        if not len(haplotypes.sequences):
            return []
        parse = VariantParse(haplotypes, lookup.reference, context, worth=_PARSING * group.size)
        del haplotypes  # Their edits are freed before the string is made.
        if (client := self._plan.client) is None:
            return [parse.into_parse(parse_zones(parse, lookup, context))]
        from panbwt._parse.dask_variants import parse_zones_on_cluster

        saved = self._plan.saved_reference
        return [parse.into_parse(parse_zones_on_cluster(client, parse, lookup, saved, context))]

    def _parse_on_cluster(self, part: _Letters, lookup: Lookup) -> Iterator[Parse]:
        from panbwt._parse.dask_tasks import parse_on_cluster

        plan = self._plan
        return parse_on_cluster(plan.client, *part, lookup, plan.saved_reference, plan.context)


def decoding_variants(plan: Plan) -> Plan:
    """Give a plan that has the variants as sequences. The plan has no parses among its inputs."""
    plan, sources = replace(plan, reference=plan.reference_as_records), list[Source]()
    request = plan.request(reusable=True, with_lookup=False)
    reference = obtain_reference(request, None, plan.context).reference
    for part in _parts_of(plan):
        assert not isinstance(part, ParseFile)
        sources += [_haplotypes(part, reference, plan)] if isinstance(part, Group) else part.sources
    return replace(plan, sources=sources)
