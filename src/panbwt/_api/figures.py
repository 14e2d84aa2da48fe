"""Works out the `Summary` of a build."""

from dataclasses import replace

from panbwt._api.summary import Summary
from panbwt._parse.tokens import Parse
from panbwt._reference.choosing import Choice
from panbwt._runtime.context import Context
from panbwt._runtime.machine import peak_memory


def figures_of(parse: Parse, genomes: int, choice: Choice, context: Context) -> Summary:
    """Take the figures early, so that the parse need not outlive the stages that use it."""
    tokens, letters = parse.tables.tokens, parse.size - parse.sequences
    return Summary(
        sequences=parse.sequences,
        letters=letters,
        runs=None,
        covered=parse.totals.anchored / max(letters, 1),
        k=parse.reference.k,
        threads=context.threads,
        reference_size=len(parse.reference.text),
        tokens=len(parse.string) - parse.sequences,
        distinct_tokens=len(tokens) - 1,
        gaps=parse.totals.phrases,
        distinct_gaps=len(parse.tables.phrase_starts) - 2,
        dictionary_size=len(parse.tables.phrase_text),
        seconds=0,
        stage_seconds={},
        peak_memory=0,
        both_strands=parse.reference.both_strands,
        chosen_letters=choice.letters,
        chosen_stretches=choice.stretches,
        sampled_letters=choice.sampled,
        changed_letters=sum(origin.changed for origin in parse.origins),
        genomes=genomes,
    )


def finished(figures: Summary, runs: int | None, context: Context) -> Summary:
    """Add the figures that are known only at the end."""
    seconds, cpu_seconds = context.clock.readings()
    return replace(
        figures,
        runs=runs,
        seconds=context.clock.seconds,
        stage_seconds=seconds,
        stage_cpu_seconds=cpu_seconds,
        peak_memory=peak_memory(),
    )
