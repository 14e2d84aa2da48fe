"""From what the user asked for to a parse: settle the options and the reference, then parse."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, TypedDict

from panbwt._alphabet import TEXT, Alphabet, alphabet_named
from panbwt._arrays import Bytes, Ints
from panbwt._construct.parse import parse_collection
from panbwt._construct.reference import MAX_K, Reference, make_reference, start_of_input
from panbwt._construct.saved import load_index, load_parse
from panbwt._construct.search import SearchIndex, index_reference
from panbwt._construct.suffixes import sort_suffixes
from panbwt._construct.tokens import Parse, join
from panbwt._container import PARSE, REFERENCE, Kind, kind_of
from panbwt._errors import Error, UsageError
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


def _saved(source: Source, kind: Kind) -> str | None:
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
        if k is not None and not 1 <= k <= MAX_K:
            raise UsageError(f"k must be from 1 to {MAX_K}, not {k}")
        if prefix is not None and prefix < 1:
            raise UsageError(f"the prefix must be at least 1, not {prefix}")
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
        references = None if reference is None else sources_of(reference)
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

    def settled(self) -> "Settled":
        """Open the saved files, whose options stand where the user gave none."""
        parses = {}
        for number, source in enumerate(self.sources):
            if path := _saved(source, PARSE):
                if self.prefix or self.concatenate:
                    raise UsageError(f"{path}: --prefix and --concatenate cannot take a parse")
                with self.context.stage("load"):
                    parses[number] = load_parse(path, self.context)
        alphabet, both_strands, k = self.alphabet, self.both_strands, self.k
        if parses:
            first = next(iter(parses.values())).reference
            alphabet, k = alphabet or first.alphabet, k or first.k
            both_strands = both_strands or first.both_strands
        plan = replace(self, both_strands=both_strands, k=k)
        return Settled(plan, alphabet or alphabet_named("letters"), parses)


class Settled:
    """A plan whose alphabet and strands are known. It can be carried out once."""

    def __init__(self, plan: Plan, alphabet: Alphabet, parses: dict[int, Parse]) -> None:
        self.alphabet, self.both_strands, self.context = alphabet, plan.both_strands, plan.context
        self._plan, self._parses = plan, parses
        self._index: SearchIndex | None = None
        self._parts: list[Parse | list[Source]] = []
        for saved, group in groupby(enumerate(plan.sources), lambda item: item[0] in parses):
            members = list(group)
            self._parts += [parses[n] for n, _ in members] if saved else [[s for _, s in members]]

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
        if given is not None and len(given) == 1 and (path := _saved(given[0], REFERENCE)):
            self._index = load_index(path, self.context)
            reference = self._index.reference
            self._require(path, reference)
        elif given is not None:
            reference = self._made_of(b.text for b in Collection(given, self.alphabet).blocks())
        elif self._parses:
            number, parse = next(iter(self._parses.items()))
            reference = parse.reference
            self._require(self._plan.sources[number].name, reference)
        else:
            assert first
            reference = self._made_of(start_of_input(first.peek()))
        for number, parse in self._parses.items():
            self._require(self._plan.sources[number].name, parse.reference, reference)
            self.context.storage.release(parse.reference.text)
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
        with context.stage("parse", None if None in sizes else sum(filter(None, sizes))) as advance:
            parses = []
            for part in self._parts:
                if isinstance(part, Parse):
                    parses.append(part)
                    continue
                assert index
                collection = collections.pop(0)
                if self._plan.client is None:
                    parses.append(
                        parse_collection(collection, index, context, advance, keep_headers)
                    )
                else:
                    from panbwt._construct.cluster import parse_on_cluster

                    client = self._plan.client
                    parses += parse_on_cluster(client, part, collection, index, context, advance)
            self._parts, self._parses = [], {}
            parse = join(parses, context.storage)
        if not parse.sequences:
            raise Error("the input holds no sequences")
        if index:
            rows = index.suffixes
            return parse, lambda: rows

        def sort() -> Ints:
            with context.stage("reference"):
                return sort_suffixes(reference.text, context).positions

        return parse, sort
