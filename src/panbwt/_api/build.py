"""Build a BWT, in memory or straight into files; or stop at a parse, or go on to an index."""

import os
from dataclasses import replace
from typing import Unpack

from panbwt import _container
from panbwt._alphabet import DNA, terminator_byte
from panbwt._api.bwt import BWT
from panbwt._api.parsing import lookup_of, parse_of
from panbwt._api.plan import Options, Plan, saved_as
from panbwt._container import INDEX
from panbwt._context import Context
from panbwt._errors import UsageError
from panbwt._formats.registry import FORMATS
from panbwt._formats.writing import Destination, format_for, terminator_for
from panbwt._machine import peak_memory
from panbwt._outputs import Outputs, identities
from panbwt._parse import saved
from panbwt._parse.tokens import Parse
from panbwt._reference.choosing import Choice
from panbwt._reference.saved import save_lookup
from panbwt._runs import gathered
from panbwt._sequences.collection import Inputs, Path
from panbwt._sequences.memory import Sequences
from panbwt._summary import Summary
from panbwt._threads import interruptible
from panbwt._transform.stages import runs_of


def _figures(parse: Parse, choice: Choice, context: Context) -> Summary:
    """Taken early, so that the parse need not outlive the stages that use it."""
    tokens, counts, letters = parse.tables.tokens, parse.counts, parse.size - parse.sequences
    return Summary(
        sequences=parse.sequences,
        letters=letters,
        runs=None,
        covered=int((tokens["span"] * counts).sum()) / max(letters, 1),
        k=parse.reference.k,
        threads=context.threads,
        reference_size=len(parse.reference.text),
        tokens=len(parse.string) - parse.sequences,
        distinct_tokens=len(tokens) - 1,
        gaps=int(counts[tokens["gap"] > 0].sum()),
        distinct_gaps=len(parse.tables.gap_starts) - 2,
        dictionary_size=len(parse.tables.gap_text),
        seconds=0,
        stage_seconds=context.stage_seconds,
        peak_memory=0,
        both_strands=parse.reference.both_strands,
        chosen_letters=choice.letters,
        chosen_stretches=choice.stretches,
        sampled_letters=choice.sampled,
    )


def _finished(figures: Summary, runs: int | None, context: Context) -> Summary:
    return replace(figures, runs=runs, seconds=context.seconds, peak_memory=peak_memory())


def build(
    inputs: Inputs,
    reference: Inputs | None = None,
    *,
    terminator: int | str | bytes | None = None,
    concatenate: bool = False,
    sa_samples: bool = False,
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
        parse, order, choice = parse_of(plan)
        figures, records = (
            _figures(parse, choice, plan.context),
            (parse.headers.copy(), parse.record_lengths()),
        )
        blocks = runs_of(parse, order, bool(sa_samples), plan.context)
        del parse, order
        bwt = BWT._of(gathered(blocks), plan.letters, byte, records)
        bwt._inputs = identities(plan.paths)
        bwt.summary = _finished(figures, len(bwt.lengths), plan.context)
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
    basename: Path | None = None,
    save_parse: Path | None = None,
    **options: Unpack[Options],
) -> Summary:
    """As `build`, but the runs go to `output` as they are made, and are never all in memory."""
    plan = Plan.of(inputs, reference, options, concatenate)
    byte, base = terminator_byte(terminator), None if basename is None else os.fspath(basename)
    return _write_bwt(plan, output, format, byte, bool(sa_samples), base, save_parse)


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
) -> Summary:
    form = format_for(os.fspath(output), format)
    if form.order == "dna":
        if plan.alphabet not in (None, DNA):
            raise UsageError(f"the {form.name} format needs the dna alphabet")
        plan = replace(plan, alphabet=DNA)
    if save_parse is not None and plan.concatenate:
        raise UsageError("the parse of a concatenation cannot be joined, so it is not saved")
    plan = plan.settled()
    if form.order == "ascii" and plan.letters == DNA:
        raise UsageError(f"the {form.name} format is in ASCII order, and dna is not")
    context, byte = plan.context, terminator_for(form, plan.letters, terminator)

    with Outputs(plan.paths) as outputs:
        destination = Destination(outputs, os.fspath(output), form, sa_samples, True, basename)
        parse_file = None if save_parse is None else outputs.open(save_parse)

        def run() -> Summary:
            saving = parse_file is not None
            parse, order, choice = parse_of(plan, saving or destination.wants_names, saving)
            if parse_file:
                saved.save_parse(parse_file, parse, context)
                outputs.publish_now(parse_file)  # a later failure must not cost the parse
            if destination.wants_names:
                destination.write_names(parse.headers, parse.record_lengths())
            figures, size = _figures(parse, choice, context), parse.size
            blocks = runs_of(parse, order, sa_samples, context)
            del parse, order
            runs = destination.write(blocks, size, plan.letters, byte, context.storage)
            return _finished(figures, runs, context)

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
            return _finished(_figures(parse, choice, plan.context), None, plan.context)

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
                parse, order, choice = parse_of(plan)
                figures, contents = (
                    _figures(parse, choice, plan.context),
                    indexing.contents_of(parse),
                )
                blocks = runs_of(parse, order, True, plan.context)
                del parse, order
                facts, arrays = make_tables(blocks, contents, plan.context)
            _container.write(file, INDEX, facts, arrays, plan.context)
            return _finished(figures, facts["runs"], plan.context)

        return interruptible(run)
