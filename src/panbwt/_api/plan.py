"""Checks what the user asked for, and holds it as a `Plan`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, TypedDict

from panbwt._alphabet import LETTERS, SEPARATOR, TEXT, Alphabet, Cleaning, alphabet_named
from panbwt._api.bwt_inputs import with_bwts_opened
from panbwt._errors import UsageError, hinted, warn, whole
from panbwt._index.spelled import SpelledBwt
from panbwt._parse.spelled import SpelledParse
from panbwt._reference.letters import MAX_K
from panbwt._reference.obtaining import Request
from panbwt._reference.saved import SavedRecords, SavedReference
from panbwt._runtime.container import INDEX, PARSE, REFERENCE, Kind, kind_of
from panbwt._runtime.context import Context, Listener
from panbwt._runtime.sizes import size_of
from panbwt._runtime.storage import Storage
from panbwt._runtime.threads import thread_count
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection, Inputs, paths_of, sources_of
from panbwt._sequences.files import File
from panbwt._sequences.members import MemberOptions
from panbwt._variants.groups import Selection
from panbwt._variants.header import variant_kind

_NOT_ONE_STRING = "it has both strands, and --concatenate makes one string"


class Options(TypedDict, total=False):
    """The keyword arguments of every function that parses. See docs/python.md."""

    alphabet: str | None
    unknown: str | None
    ungap: bool
    both_strands: bool
    name_by_file: bool
    genome_per_folder: bool
    members: str | Iterable[str] | None
    samples: Iterable[str] | None
    region: str | None
    skip_symbolic: bool
    prefix: int | None
    k: int | None
    threads: int | None
    memory: int | str | None
    low_memory: bool
    tmp_dir: str | os.PathLike[str] | None
    client: Any
    progress: Listener | None


def saved_as(source: Source, kind: Kind) -> str | None:
    """Give the source's path, if it is a file of this kind that panbwt wrote."""
    return source.path if isinstance(source, File) and kind_of(source.path) == kind else None


def _strings(name: str, given: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    found = (given,) if isinstance(given, str) else tuple(given)
    if not found or len(set(found)) < len(found):
        raise UsageError(f"--{name} needs at least one, and none twice")
    return found


@dataclass(frozen=True, eq=False)
class Plan:
    sources: list[Source]
    reference: list[Source] | None
    # If this or k is None, a parse among the inputs or the default decides.
    alphabet: Alphabet | None
    cleaning: Cleaning  # The parses among the inputs add theirs.
    both_strands: bool
    k: int | None
    prefix: int | None
    concatenate: bool
    client: Any
    context: Context
    name_by_file: bool
    genome_per_folder: bool
    selection: Selection
    separator: int = SEPARATOR  # This code follows each concatenated sequence; 0 is none.
    count_terminators: bool = False  # If this is set, they count towards the prefix, as in CMS-BWT.

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        reference: Inputs | None,
        options: Options,
        *,
        concatenate: bool = False,
        names_skipped: bool = False,
    ) -> "Plan":
        """Make a plan. Everything that can be refused without reading is refused here."""
        if unknown := options.keys() - Options.__annotations__.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        name, k, prefix = options.get("alphabet"), options.get("k"), options.get("prefix")
        alphabet = None if name is None else alphabet_named(name)
        cleaning = Cleaning.asked_for(options.get("unknown"), options.get("ungap"))
        letters = (alphabet or LETTERS).cleaned_by(cleaning)
        both_strands = bool(options.get("both_strands"))
        k = None if k is None else whole("k", k, 1, MAX_K)
        prefix = None if prefix is None else whole("the prefix", prefix, 1)
        if both_strands and alphabet == TEXT:
            raise UsageError("--both-strands needs DNA: text has no reverse complement")
        if both_strands and concatenate:
            raise UsageError("--concatenate makes one string, so it cannot have --both-strands")
        if options.get("client") is not None and prefix:
            raise UsageError("--prefix reads in order, so not on a cluster")
        threads, memory = thread_count(options.get("threads")), options.get("memory")
        limit = None if memory is None else size_of(memory)
        globs = _strings("members", options.get("members"))
        members = MemberOptions(globs, names_all=names_skipped, threads=threads)
        sources, references = sources_of(inputs, letters, members), None
        if reference is not None:
            references = sources_of(
                reference, letters, members._replace(globs=None), listable=False
            )
        for source in sources if globs else []:
            if saved_as(source, PARSE) or saved_as(source, INDEX):
                warn(f"{source.name}: all of it is read: --members is for folders and archives")
        paths_of([*sources, *(references or [])])
        storage = Storage(limit, options.get("tmp_dir"), frugal=bool(options.get("low_memory")))
        selection = Selection(
            samples=_strings("samples", options.get("samples")),
            region=options.get("region"),
            skip_symbolic=bool(options.get("skip_symbolic")),
        )
        return cls(
            sources=sources,
            reference=references,
            alphabet=alphabet,
            cleaning=cleaning,
            both_strands=both_strands,
            k=k,
            prefix=prefix,
            concatenate=concatenate,
            client=options.get("client"),
            context=Context(
                min(threads, storage.budget.most_threads), storage, options.get("progress")
            ),
            name_by_file=bool(options.get("name_by_file")),
            genome_per_folder=bool(options.get("genome_per_folder")),
            selection=selection,
        )

    def on_both_strands(self) -> "Plan":
        if self.alphabet == TEXT:
            raise UsageError("this needs both strands, and text has no reverse complement")
        return replace(self, both_strands=True)

    @property
    def strands(self) -> int:
        return 2 if self.both_strands else 1

    def request(self, *, reusable: bool, with_lookup: bool) -> Request:
        """Say what this plan asks of its reference."""
        return Request(
            given=self.reference,
            saved=self.saved_reference,
            parses=self.parses,
            alphabet=self.letters,
            both_strands=self.both_strands,
            k=self.k,
            region=self.selection.region,
            reusable=reusable,
            with_lookup=with_lookup,
        )

    @cached_property
    def vcfs(self) -> list[str]:
        """List the VCF and BCF files among the inputs, and check the options against them."""
        files = [s.path for s in self.sources if isinstance(s, File) and s.size]
        kinds = [
            (path, kind) for path in files if self.alphabet != TEXT and (kind := variant_kind(path))
        ]
        if not kinds and (self.selection.samples or self.selection.region is not None):
            raise UsageError("--samples and --region choose from VCF or BCF, and no input is one")
        for path, kind in kinds[:1]:
            if self.reference is None:
                raise hinted(
                    f"{path}: {kind} needs the reference that it was called against",
                    "give that with --reference",
                )
            if self.cleaning.ungap:
                raise UsageError(f"{path}: --ungap would move the positions that {kind} refers to")
            if self.prefix:
                raise UsageError(f"{path}: --prefix cannot take {kind}; use --region")
        return [path for path, _ in kinds]

    @property
    def paths(self) -> list[str]:
        return paths_of([*self.sources, *(self.reference or [])])

    @property
    def letters(self) -> Alphabet:
        """Give the alphabet that was asked for, or else the default."""
        return (self.alphabet or LETTERS).cleaned_by(self.cleaning)

    @cached_property
    def parses(self) -> list[str]:
        """List the paths of the parses among the inputs."""
        return [path for source in self.sources if (path := saved_as(source, PARSE))]

    @property
    def saved_reference(self) -> str | None:
        given = self.reference or []
        return saved_as(given[0], REFERENCE) if len(given) == 1 else None

    def spelling_parses(self) -> "Plan":
        """Give a plan that reads its parses as sequences, with their alphabet as the default."""
        sources, alphabet = list(self.sources), self.alphabet
        for number, source in enumerate(sources):
            if path := saved_as(source, PARSE):
                sources[number] = SpelledParse(path, source.size)
                alphabet = alphabet or SavedReference(path, PARSE).alphabet
        return replace(self, sources=sources, alphabet=alphabet, cleaning=self._joint_cleaning())

    def _joint_cleaning(self) -> Cleaning:
        cleanings = (SavedReference(path, PARSE).alphabet.cleaning for path in self.parses)
        return reduce(Cleaning.joined, cleanings, self.cleaning)

    def opening_bwts(self) -> "Plan":
        """Give a plan that reads its BWTs as sequences, and has both strands if one of them has."""
        sources = with_bwts_opened(self.sources, self.letters, self.context.threads)
        given = with_bwts_opened(self.reference or [], self.letters, self.context.threads)
        if sources == self.sources and given == (self.reference or []):
            return self
        paired = [s.name for s in sources if isinstance(s, SpelledBwt) and s.both_strands]
        if paired and self.concatenate and not self.both_strands:
            raise UsageError(f"{paired[0]}: {_NOT_ONE_STRING}")
        both_strands = self.both_strands or bool(paired)
        return replace(self, sources=sources, reference=given or None, both_strands=both_strands)

    def spelling_reference(self) -> "Plan":
        """Give a plan that reads its saved reference as the records that it was made of."""
        if not (path := self.saved_reference):
            return self
        return replace(self, reference=[SavedRecords(SavedReference(path, REFERENCE))])

    def settled(self) -> "Plan":
        """Give a plan with the options of its first parse, where the user gave none."""
        if not self.parses:
            return self
        if self.prefix:
            raise UsageError(f"{self.parses[0]}: --prefix cannot take a parse")
        first = SavedReference(self.parses[0], PARSE)
        if self.concatenate and first.both_strands:
            raise UsageError(f"{self.parses[0]}: {_NOT_ONE_STRING}")
        return replace(
            self,
            alphabet=self.alphabet or first.alphabet,
            cleaning=self._joint_cleaning(),
            both_strands=self.both_strands or first.both_strands,
            k=self.k or first.k,
        )

    def collection(self, sources: list[Source]) -> Collection:
        return Collection(sources, self.letters, self.prefix, self.count_terminators)
