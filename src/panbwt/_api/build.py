"""Build a BWT, in memory or straight into files; or stop at a parse, or go on to an index."""

import os
from dataclasses import replace
from typing import Unpack

from panbwt._alphabet import DNA, terminator_byte
from panbwt._api.bwt import BWT
from panbwt._api.pipeline import run_pipeline
from panbwt._api.plan import Options, Plan, saved_as
from panbwt._api.products import BwtFiles, BwtInMemory, ParseFile
from panbwt._api.summary import Summary
from panbwt._errors import UsageError
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import Destination, format_for, terminator_for
from panbwt._reference.obtaining import obtain_reference
from panbwt._reference.saved import save_lookup
from panbwt._runs import NOTHING, Carried
from panbwt._runtime.container import INDEX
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
    **options: Unpack[Options],
) -> BWT:
    """Build the BWT of the inputs in memory. See docs/python.md for the options.

    `inputs` and `reference` are paths or `Sequences`, alone or in a list. The reference changes
    the cost and never the result; what it lacks, or all of it, is chosen from the inputs.
    """
    plan = Plan.of(inputs, reference, options, concatenate=concatenate).settled()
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
    **options: Unpack[Options],
) -> Summary:
    """Do as `build`, but write the runs to `output` as they come, and never hold them all."""
    return _write_bwt(
        Plan.of(inputs, reference, options, concatenate=concatenate),
        output,
        format,
        terminator_byte(terminator),
        carried=Carried(samples=bool(sa_samples), lcps=bool(thresholds)),
        basename=None if basename is None else os.fspath(basename),
        width=width,
        save_parse=save_parse,
    )


def write_as_cms_bwt(
    collection: Path, output: Path, reference: Path, format: str, **options: Unpack[Options]
) -> Summary:
    """Write what CMS-BWT would.

    Its extra terminator is that of an empty first sequence, and its prefix counts terminators too.
    """
    plan = Plan.of([Sequences([""]), collection], reference, options)
    return _write_bwt(replace(plan, count_terminators=True), output, format, terminator=2)


def _write_bwt(
    plan: Plan,
    output: Path,
    format: str | None,
    terminator: int | None,
    *,
    carried: Carried = NOTHING,
    basename: str | None = None,
    width: int | None = None,
    save_parse: Path | None = None,
) -> Summary:
    """Settle the alphabet by the format, open the files, and run the pipeline into them."""
    form = format_for(os.fspath(output), format)
    if form.order == "dna":
        if plan.alphabet not in (None, DNA):
            raise UsageError(f"the {form.name} format needs the dna alphabet")
        plan = replace(plan, alphabet=DNA)
    plan = plan.settled()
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
        parse_file = None if save_parse is None else outputs.open(save_parse)
        return run_pipeline(plan, BwtFiles(plan, destination, byte, outputs, parse_file))


def write_parse(
    inputs: Inputs, output: Path, reference: Inputs | None = None, **options: Unpack[Options]
) -> Summary:
    """Save the parse, which every function here then takes in place of these inputs."""
    plan = Plan.of(inputs, reference, options).settled()
    with Outputs(plan.paths) as outputs:
        return run_pipeline(plan, ParseFile(outputs.open(output), plan.context))


def write_reference(
    reference: Inputs, output: Path, *, choose: bool = False, **options: Unpack[Options]
) -> None:
    """Save a reference's lookup tables, for later builds with the same options to map.

    With `choose`, `reference` is a collection, and what is saved is chosen from it.
    """
    plan = Plan.of(reference, None, options)
    if not choose:
        plan = replace(plan, sources=[], reference=plan.sources)
    elif plan.parses:
        raise UsageError(f"{plan.parses[0]}: --choose needs sequences, and this is a parse")
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)

        def run() -> None:
            opened = plan.opening_bwts()
            request = opened.request(reusable=True, with_lookup=True)
            collection = opened.collection(opened.sources) if choose else None
            lookup = obtain_reference(request, collection, plan.context).lookup
            assert lookup
            save_lookup(file, lookup, plan.context)

        plan.context.run(run)


def write_index(
    inputs: Inputs, output: Path, reference: Inputs | None = None, **options: Unpack[Options]
) -> Summary:
    """Write an r-index of the inputs, for `Index.open`; or an older index in today's format."""
    from panbwt._api.indexing import IndexFile
    from panbwt._api.upgrading import upgrade_index

    plan = Plan.of(inputs, reference, options).settled()
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)
        if len(plan.sources) == 1 and (old := saved_as(plan.sources[0], INDEX)):
            return plan.context.run(lambda: upgrade_index(old, file, plan))
        return run_pipeline(plan, IndexFile(file, plan.context))
