"""The pipeline's products for `build`, `write_bwt` and `write_parse`."""

from collections.abc import Iterator

from panbwt._api.bwt import BWT
from panbwt._api.pipeline import Product
from panbwt._api.plan import Plan
from panbwt._formats.writing import Destination
from panbwt._parse.saved import save_parse
from panbwt._parse.tokens import Parse
from panbwt._runs import Carried, Runs
from panbwt._runtime.context import Context
from panbwt._runtime.gathering import gathered
from panbwt._runtime.outputs import Output, Outputs


class BwtInMemory(Product):
    step = "gather"
    bwt: BWT

    def __init__(self, plan: Plan, carried: Carried, terminator: int | None) -> None:
        self.carried, self._plan, self._terminator = carried, plan, terminator

    def prepare(self, parse: Parse) -> None:
        self._records = parse.headers.copy(), parse.record_lengths()

    def take_runs(self, blocks: Iterator[Runs]) -> int:
        runs = gathered(blocks, self._plan.context)
        self.bwt = BWT._of(runs, self._plan.letters, self._terminator, self._records)
        return len(self.bwt.lengths)


class ParseWriter(Product):
    wants_runs = False
    reusable = True

    def __init__(self, output: Output, context: Context) -> None:
        self._output, self._context = output, context

    def take_records(self, parse: Parse) -> None:
        save_parse(self._output, parse, self._context)


class BwtWriter(Product):
    """A BWT that is written as its runs come; and its parse, if that is saved too."""

    def __init__(
        self,
        plan: Plan,
        destination: Destination,
        terminator: int,
        outputs: Outputs,
        parse_file: Output | None,
    ) -> None:
        self._plan, self._destination, self._terminator = plan, destination, terminator
        self._outputs, self._parse_file = outputs, parse_file
        self.carried, self.reusable = destination.carried, parse_file is not None
        self.wants_headers = self.reusable or destination.wants_records

    def take_records(self, parse: Parse) -> None:
        if self._parse_file:
            save_parse(self._parse_file, parse, self._plan.context)
            self._outputs.publish_now(self._parse_file)  # A later failure must not cost the parse.

    def prepare(self, parse: Parse) -> None:
        self._size = parse.size
        if self._destination.wants_records:
            self._destination.write_records(parse.headers, parse.record_lengths())

    def take_runs(self, blocks: Iterator[Runs]) -> int:
        alphabet, context = self._plan.letters, self._plan.context
        return self._destination.write(blocks, self._size, alphabet, self._terminator, context)
