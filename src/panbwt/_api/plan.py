"""Checks what the user asked for, and holds it as a `Plan`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from panbwt._alphabet import (
    LETTERS,
    SEPARATOR,
    TEXT,
    Alphabet,
    Cleaning,
    alphabet_in,
    alphabet_named,
)
from panbwt._api.bwt_inputs import with_bwts_opened
from panbwt._api.chosen import Chosen, Names
from panbwt._api.inputs import (
    IndexFile,
    ParseFile,
    ReferenceFile,
    VariantFile,
    classified,
    paths_of_kind,
)
from panbwt._errors import Error, UsageError, checked_int, hinted, nearest, option, warn
from panbwt._index.decoded import Decoded
from panbwt._parse.decoded import DecodedParse
from panbwt._reference.letters import MAX_K
from panbwt._reference.obtaining import Request
from panbwt._reference.saved import SavedRecords, SavedReference
from panbwt._runtime.container import INDEX, PARSE, REFERENCE, Container
from panbwt._runtime.context import Context, Listener
from panbwt._runtime.sizes import size_of
from panbwt._runtime.storage import Storage
from panbwt._runtime.threads import thread_count
from panbwt._sequences.agc import AgcFile
from panbwt._sequences.blocks import Source
from panbwt._sequences.collection import Collection, Inputs, Path, paths_of, sources_of
from panbwt._sequences.members import MemberOptions
from panbwt._variants.groups import Selection, groups_of

_BOTH_STRANDS, _CONCATENATE = option("both_strands", True), option("concatenate", True)
_NOT_ONE_STRING = f"it has both strands, and {_CONCATENATE} makes one string"


class Options(NamedTuple):
    """The keywords that the functions which read a collection share. See docs/python.md."""

    alphabet: str | None = None
    unknown: str | None = None
    ungap: bool = False
    both_strands: bool = False
    name_by_file: bool = False
    genome_per_folder: bool = False
    genomes: Names | None = None
    without: Names | None = None
    members: str | Iterable[str] | None = None
    samples: Iterable[str] | None = None
    region: str | None = None
    skip_symbolic: bool = False
    prefix: int | None = None
    k: int | None = None
    threads: int | None = None
    memory: int | str | None = None
    low_memory: bool = False
    tmp_dir: Path | None = None
    client: Any = None
    progress: Listener | None = None
    concatenate: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Options":
        """Pick them from the arguments of a public function, which are its `locals()`."""
        return cls(**{name: arguments[name] for name in cls._fields if name in arguments})


def _strings(name: str, given: str | Iterable[str] | None) -> tuple[str, ...] | None:
    if given is None:
        return None
    found = (given,) if isinstance(given, str) else tuple(given)
    if not found or len(set(found)) < len(found):
        raise UsageError(f"{option(name)} needs at least one, and none twice")
    return found


def _context_for(options: Options) -> Context:
    limit = None if options.memory is None else size_of(options.memory)
    storage = Storage(limit, options.tmp_dir, frugal=bool(options.low_memory))
    threads = min(thread_count(options.threads), storage.budget.most_threads)
    return Context(threads, storage, options.progress)


def _refuse_clashes(options: Options, alphabet: Alphabet | None) -> None:
    if options.both_strands and alphabet == TEXT:
        raise UsageError(f"{_BOTH_STRANDS} needs DNA: text has no reverse complement")
    if options.both_strands and options.concatenate:
        raise UsageError(f"{_CONCATENATE} makes one string, so it cannot have {_BOTH_STRANDS}")
    if options.client is not None and options.prefix:
        raise UsageError(f"{option('prefix')} reads in order, so not on a cluster")


@dataclass(frozen=True, eq=False)
class Plan:
    sources: list[Source]
    reference: list[Source] | None
    paths: list[str]  # These files are read, so no output may replace them.
    alphabet: Alphabet | None  # If this or k is None, the default holds.
    cleaning: Cleaning
    both_strands: bool
    k: int | None
    prefix: int | None
    concatenate: bool
    client: Any
    context: Context
    name_by_file: bool
    genome_per_folder: bool
    selection: Selection
    chosen: Chosen
    separator: int = SEPARATOR  # This code follows each concatenated sequence; 0 is none.
    count_terminators: bool = False  # If this is set, they count towards the prefix, as in CMS-BWT.

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        reference: Inputs | None,
        options: Options,
        *,
        decodes_parses: bool = False,
        names_skipped: bool = False,
    ) -> "Plan":
        """Make a plan. Everything that can be refused without reading is refused here.

        If it `decodes_parses`, they are read as sequences. Otherwise their tokens are joined.
        """
        alphabet = None if options.alphabet is None else alphabet_named(options.alphabet)
        cleaning = Cleaning.asked_for(options.unknown, options.ungap)
        letters = (alphabet or LETTERS).cleaned_by(cleaning)
        k = None if options.k is None else checked_int("k", options.k, 1, MAX_K)
        prefix = None if options.prefix is None else checked_int("the prefix", options.prefix, 1)
        _refuse_clashes(options, alphabet)
        threads = thread_count(options.threads)

        def sources_in(
            given: Inputs, globs: tuple[str, ...] | None, listable: bool
        ) -> list[Source]:
            members = MemberOptions(globs, names_all=names_skipped, threads=threads)
            found = sources_of(given, letters, members, listable=listable)
            return [classified(source, as_text=alphabet == TEXT) for source in found]

        context = _context_for(options)  # This comes first, so that the limit counts the listing.
        sources = sources_in(inputs, _strings("members", options.members), True)
        for source in sources if options.members else []:
            if isinstance(source, ParseFile | IndexFile):
                words = f"{option('members')} is for folders and archives; see {option('genomes')}"
                warn(f"{source.name}: all of it is read: {words}")
        given = None if reference is None else sources_in(reference, None, False)
        chosen = Chosen.of(options.genomes, options.without)
        plan = cls(
            sources=sources,
            reference=given,
            paths=paths_of([*sources, *(given or [])]) + chosen.paths,
            alphabet=alphabet,
            cleaning=cleaning,
            both_strands=bool(options.both_strands),
            k=k,
            prefix=prefix,
            concatenate=bool(options.concatenate),
            client=options.client,
            context=context,
            name_by_file=bool(options.name_by_file),
            genome_per_folder=bool(options.genome_per_folder),
            chosen=chosen,
            selection=Selection(
                _strings("samples", options.samples), options.region, bool(options.skip_symbolic)
            ),
        )
        plan = plan._with_samples_chosen()
        plan._check_variants()
        return plan._with_parses(decoded=decodes_parses)._with_options_of_indexes()

    def _with_samples_chosen(self) -> "Plan":
        """Give each AGC archive its share of the chosen samples, and leave any VCF the others."""
        wanted = self.selection.samples
        archives = [source for source in self.sources if isinstance(source, AgcFile)]
        if not (wanted and archives):
            return self
        names = {archive: archive.sample_names() for archive in archives}
        known = {name for own in names.values() for name in own}
        in_vcfs = {name for group in groups_of(self.vcfs, Selection()) for name in group.samples}
        if name := next((own for own in wanted if own not in known and own not in in_vcfs), None):
            offer = nearest(name, sorted(known), cutoff=0)
            raise Error(f"{archives[0].path}: it has no sample {name!r}{offer}")
        for_vcfs, sources = tuple(name for name in wanted if name in in_vcfs), list[Source]()
        for source in self.sources:
            if isinstance(source, AgcFile):
                if own := tuple(filter(set(names[source]).__contains__, wanted)):
                    sources.append(replace(source, samples=own))
            elif for_vcfs or not isinstance(source, VariantFile):
                sources.append(source)
        selection = self.selection._replace(samples=for_vcfs or None)
        return replace(self, sources=sources, selection=selection)

    def _check_variants(self) -> None:
        first = next((source for source in self.sources if isinstance(source, VariantFile)), None)
        if not first:
            if self.selection.samples:
                raise UsageError(
                    f"{option('samples')} chooses from AGC, VCF or BCF, and no input is one"
                )
            if self.selection.region is not None:
                raise UsageError(f"{option('region')} chooses from VCF or BCF, and no input is one")
            return
        if self.reference is None:
            raise hinted(
                f"{first.path}: {first.kind} needs the reference that it was called against",
                f"give that with {option('reference')}",
            )
        if self.cleaning.ungap:
            words = f"would move the positions that {first.kind} refers to"
            raise UsageError(f"{first.path}: {option('ungap', True)} {words}")
        if self.prefix:
            words = f"cannot take {first.kind}; use {option('region')}"
            raise UsageError(f"{first.path}: {option('prefix')} {words}")

    def _with_parses(self, *, decoded: bool) -> "Plan":
        """Take the options of the first parse where the user gave none, and the cleaning of all."""
        if not (paths := self.parses):
            return self
        first, cleaning = SavedReference(paths[0], PARSE), self.cleaning
        for path in paths:
            cleaning = cleaning.joined(SavedReference(path, PARSE).alphabet.cleaning)
        plan = replace(self, alphabet=self.alphabet or first.alphabet, cleaning=cleaning)
        if decoded:
            sources = [
                DecodedParse(own.path, own.size) if isinstance(own, ParseFile) else own
                for own in self.sources
            ]
            return replace(plan, sources=sources)
        if self.prefix:
            raise UsageError(f"{paths[0]}: {option('prefix')} cannot take a parse")
        if self.concatenate and first.both_strands:
            raise UsageError(f"{paths[0]}: {_NOT_ONE_STRING}")
        both_strands = self.both_strands or first.both_strands
        return replace(plan, both_strands=both_strands, k=self.k or first.k)

    def _with_options_of_indexes(self) -> "Plan":
        """Take the alphabet of the first index if the user gave none, and the cleaning of all."""
        plan = self
        for path in self.indexes:
            own = alphabet_in(Container(path, INDEX).facts)
            cleaning = plan.cleaning.joined(own.cleaning)
            plan = replace(plan, alphabet=plan.alphabet or own, cleaning=cleaning)
        return plan

    @property
    def strands(self) -> int:
        return 2 if self.both_strands else 1

    @property
    def letters(self) -> Alphabet:
        """Give the alphabet that was asked for, or else the default."""
        return (self.alphabet or LETTERS).cleaned_by(self.cleaning)

    @property
    def parses(self) -> list[str]:
        return paths_of_kind(ParseFile, self.sources)

    @property
    def indexes(self) -> list[str]:
        return paths_of_kind(IndexFile, self.sources)

    @property
    def vcfs(self) -> list[str]:
        return paths_of_kind(VariantFile, self.sources)

    @property
    def only_index(self) -> str | None:
        """Give the path of the one input, if that is an index which no option would change."""
        first, *others = self.sources
        if others or not isinstance(first, IndexFile):
            return None
        facts = Container(first.path, INDEX).facts
        own, adds_strand = alphabet_in(facts), self.both_strands and not facts["both_strands"]
        changes_letters = (own, own.cleaning) != (self.letters, self.cleaning) or self.prefix
        changes_genomes = self.name_by_file or not self.chosen.is_all
        return None if adds_strand or changes_letters or changes_genomes else first.path

    @property
    def saved_reference(self) -> str | None:
        given = self.reference or []
        return given[0].path if len(given) == 1 and isinstance(given[0], ReferenceFile) else None

    @property
    def reference_as_records(self) -> list[Source] | None:
        """Give the reference's sources, with a saved one as the records that it was made of."""
        path = self.saved_reference
        return [SavedRecords(SavedReference(path, REFERENCE))] if path else self.reference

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
            has_variants=bool(self.vcfs),
            reusable=reusable,
            with_lookup=with_lookup,
        )

    def opening_bwts(self) -> "Plan":
        """Open the BWTs and indexes among the inputs, which may be long work, as their sequences.

        It has both strands if one of them has.
        """
        sources = with_bwts_opened(self.sources, self.letters, self.context)
        given = with_bwts_opened(self.reference or [], self.letters, self.context)
        paired = [s.name for s in sources if isinstance(s, Decoded) and s.both_strands]
        if paired and self.letters == TEXT:
            raise UsageError(
                f"{paired[0]}: it has both strands, and text has no reverse complement"
            )
        if paired and self.concatenate and not self.both_strands:
            raise UsageError(f"{paired[0]}: {_NOT_ONE_STRING}")
        both_strands = self.both_strands or bool(paired)
        return replace(self, sources=sources, reference=given or None, both_strands=both_strands)

    def collection(self, sources: list[Source]) -> Collection:
        return Collection(sources, self.letters, self.prefix, self.count_terminators)
