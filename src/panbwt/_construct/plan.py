"""From what the user asked for to a parse: settle the options and the reference, then parse."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypedDict

from panbwt._alphabet import TEXT, Alphabet, alphabet_named
from panbwt._arrays import Bytes, Ints
from panbwt._construct.parse import parse_collection
from panbwt._construct.reference import MAX_K, Reference, make_reference, start_of_input
from panbwt._construct.saved import load_index, load_parse, load_reference
from panbwt._construct.search import SearchIndex, index_reference
from panbwt._construct.spelled import SpelledParse
from panbwt._construct.suffixes import sort_suffixes
from panbwt._construct.tokens import Parse, join
from panbwt._container import PARSE, REFERENCE, Kind, kind_of
from panbwt._errors import Error, UsageError, whole
from panbwt._progress import Context, Listener
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection, Inputs, paths_of, sources_of
from panbwt._sequences.files import File
from panbwt._storage import Disk
from panbwt._threads import thread_count


class Options(TypedDict, total=False):
    """The keyword arguments of every function that parses. See docs/python.md."""

    alphabet: str | None
    both_strands: bool
    prefix: int | None
    k: int | None
    threads: int | None
    low_memory: bool
    tmp_dir: str | os.PathLike[str] | None
    client: Any
    progress: Listener | None


def saved_as(source: Source, kind: Kind) -> str | None:
    return source.path if isinstance(source, File) and kind_of(source.path) == kind else None


@dataclass(frozen=True)
class Plan:
    sources: list[Source]
    reference: list[Source] | None
    alphabet: Alphabet | None  # None, like k, leaves the choice to a parse file or the default
    both_strands: bool
    k: int | None
    prefix: int | None
    concatenate: bool
    client: Any
    context: Context
    count_terminators: bool = False  # in the prefix, as CMS-BWT does

    @classmethod
    def of(
        cls, inputs: Inputs, reference: Inputs | None, options: Options, concatenate: bool = False
    ) -> "Plan":
        """Everything that can be refused without reading is refused here."""
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        name, k, prefix = options.get("alphabet"), options.get("k"), options.get("prefix")
        alphabet = None if name is None else alphabet_named(name)
        both_strands, frugal = bool(options.get("both_strands")), options.get("low_memory")
        k = None if k is None else whole("k", k, 1, MAX_K)
        prefix = None if prefix is None else whole("the prefix", prefix, 1)
        if both_strands and alphabet == TEXT:
            raise UsageError("--both-strands needs DNA: text has no reverse complement")
        if both_strands and concatenate:
            raise UsageError("--concatenate makes one string, so it cannot have --both-strands")
        if options.get("client") is not None and (concatenate or prefix):
            raise UsageError("--prefix and --concatenate read in order, so not on a cluster")
        if options.get("tmp_dir") and not frugal:
            raise UsageError("--tmp-dir is only used with --low-memory")
        threads = thread_count(options.get("threads"))
        sources = sources_of(inputs)
        references = None if reference is None else sources_of(reference, listable=False)
        paths_of([*sources, *(references or [])])
        storage = Disk(options.get("tmp_dir")) if frugal else None
        context = Context(threads, storage, options.get("progress"))
        client = options.get("client")
        return cls(
            sources, references, alphabet, both_strands, k, prefix, concatenate, client, context
        )

    @property
    def paths(self) -> list[str]:
        return paths_of([*self.sources, *(self.reference or [])])

    def spelling_parses(self) -> "Plan":
        """With the parses among its inputs as sequences, and their alphabet as the default."""
        sources, alphabet = list(self.sources), self.alphabet
        for number, source in enumerate(sources):
            if path := saved_as(source, PARSE):
                sources[number] = SpelledParse(path, source.size)
                alphabet = alphabet or load_reference(path, PARSE).alphabet
        return replace(self, sources=sources, alphabet=alphabet)

    def settled(self) -> "Settled":
        """Look into the first parse, whose options stand where the user gave none."""
        parses = [saved_as(source, PARSE) for source in self.sources]
        alphabet, both_strands, k = self.alphabet, self.both_strands, self.k
        if path := next(filter(None, parses), None):
            if self.prefix or self.concatenate:
                raise UsageError(f"{path}: --prefix and --concatenate cannot take a parse")
            first = load_reference(path, PARSE)
            alphabet, k = alphabet or first.alphabet, k or first.k
            both_strands = both_strands or first.both_strands
        parts: list[str | list[Source]] = []
        for saved, group in groupby(zip(parses, self.sources, strict=True), lambda p: p[0]):
            members = [source for _, source in group]
            parts += [saved] * len(members) if saved else [members]
        plan = replace(self, both_strands=both_strands, k=k)
        return Settled(plan, alphabet or alphabet_named("letters"), parts)


class Settled:
    """A plan whose alphabet and strands are known. It can be carried out once."""

    def __init__(self, plan: Plan, alphabet: Alphabet, parts: list[str | list[Source]]) -> None:
        """A part is the path of a parse, or the sources between two such."""
        self.alphabet, self.both_strands, self.context = alphabet, plan.both_strands, plan.context
        self._plan, self._parts = plan, parts
        self._parses = [part for part in parts if isinstance(part, str)]
        self._index: SearchIndex | None = None

    def _collection(self, sources: list[Source]) -> Collection:
        plan = self._plan
        return Collection(
            sources, self.alphabet, plan.concatenate, plan.prefix, plan.count_terminators
        )

    def _made_of(self, texts: Iterable[Bytes]) -> Reference:
        return make_reference(texts, self._plan.k, self.alphabet, self.both_strands)

    def _require(self, name: str, found: Reference, wanted: Reference | None = None) -> None:
        k = self._plan.k or found.k
        wanted = wanted or Reference(found.text, k, self.alphabet, self.both_strands)
        if difference := wanted.difference(found):
            raise Error(f"{name}: it was made with {difference}")

    def _reference(self, first: Collection | None) -> Reference:
        given = self._plan.reference
        if given is not None and len(given) == 1 and (path := saved_as(given[0], REFERENCE)):
            self._index = load_index(path, self.context)
            reference = self._index.reference
            self._require(path, reference)
        elif given is not None:
            reference = self._made_of(b.text for b in Collection(given, self.alphabet).blocks())
        elif self._parses:
            reference = load_reference(self._parses[0], PARSE)
            self._require(self._parses[0], reference)
        else:
            assert first
            reference = self._made_of(start_of_input(first.peek()))
        for path in self._parses:
            self._require(path, load_reference(path, PARSE), reference)
        self.context.storage.release(reference.text)
        return reference

    def index(self) -> SearchIndex:
        with self.context.stage("reference"):
            reference = self._reference(None)
            return self._index or index_reference(reference, self.context)

    def parse(self, keep_headers: bool = True) -> tuple[Parse, Callable[[], Ints]]:
        """The parse, and a way to get its reference's suffix array."""
        context, unparsed = self.context, [p for p in self._parts if isinstance(p, list)]
        collections = [self._collection(sources) for sources in unparsed]
        with context.stage("reference"):
            reference = self._reference(collections[0] if collections else None)
            index, self._index = self._index, None
            if unparsed and not index:
                index = index_reference(reference, context)

        sizes = [source.size for sources in unparsed for source in sources]

        def parses(advance: Callable[[int], None]) -> Iterator[Parse]:
            for part in self._parts:
                if isinstance(part, str):
                    parse = load_parse(part, context)
                    self._require(part, parse.reference, reference)  # it may have been replaced
                    yield parse
                    continue
                assert index
                collection, client = collections.pop(0), self._plan.client
                if client is None:
                    yield parse_collection(collection, index, context, advance, keep_headers)
                else:
                    from panbwt._construct.cluster import parse_on_cluster

                    yield from parse_on_cluster(client, part, collection, index, context, advance)

        with context.stage("parse", None if None in sizes else sum(filter(None, sizes))) as advance:
            parse = join(parses(advance), reference, context.storage)
        if not parse.sequences:
            raise Error("the input holds no sequences")
        if index:
            rows = index.suffixes
            return parse, lambda: rows

        def sort() -> Ints:
            with context.stage("reference"):
                return sort_suffixes(reference.text, context).positions

        return parse, sort
