"""The one way from the inputs to the runs. Every command that builds something runs it.

reference → parse → (again, if the reference fits badly) → names → one string → runs
                                                             ↓                    ↓
                                                         Product               Product
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from panbwt._api.figures import figures_of, finished
from panbwt._api.parts import Parts
from panbwt._api.plan import Plan
from panbwt._api.summary import Summary
from panbwt._parse.identical import warn_of_identical_genomes
from panbwt._parse.spelled import SpelledParse
from panbwt._parse.tokens import Parse
from panbwt._reference.choosing import Choice
from panbwt._reference.lookup import Lookup
from panbwt._reference.obtaining import obtain_reference
from panbwt._runs import NOTHING, Carried, Runs
from panbwt._runtime.context import Context
from panbwt._sequences.genomes import genomes_of, may_have_pansn, named_by_file, one_for_each_folder
from panbwt._sequences.namesakes import told_apart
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


def _run_steps(plan: Plan, product: Product) -> Summary:
    context, parsed = plan.context, _parse_for(product, plan.opening_bwts())
    parsed.name_genomes(plan)
    genomes = _count_genomes(parsed.parse)
    product.take_records(parsed.parse)
    figures = figures_of(parsed.parse, genomes, parsed.choice, context)
    if not product.wants_runs:
        return finished(figures, None, context)

    if plan.concatenate:
        parsed.concatenate(plan.separator, context)
        if not product.counts_records:
            figures = figures_of(parsed.parse, genomes, parsed.choice, context)
    product.prepare(parsed.parse)
    with context.clock.timing(product.step):
        run_count = product.take_runs(parsed.into_runs(product.carried, context))
    return finished(figures, run_count, context)


def _count_genomes(parse: Parse) -> int:
    """Count them, and warn if some are the same."""
    if len(parse.origins) == 1 and not may_have_pansn(parse.headers.tobytes()):
        return 1  # This spares a set of reads several numbers for each.
    names, genomes = genomes_of(parse.headers, parse.origins)
    warn_of_identical_genomes(parse, names, genomes)
    return int(genomes.max()) + 1


@dataclass(eq=False)
class _Parsed:
    """The only holder of the large values between steps, so that each step can let them go."""

    parse: Parse
    lookup: Lookup | None  # There is none if all the inputs were parses.
    choice: Choice

    def parse_again(self, plan: Plan, *, reusable: bool) -> None:
        """Choose a new reference from the parse, which unlike a stream can be probed anywhere."""
        first, self.lookup = self.parse, None
        spelled = SpelledParse("the first parse", first.size // plan.strands, first)
        plan = replace(plan, sources=[spelled], reference=None, prefix=None, client=None)
        second = _parse(plan, reusable=reusable, with_headers=False)
        self.parse = replace(second.parse, headers=first.headers, origins=first.origins)
        self.lookup = second.lookup
        self.choice = second.choice._replace(probed=self.choice.probed + second.choice.probed)

    def name_genomes(self, plan: Plan) -> None:
        origins = self.parse.origins
        if plan.genome_per_folder:
            origins = one_for_each_folder(origins)
        headers, origins = told_apart(self.parse.headers, origins)
        if plan.name_by_file:
            headers, origins = named_by_file(headers, origins)
        self.parse = replace(self.parse, headers=headers, origins=origins)

    def concatenate(self, separator: int, context: Context) -> None:
        from panbwt._parse.concatenating import concatenated

        assert self.lookup
        with context.stage("concatenate"):
            self.parse = concatenated(self.parse, self.lookup, separator, context)

    def into_runs(self, carried: Carried, context: Context) -> Iterator[Runs]:
        """Hand the parse on to the later stages. Of the lookup they need only the order."""
        blocks = runs_of(self.parse, self.lookup.order if self.lookup else None, carried, context)
        vars(self).clear()
        return blocks


def _parse_for(product: Product, plan: Plan) -> _Parsed:
    parsed = _parse(plan, reusable=product.reusable, with_headers=product.wants_headers)
    if _fits_badly(parsed, plan):
        parsed.parse_again(plan, reusable=product.reusable)
    return parsed


def _parse(plan: Plan, *, reusable: bool, with_headers: bool) -> _Parsed:
    """Get a reference for the plan's inputs, and parse them with it."""
    parts = Parts(plan)
    request = plan.request(reusable=reusable, with_lookup=parts.need_parsing or plan.concatenate)
    reference, lookup, choice = obtain_reference(request, parts.to_choose_from, plan.context)
    return _Parsed(parts.parse(reference, lookup, with_headers=with_headers), lookup, choice)


def _fits_badly(parsed: _Parsed, plan: Plan) -> bool:
    """Tell whether a stream went on to much that its start, and so the reference, lacks."""
    if not parsed.choice.partial or plan.vcfs:
        return False
    stored, occurring = parsed.parse.foreign_letters(), parsed.parse.totals.foreign
    return stored > max(len(parsed.parse.reference.text), WORTH_AGAIN) and occurring > 2 * stored
