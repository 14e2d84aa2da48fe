"""The one way from the inputs to the runs. Every command that needs a parse runs it.

reference → parse → (again, if the reference fits badly) → genomes → one string → runs
                                                              ↓                     ↓
                                                          Product                Product
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from panbwt._api.chosen import ALL
from panbwt._api.figures import figures_of, finished
from panbwt._api.parts import Parts
from panbwt._api.plan import Plan
from panbwt._api.summary import Summary
from panbwt._native.text import record_names
from panbwt._parse.decoded import DecodedParse
from panbwt._parse.identical import warn_of_identical_genomes
from panbwt._parse.selecting import with_only
from panbwt._parse.tokens import Parse
from panbwt._reference.choosing import Choice
from panbwt._reference.lookup import Lookup
from panbwt._reference.obtaining import obtain_reference
from panbwt._runs import NOTHING, Carried, Runs
from panbwt._sequences.genomes import genomes_of, may_have_pansn, named_by_file, one_for_each_folder
from panbwt._sequences.namesakes import warn_of_additions, with_unique_names
from panbwt._transform.stages import runs_of

WORTH_AGAIN = 1 << 22  # Sorting fewer foreign letters than this costs less than a second parse.


class Product:
    """What a command makes of the pipeline's results. Its methods are called in their order."""

    carried: Carried = NOTHING  # The runs have to carry this.
    step = "write"  # The time that it spends on the runs is reported under this name.
    wants_runs = True
    wants_headers = True
    reusable = False  # If so, the parse keeps to the given reference, so that it can be joined.
    counts_records = False  # If so, the summary has the figures from before concatenation.

    def take_records(self, parse: Parse) -> None:
        """See the parse while each record is still a sequence."""

    def prepare(self, parse: Parse) -> None:
        """See the parse that the runs will be made from. Keeping it would keep its memory."""

    def take_runs(self, blocks: Iterator[Runs]) -> int:
        """Use the runs, and return the number of maximal ones."""
        raise NotImplementedError


def run_pipeline(plan: Plan, product: Product) -> Summary:
    return plan.context.run(partial(_run_steps, plan, product))


class _KeptParse(Product):
    wants_runs = False
    parse: Parse

    def take_records(self, parse: Parse) -> None:
        self.parse = parse


def with_genomes_chosen(plan: Plan) -> Plan:
    """Give a plan whose one source has just the chosen genomes, for work outside the pipeline.

    Only the whole input shows what its genomes are called, so that is parsed first.
    """
    if plan.chosen.is_all:
        return plan
    reference = plan.reference_as_records if plan.vcfs else None
    _run_steps(replace(plan, reference=reference, concatenate=False), kept := _KeptParse())
    parse = kept.parse
    source = DecodedParse("the input", parse.size // parse.reference.strands, parse)
    return replace(plan, sources=[source], prefix=None, chosen=ALL)


def _run_steps(plan: Plan, product: Product) -> Summary:
    context, plan = plan.context, plan.opening_bwts()
    parse, lookup, choice = _parse(plan, product)
    if _fits_badly(parse, choice, plan):
        del lookup
        parse, lookup, choice = _parse_again(parse, choice, plan, product)
    parse = _with_genomes_named(parse, plan)
    if not plan.chosen.is_all:
        names, numbers = genomes_of(parse.headers, parse.origins)
        parse = with_only(plan.chosen.among(record_names(names, 1))[numbers], parse, context)
    genomes = _count_genomes(parse)
    product.take_records(parse)
    figures = figures_of(parse, genomes, choice, context)
    if not product.wants_runs:
        return finished(figures, None, context)

    if plan.concatenate:
        from panbwt._parse.concatenating import concatenated

        assert lookup
        with context.stage("concatenate"):
            parse = concatenated(parse, lookup, plan.separator, context)
        if not product.counts_records:
            figures = figures_of(parse, genomes, choice, context)
    product.prepare(parse)
    blocks = runs_of(parse, lookup.suffix_array if lookup else None, product.carried, context)
    del parse, lookup  # The later stages free each as soon as they are done with it.
    with context.clock.timing(product.step):
        run_count = product.take_runs(blocks)
    return finished(figures, run_count, context)


def _parse(plan: Plan, product: Product) -> tuple[Parse, Lookup | None, Choice]:
    """Get a reference for the inputs, and parse them. Saved parses alone need no lookup."""
    parts, reusable = Parts(plan), product.reusable
    request = plan.request(reusable=reusable, with_lookup=parts.need_parsing or plan.concatenate)
    reference, lookup, choice = obtain_reference(request, parts.to_choose_from, plan.context)
    return parts.parse(reference, lookup, with_headers=product.wants_headers), lookup, choice


def _fits_badly(parse: Parse, choice: Choice, plan: Plan) -> bool:
    """Tell whether a stream went on to much that its start, and so the reference, lacks."""
    if not choice.partial or plan.vcfs:
        return False
    stored, occurring = parse.foreign_letters(), parse.totals.foreign
    return stored > max(len(parse.reference.text), WORTH_AGAIN) and occurring > 2 * stored


def _parse_again(
    first: Parse, first_choice: Choice, plan: Plan, product: Product
) -> tuple[Parse, Lookup | None, Choice]:
    """Choose a new reference from the parse, which unlike a stream can be sampled anywhere."""
    source = DecodedParse("the first parse", first.size // plan.strands, first)
    plan = replace(plan, sources=[source], reference=None, prefix=None, client=None)
    parse, lookup, choice = _parse(plan, product)
    parse = replace(parse, headers=first.headers, origins=first.origins)
    return parse, lookup, choice._replace(sampled=first_choice.sampled + choice.sampled)


def _with_genomes_named(parse: Parse, plan: Plan) -> Parse:
    origins = one_for_each_folder(parse.origins) if plan.genome_per_folder else parse.origins
    warn_of_additions(parse.headers, origins, name_by_file=plan.name_by_file)
    headers, origins = with_unique_names(parse.headers, origins)
    if plan.name_by_file:
        headers, origins = named_by_file(headers, origins)
    return replace(parse, headers=headers, origins=origins)


def _count_genomes(parse: Parse) -> int:
    """Count them, and warn if some are the same."""
    if len(parse.origins) == 1 and not may_have_pansn(parse.headers):
        return 1  # This spares a set of reads several numbers for each.
    names, genomes = genomes_of(parse.headers, parse.origins)
    warn_of_identical_genomes(parse, names, genomes)
    return int(genomes.max()) + 1
