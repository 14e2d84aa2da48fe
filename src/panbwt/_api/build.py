"""Build a BWT, in memory or straight into files; or stop at a parse, or go on to an index."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from panbwt._alphabet import DNA, alphabet_named, terminator_byte
from panbwt._api.bwt import BWT
from panbwt._api.chosen import Names
from panbwt._api.pipeline import run_pipeline, with_genomes_chosen
from panbwt._api.plan import Options, Plan
from panbwt._api.products import BwtInMemory, BwtWriter, ParseWriter
from panbwt._api.summary import Summary
from panbwt._errors import UsageError, option
from panbwt._formats.common import Format
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import Destination, format_for, terminator_for
from panbwt._reference.obtaining import obtain_reference
from panbwt._reference.saved import save_lookup
from panbwt._runs import NOTHING, Carried
from panbwt._runtime.context import Listener
from panbwt._runtime.outputs import Outputs, identities
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.memory import Sequences


def build(
    inputs: Inputs,
    reference: Inputs | None = None,
    *,
    terminator: int | str | bytes | None = None,
    concatenate: bool = False,
    sa_samples: bool = False,
    thresholds: bool = False,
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
) -> BWT:
    """Build the BWT of the inputs in memory. See docs/python.md for the options.

    `inputs` and `reference` are paths or `Sequences`, alone or in a list. The reference changes
    the cost and never the result; what it lacks, or all of it, is chosen from the inputs.
    """
    plan = Plan.of(inputs, reference, Options.among(locals()))
    byte = terminator_byte(terminator)
    terminator_for(FORMATS["plain"], plan.letters, byte)
    product = BwtInMemory(plan, Carried(samples=bool(sa_samples), lcps=bool(thresholds)), byte)
    summary = run_pipeline(plan, product)
    product.bwt.summary, product.bwt._inputs = summary, identities(plan.paths)
    return product.bwt


def write_bwt(
    inputs: Inputs,
    output: Path,
    reference: Inputs | None = None,
    *,
    format: str | None = None,
    terminator: int | str | bytes | None = None,
    concatenate: bool = False,
    sa_samples: bool = False,
    thresholds: bool = False,
    basename: Path | None = None,
    width: int | None = None,
    save_parse: Path | None = None,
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
    """Do as `build`, but write the runs to `output` as they come, and never hold them all."""
    options, form = Options.among(locals()), format_for(os.fspath(output), format)
    if form.order == "dna":
        if alphabet is not None and alphabet_named(alphabet) != DNA:
            raise UsageError(f"the {form.name} format needs the dna alphabet")
        options = options._replace(alphabet=DNA.name)
    return _write_bwt(
        Plan.of(inputs, reference, options),
        output,
        form,
        terminator_byte(terminator),
        carried=Carried(samples=bool(sa_samples), lcps=bool(thresholds)),
        basename=None if basename is None else os.fspath(basename),
        width=width,
        save_parse=save_parse,
    )


def write_as_cms_bwt(
    collection: Path, output: Path, reference: Path, format: str, options: Options
) -> Summary:
    """Write what CMS-BWT would.

    Its extra terminator is that of an empty first sequence, and its prefix counts terminators too.
    """
    plan = Plan.of([Sequences([""]), collection], reference, options)
    return _write_bwt(replace(plan, count_terminators=True), output, FORMATS[format], terminator=2)


def _write_bwt(
    plan: Plan,
    output: Path,
    form: Format,
    terminator: int | None,
    *,
    carried: Carried = NOTHING,
    basename: str | None = None,
    width: int | None = None,
    save_parse: Path | None = None,
) -> Summary:
    """Open the files, and run the pipeline into them."""
    if form.order == "ascii" and plan.letters == DNA:
        raise UsageError(f"the {form.name} format is in ASCII order, and dna is not")
    byte = terminator_for(form, plan.letters, terminator)
    with Outputs(plan.paths) as outputs:
        destination = Destination(
            outputs,
            os.fspath(output),
            form,
            carried,
            basename=basename,
            width=width,
            with_records=True,
        )
        parse_file = None if save_parse is None else outputs.open(save_parse, updates=plan.parses)
        return run_pipeline(plan, BwtWriter(plan, destination, byte, outputs, parse_file))


def write_parse(
    inputs: Inputs,
    output: Path,
    reference: Inputs | None = None,
    *,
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
    """Save the parse, which every function here then takes in place of these inputs."""
    plan = Plan.of(inputs, reference, Options.among(locals()))
    with Outputs(plan.paths) as outputs:
        return run_pipeline(
            plan, ParseWriter(outputs.open(output, updates=plan.parses), plan.context)
        )


def write_reference(
    reference: Inputs,
    output: Path,
    *,
    choose: bool = False,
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
) -> None:
    """Save a reference's lookup tables, for later builds with the same options to map.

    With `choose`, `reference` is a collection, and what is saved is chosen from it.
    """
    plan = Plan.of(reference, None, Options.among(locals()))
    if choose and plan.parses:
        raise UsageError(
            f"{plan.parses[0]}: {option('choose', True)} needs sequences, and this is a parse"
        )
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)

        def run() -> None:
            opened = with_genomes_chosen(plan)
            if not choose:
                opened = replace(opened, sources=[], reference=opened.sources)
            opened = opened.opening_bwts()
            request = opened.request(reusable=True, with_lookup=True)
            collection = opened.collection(opened.sources) if choose else None
            lookup = obtain_reference(request, collection, plan.context).lookup
            assert lookup
            save_lookup(file, lookup, plan.context)

        plan.context.run(run)


def write_index(
    inputs: Inputs,
    output: Path,
    reference: Inputs | None = None,
    *,
    save_parse: Path | None = None,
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
    """Write an r-index of the inputs, for `Index.open`. It may replace an index among those."""
    from panbwt._api.indexing import IndexWriter
    from panbwt._api.upgrading import upgrade_index

    plan = Plan.of(inputs, reference, Options.among(locals()))
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output, updates=plan.indexes)
        parse_file = None if save_parse is None else outputs.open(save_parse, updates=plan.parses)
        if not parse_file and (old := plan.only_index):
            return plan.context.run(lambda: upgrade_index(old, file, plan.context))
        return run_pipeline(plan, IndexWriter(file, parse_file, plan.context))
