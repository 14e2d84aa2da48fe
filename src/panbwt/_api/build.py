"""Build a BWT, in memory or straight into files; or stop at a parse, or go on to an index."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Unpack

import numpy as np

from panbwt._alphabet import DNA, terminator_byte
from panbwt._api.bwt import BWT
from panbwt._construct import saved
from panbwt._construct.plan import Options, Plan, Settled
from panbwt._construct.stages import runs_of
from panbwt._construct.tokens import Parse
from panbwt._errors import UsageError
from panbwt._formats import FORMATS
from panbwt._formats.writing import Destination, format_for, terminator_for
from panbwt._outputs import Outputs, identities
from panbwt._progress import Context, Summary, peak_memory
from panbwt._runs import Runs, gathered
from panbwt._sequences.collection import Inputs, Path
from panbwt._threads import interruptible


def _summariser(parse: Parse, context: Context) -> Callable[[int | None], Summary]:
    """Takes the parse's figures now, so that the parse need not outlive the stages that use it."""
    tokens, counts, letters = parse.tables.tokens, parse.counts, parse.size - parse.sequences
    figures = Summary(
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
    )
    return lambda runs: replace(
        figures, runs=runs, seconds=context.seconds, peak_memory=peak_memory()
    )


def _stages(
    work: Settled, sampled: bool, use: Callable[[Parse], None] | None = None
) -> tuple[Iterator[Runs], int, Callable[[int | None], Summary]]:
    """The runs to come, their total length, and what sums the build up once they have come."""
    parse, rows = work.parse(keep_headers=use is not None)
    if use:
        use(parse)
    summarise = _summariser(parse, work.context)
    return runs_of(parse, rows(), sampled, work.context), parse.size, summarise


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
    the cost and never the result; without one, the start of the input serves.
    """
    plan, byte = Plan.of(inputs, reference, options, concatenate), terminator_byte(terminator)

    def run() -> BWT:
        work = plan.settled()
        terminator_for(FORMATS["plain"], work.alphabet, byte)
        records = []

        def keep_records(parse: Parse) -> None:
            records.append((parse.headers.copy(), parse.record_lengths()))

        blocks, _, summarise = _stages(work, sa_samples, keep_records)
        bwt = BWT._of(gathered(blocks), work.alphabet, byte, records[0])
        bwt._inputs, bwt.summary = identities(plan.paths), summarise(len(bwt.lengths))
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
    return carry_out(plan, output, format, byte, bool(sa_samples), base, save_parse)


def carry_out(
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

    with Outputs(plan.paths) as outputs:
        destination = Destination(outputs, os.fspath(output), form, sa_samples, True, basename)
        parse_file = None if save_parse is None else outputs.open(save_parse)

        def save(parse: Parse) -> None:
            if parse_file:
                with plan.context.stage("save"):
                    saved.save_parse(parse_file, parse, plan.context)
            if destination.wants_names:
                destination.write_names(parse.headers, parse.record_lengths())

        def run() -> Summary:
            work = plan.settled()
            if form.order == "ascii" and work.alphabet == DNA:
                raise UsageError(f"the {form.name} format is in ASCII order, and dna is not")
            byte = terminator_for(form, work.alphabet, terminator)
            use = save if parse_file or destination.wants_names else None
            blocks, size, summarise = _stages(work, sa_samples, use)
            return summarise(destination.write(blocks, size, work.alphabet, byte))

        return interruptible(run)


def write_parse(
    inputs: Inputs, output: Path, reference: Inputs | None = None, **options: Unpack[Options]
) -> Summary:
    """Save the parse, which every function here then takes in place of these inputs."""
    plan = Plan.of(inputs, reference, options)
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)

        def run() -> Summary:
            parse, _ = plan.settled().parse()
            with plan.context.stage("save"):
                saved.save_parse(file, parse, plan.context)
            return _summariser(parse, plan.context)(None)

        return interruptible(run)


def write_reference(reference: Inputs, output: Path, **options: Unpack[Options]) -> None:
    """Save a reference's index, which later builds with the same options map instead of making."""
    plan = Plan.of(reference, None, options)
    plan = replace(plan, sources=[], reference=plan.sources)
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)
        interruptible(lambda: saved.save_index(file, plan.settled().index(), plan.context))


def write_index(
    inputs: Inputs, output: Path, reference: Inputs | None = None, **options: Unpack[Options]
) -> Summary:
    """Write an r-index of the inputs, for `Index.open`."""
    from panbwt._index.tables import check_size, write_tables

    plan = Plan.of(inputs, reference, options)
    with Outputs(plan.paths) as outputs:
        file = outputs.open(output)

        def run() -> Summary:
            work, records = plan.settled(), []

            def keep_records(parse: Parse) -> None:
                check_size(parse.size)
                records.append((parse.sequence_offsets(), parse.headers))

            blocks, _, summarise = _stages(work, True, keep_records)
            runs = gathered(blocks)
            with plan.context.stage("index"):
                write_tables(
                    file, runs, work.alphabet, work.both_strands, *records[0], plan.context
                )
            return summarise(1 + int(np.count_nonzero(runs.symbols[1:] != runs.symbols[:-1])))

        return interruptible(run)
