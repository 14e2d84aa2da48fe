"""Several sources read as one text, by several threads, with faults reported in order."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias, TypeVar

from panbwt._alphabet import MOVI, TEXT, Alphabet
from panbwt._arrays import with_slack
from panbwt._errors import UsageError, hinted, warn
from panbwt._runtime.feeds import ordered
from panbwt._runtime.outputs import identities
from panbwt._runtime.threads import Pool
from panbwt._sequences import blocks
from panbwt._sequences.blocks import Block, Job, Revisitable, Source, only_bases
from panbwt._sequences.files import File
from panbwt._sequences.glances import glances
from panbwt._sequences.members import ANY_MEMBERS, MemberOptions
from panbwt._sequences.memory import InMemory, Sequences
from panbwt._sequences.reading import Reading, jobs_of_prefix
from panbwt._sequences.small_files import with_small_files_joined
from panbwt._sequences.sniff import is_agc

Result = TypeVar("Result")
Path: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = Path | Sequences
Inputs: TypeAlias = Input | Iterable[Input]

_NOTHING = with_slack([])


def _checked(item: Input) -> str | Sequences:
    if isinstance(item, Sequences):
        return item
    if not isinstance(item, str | os.PathLike):
        kind = type(item).__name__
        raise TypeError(f"an input is a path or panbwt.Sequences([...]), not {kind}")
    path = os.fspath(item)
    if len(path) > 3 and not path.strip("ACGTN") and not os.path.exists(path):
        raise hinted(f"{path[:40]}: no such file", "sequences in memory go in panbwt.Sequences")
    return path


def sources_of(
    inputs: Inputs,
    alphabet: Alphabet,
    members: MemberOptions = ANY_MEMBERS,
    *,
    listable: bool = True,
) -> list[Source]:
    """Check every path before any is read, and list the files of each folder."""
    given = [inputs] if isinstance(inputs, str | bytes | os.PathLike | Sequences) else inputs
    items, sources = list(map(_checked, given)), list[Source]()
    paths = [item for item in items if isinstance(item, str) and item != "-"]
    folders = set(filter(os.path.isdir, paths))
    # A file that the user has named is always read, and so not once more as a folder's.
    taken = {own: path for path in paths if folders for own in identities([path])}
    files = [path for path in paths if path not in folders and alphabet != TEXT]
    small = {
        path: own for path, (own, _) in zip(files, glances(files, members.threads), strict=True)
    }
    for item in items:
        if isinstance(item, Sequences):
            sources.append(InMemory(item))
        elif item in folders:
            from panbwt._sequences.folders import files_in

            sources += files_in(item, alphabet, members, taken)
        else:
            sources.append(File.of(item, small.get(item), listable=listable, members=members))
    if not sources:
        raise UsageError("no input was given")
    return sources if alphabet == TEXT else list(map(_as_agc_if_so, sources))


def _as_agc_if_so(source: Source) -> Source:
    if isinstance(source, File) and source.size and not source.small and is_agc(source.path):
        from panbwt._sequences.agc import AgcFile

        return AgcFile(source.path, source.size)
    return source


def paths_of(sources: Iterable[Source | None]) -> list[str]:
    paths = [source.path for source in sources if isinstance(source, File)]
    if paths.count("-") > 1:
        raise UsageError("standard input can be read only once")
    return paths


def _regular(source: Source) -> Revisitable | None:
    return source if source.size and isinstance(source, Revisitable) else None


def _jobs(source: Source, alphabet: Alphabet) -> Iterator[Job]:
    jobs = source.jobs(alphabet)
    return (partial(only_bases, job) for job in jobs) if alphabet == MOVI else jobs


class Collection:
    """Read once, by `blocks` or `map`; before that, `Sampler` may look into it."""

    def __init__(
        self,
        sources: Sequence[Source],
        alphabet: Alphabet,
        prefix: int | None = None,
        count_terminators: bool = False,
        warn: Callable[[str], None] = warn,
    ) -> None:
        self.alphabet = alphabet
        self._sources, self._options = sources, (prefix, count_terminators)
        if prefix is None and alphabet != TEXT:
            sources = list(with_small_files_joined(sources))
        sizes = [source.size for source in sources]
        # This counts bytes as they are stored.
        self.size = None if None in sizes else sum(filter(None, sizes))
        # A letter of the dearest source takes so many times as long to sample as a file's.
        self.cost: int = max((getattr(source, "cost", 1) for source in sources), default=1)
        self.readings = [
            Reading(s, partial(_jobs, s, alphabet), warn, _regular(s)) for s in sources
        ]
        if prefix is not None:
            start = partial(jobs_of_prefix, self.readings, prefix, count_terminators)
            self.readings = [Reading(sources[0], start, warn)]

    def again(self) -> "Collection | None":
        """Give a collection that reads the same again and warns of nothing, if that can be."""
        if not all(_regular(s) or isinstance(s, InMemory) for s in self._sources):
            return None
        return Collection(self._sources, self.alphabet, *self._options, warn=lambda _: None)

    def blocks(self) -> Iterator[Block]:
        return self.map(lambda block: block, Pool(1))

    def map(
        self,
        work: Callable[[Block], Result],
        pool: Pool,
        weigh: Callable[[Result], int] = lambda _: blocks.BLOCK_SIZE,
    ) -> Iterator[Result]:
        """Yield work(block) for each block. `weigh` gives the bytes that a result holds on to."""

        def run(item: tuple[Reading, Job]) -> tuple[Reading, Block, Result]:
            block = item[1]()
            return item[0], replace(block, text=_NOTHING), work(block)

        for reading, block, result in ordered(
            run,
            *(reading.jobs() for reading in self.readings),
            pool=pool,
            budget=2 * pool.threads * blocks.BLOCK_SIZE,
            weigh=lambda outcome: weigh(outcome[2]),
        ):
            reading.check(block)
            yield result
