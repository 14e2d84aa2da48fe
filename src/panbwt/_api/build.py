"""Build a BWT, in memory or straight into files; or stop at a parse, or go on to an index."""

import os
from dataclasses import replace
from typing import Unpack

from panbwt._alphabet import DNA, terminator_byte
from panbwt._api.bwt import BWT
from panbwt._api.figures import figures_of, finished
from panbwt._api.parsing import for_stages, lookup_of, parse_of
from panbwt._api.plan import Options, Plan, saved_as
from panbwt._api.summary import Summary
from panbwt._errors import UsageError
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import Destination, format_for, terminator_for
from panbwt._parse import saved
from panbwt._reference.saved import save_lookup
from panbwt._runs import gathered
from panbwt._runtime import container
from panbwt._runtime.container import INDEX
from panbwt._runtime.outputs import Outputs, identities
from panbwt._runtime.threads import interruptible
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.memory import Sequences
from panbwt._transform.stages import runs_of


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
    """The BWT of the inputs, in memory. See docs/python.md for the options.

    `inputs` and `reference` are paths or `Sequences`, alone or in a list. The reference changes
    the cost and never the result; what it lacks, or all of it, is chosen from the inputs.
    """
    plan = Plan.of(inputs, reference, options, concatenate).settled()
    byte = terminator_byte(terminator)
    terminator_for(FORMATS["plain"], plan.letters, byte)

    def run() -> BWT:
        parse, lookup, choice = parse_of(plan)
        parse, order = for_stages(plan, parse, lookup)
        figures = figures_of(parse, choice, plan.context)
        records = parse.headers.copy(), parse.record_lengths()
        blocks = runs_of(parse, order, plan.context, bool(sa_samples), bool(thresholds))
        del parse, lookup, order
        bwt = BWT._of(gathered(blocks), plan.letters, byte, records)
        bwt._inputs = identities(plan.paths)
        bwt.summary = finished(figures, len(bwt.lengths), plan.context)
        return bwt

    return interruptible(run)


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
    save_parse: Path | None = None,
    **options: Unpack[Options],
) -> Summary:
    """As `build`, but the runs go to `output` as they are made, and are never all in memory."""
    plan = Plan.of(inputs, reference, options, concatenate)
    byte, base = terminator_byte(terminator), None if basename is None else os.fspath(basename)
    return _write_bwt(
        plan, output, format, byte, bool(sa_samples), base, save_parse, bool(thresholds)
    )


def write_as_cms_bwt(
    collection: Path, output: Path, reference: Path, format: str, **options: Unpack[Options]
) -> Summary:
    """CMS-BWT's extra terminator is that of an empty first sequence, and its prefix counts them."""
    plan = Plan.of([Sequences([""]), collection], reference, options)
    return _write_bwt(replace(plan, count_terminators=True), output, format, terminator=2)


def _write_bwt(
    plan: Plan,
    output: Path,
    format: str | None,
    terminator: int | None,
    sa_samples: bool = False,
    basename: str | None = None,
    save_parse: Path | None = None,
    thresholds: bool = False,
) -> Summary:
    form = format_for(os.fspath(output), format)
    if form.order == "dna":
        if plan.alphabet not in (None, DNA):
            raise UsageError(f"the {form.name} format needs the dna alphabet")
        plan = replace(plan, alphabet=DNA)
    plan = plan.settled()
    if form.order == "ascii" and plan.letters == DNA:
        raise UsageError(f"the {form.name} format is in ASCII order, and dna is not")
    context, byte = plan.context, terminator_for(form, plan.letters, terminator)

    with Outputs(plan.paths) as outputs:
        destination = Destination(
            outputs, os.fspath(output), form, sa_samples, True, basename, thresholds
        )
        parse_file = None if save_parse is None else outputs.open(save_parse)

        def run() -> Summary:
            saving = parse_file is not None
            parse, lookup, choice = parse_of(plan, saving or destination.wants_names, saving)
            if parse_file:
                saved.save_parse(parse_file, parse, context)
                outputs.publish_now(parse_file)  # a later failure must not cost the parse
            parse, order = for_stages(plan, parse, lookup)
            if destination.wants_names:
                destination.write_names(parse.headers, parse.record_lengths())
            figures, size = figures_of(parse, choice, context), parse.size
            blocks = runs_of(parse, order, context, sa_samples, thresholds)
            del parse, lookup, order
            runs = destination.write(blocks, size, plan.letters, byte, context.storage)
            return finished(figures, runs, context)

        return interruptible(run)


def write_parse(
    inputs: Inputs, output: Path, reference: Inputs | None = None, **options: Unpack[Options]
) -> Summary:
    """Save the parse, which every function here then takes in place of these inputs."""
    plan = Plan.of(inputs, reference, options).settled()
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)

        def run() -> Summary:
            parse, _, choice = parse_of(plan, saved=True)
            saved.save_parse(file, parse, plan.context)
            return finished(figures_of(parse, choice, plan.context), None, plan.context)

        return interruptible(run)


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
        interruptible(lambda: save_lookup(file, lookup_of(plan), plan.context))


def write_index(
    inputs: Inputs, output: Path, reference: Inputs | None = None, **options: Unpack[Options]
) -> Summary:
    """Write an r-index of the inputs, for `Index.open`; or an older index in today's format."""
    from panbwt._api import indexing
    from panbwt._index.making import make_tables

    plan = Plan.of(inputs, reference, options).settled()
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)

        def run() -> Summary:
            if len(plan.sources) == 1 and (old := saved_as(plan.sources[0], INDEX)):
                figures, (facts, arrays) = indexing.upgraded(old, plan)
            else:
                parse, lookup, choice = parse_of(plan)
                parse, order = for_stages(plan, parse, lookup)
                figures, contents = (
                    figures_of(parse, choice, plan.context),
                    indexing.contents_of(parse),
                )
                blocks = runs_of(parse, order, plan.context, True)
                del parse, lookup, order
                facts, arrays = make_tables(blocks, contents, plan.context)
            container.write(file, INDEX, facts, arrays, plan.context)
            return finished(figures, facts["runs"], plan.context)

        return interruptible(run)
