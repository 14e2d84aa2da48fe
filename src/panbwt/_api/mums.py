"""Write the multi-MUMs of a collection, or of an index."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from panbwt._alphabet import TEXT
from panbwt._api.chosen import Names
from panbwt._api.indexing import Indexing
from panbwt._api.pipeline import run_pipeline
from panbwt._api.plan import Options, Plan
from panbwt._api.summary import Summary
from panbwt._api.upgrading import summary_of_index
from panbwt._arrays import as_list
from panbwt._errors import UsageError, checked_int, option
from panbwt._parse.tokens import Parse
from panbwt._runs import Runs
from panbwt._runtime.context import Listener
from panbwt._runtime.machine import absolute
from panbwt._runtime.outputs import Outputs
from panbwt._search import mum_files
from panbwt._search.engine import Engine
from panbwt._search.mums import MultiMums, least_genomes
from panbwt._search.synteny import Region, Synteny, picture_format
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.genomes import genome_of, genomes_of

_PLOT_SIZE = 80 << 20  # matplotlib and its picture take so many bytes.


class _Plot(NamedTuple):
    path: str
    region: str | None
    keeps_order: bool


class _MumFiles(Indexing):
    """Makes an index in memory, unless it is given one, and writes what it finds there."""

    matches = 0

    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        base: str,
        plot: _Plot | None,
        limits: tuple[int, int | None],
        *,
        binary: bool,
        skip_n: bool,
    ) -> None:
        """`limits` are the least length, and the least number of genomes as it was asked for."""
        super().__init__(plan.context)
        self._paths, self._binary, (self._shortest, self._asked) = plan.paths, binary, limits
        self._skip_n = skip_n
        self._plot = plot
        if plot:
            self._form, self._picture = picture_format(plot.path), outputs.open(plot.path)
        self._file = outputs.open(base + (".bumbl" if binary else ".mums"))
        self._lengths = outputs.open(base + ".lengths")

    def prepare(self, parse: Parse) -> None:
        least_genomes(self._asked, int(genomes_of(parse.headers, parse.origins)[1].max()) + 1)
        super().prepare(parse)

    def take_runs(self, blocks: Iterator[Runs]) -> int:
        facts, arrays = self.tables_of(blocks)
        self.write(Engine("the input", (facts, arrays)))
        return int(facts["runs"])

    def _labels(self, engine: Engine) -> list[bytes]:
        """Give each genome's path if it is one file, as Mumemto does, or else its name."""
        stems = Counter(map(genome_of, self._paths))
        paths = {
            genome_of(path): os.fsencode(absolute(path))
            for path in self._paths
            if stems[genome_of(path)] == 1 and os.path.isfile(path) and path != engine.path
        }
        labels = ((name, paths.get(name, name)) for name in as_list(engine.genome_table))
        return [name if re.search(rb"\s", path) else path for name, path in labels]

    def write(self, engine: Engine) -> None:
        engine.require_both_strands("mums")
        engine.warn_of_lost_genomes()
        context, fewest = self._context, least_genomes(self._asked, engine.genome_count)
        plot, region = self._plot, None
        if plot and plot.region is not None:
            region = Region(*engine.region(plot.region, any_of_several=True))
        with context.stage("mums"):
            mums = MultiMums(engine, self._shortest, fewest, context, skip_n=self._skip_n)
        synteny = Synteny(engine, mums, region, keeps_order=plot.keeps_order) if plot else None
        self.matches, watch = len(mums), synteny.watch if synteny else lambda _: None
        with context.clock.timing("write"):
            contigs = engine.name_table, engine.lengths.tolist()
            mum_files.write_lengths(self._lengths, mums, self._labels(engine), *contigs)
            if self._binary:
                is_partial = fewest < engine.genome_count
                mum_files.write_binary(self._file, mums, watch, context, is_partial=is_partial)
            else:
                mum_files.write_text(self._file, mums, watch)
            if synteny:
                self._picture.write(synteny.picture(self._form))


def write_mums(
    inputs: Inputs,
    output: Path,
    reference: Inputs | None = None,
    *,
    min_length: int = 20,
    min_genomes: int | None = None,
    binary: bool = False,
    skip_n: bool = False,
    plot: Path | None = None,
    plot_region: str | None = None,
    keep_order: bool = False,
    alphabet: str | None = None,
    unknown: str | None = None,
    ungap: bool = False,
    both_strands: bool = False,
    name_by_file: bool = False,
    genome_per_folder: bool = False,
    genomes: Names | None = None,
    without: Names | None = None,
    members: str | Iterable[str] | None = None,
    samples: Iterable[str] | None = None,
    region: str | None = None,
    skip_symbolic: bool = False,
    prefix: int | None = None,
    k: int | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    low_memory: bool = False,
    tmp_dir: Path | None = None,
    client: Any = None,
    progress: Listener | None = None,
) -> Summary:
    """Write the multi-MUMs of the inputs, or of one index, in OUTPUT.mums and OUTPUT.lengths.

    A match has to be in `min_genomes`, which counts down from all if it is negative.
    """
    shortest = min(checked_int("the least length", min_length, 1), 2**62)
    asked = None if min_genomes is None else checked_int("the least genomes", min_genomes, -(2**62))
    if plot is None and (plot_region is not None or keep_order):
        asked_of_plot = option("keep_order", True) if keep_order else option("plot_region")
        raise UsageError(f"{asked_of_plot} goes with {option('plot')}")
    if alphabet == TEXT.name:
        raise UsageError("this needs both strands, and text has no reverse complement")
    plan = Plan.of(inputs, reference, Options.among(locals())._replace(both_strands=True))
    index = plan.only_index
    picture = None if plot is None else _Plot(os.fspath(plot), plot_region, bool(keep_order))
    room_for_plot = plan.context.storage.budget.reserving("the plot", _PLOT_SIZE)
    with Outputs(plan.paths) as outputs, room_for_plot if plot else nullcontext():
        files = _MumFiles(
            plan,
            outputs,
            os.fspath(output),
            picture,
            (shortest, asked),
            binary=binary,
            skip_n=skip_n,
        )

        def search_index(path: str) -> Summary:
            engine = Engine(path)
            files.write(engine)
            return summary_of_index(engine.facts, engine.tables.unchecked, plan.context)

        if index:
            summary = plan.context.run(lambda: search_index(index))
        else:
            summary = run_pipeline(plan, files)
        return replace(summary, matches=files.matches)
