"""The pipeline's products that make an index."""

from collections.abc import Iterator

import numpy as np

from panbwt._alphabet import ALIGNMENT_GAPS, TEXT
from panbwt._api.pipeline import Product
from panbwt._arrays import as_strings
from panbwt._errors import option, warn
from panbwt._index.making import Contents, make_tables
from panbwt._index.tables import Made, check_size
from panbwt._native.interning import TextSet
from panbwt._native.text import record_names
from panbwt._parse.saved import save_parse
from panbwt._parse.tokens import Parse
from panbwt._runs import Carried, Runs
from panbwt._runtime import container
from panbwt._runtime.context import Context
from panbwt._runtime.outputs import Output
from panbwt._sequences.namesakes import warn_of_doubtful_genomes

_DISK_PER_RUN = 9  # This is measured, with a run for each letter of the reference and dictionary.


def _warn_of_repeats(parse: Parse) -> None:
    text, starts = record_names(parse.headers, 1)
    numbers = TextSet().number(text, starts[:-1], starts[1:])
    counts = np.bincount(numbers)[numbers]
    if (count := counts.max()) > 1:
        (name,) = as_strings((text, starts[counts.argmax() :][:2]))
        hint = f"; {option('name_by_file', True)} puts each file's name before its sequences' names"
        helps = len(parse.origins) > 1 and not all(origin.named for origin in parse.origins)
        warn(
            f"{count:,} sequences are named {name!r}, so locate and extract cannot tell them apart"
            + (
                hint
                if helps
                else f"; {option('name_by_file', True)} helps only if they are in different files"
            )
        )


class Indexing(Product):
    """Makes the tables of an index. What becomes of them is left to a subclass."""

    carried = Carried(samples=True)
    step = "index"

    def __init__(self, context: Context) -> None:
        self._context = context

    def prepare(self, parse: Parse) -> None:
        check_size(parse.size)
        most_runs = min(len(parse.reference.text) + len(parse.tables.phrase_text), parse.size)
        self._context.storage.foresee("making the index", _DISK_PER_RUN * most_runs)
        warn_of_doubtful_genomes(parse.headers, parse.origins)
        options = parse.reference.alphabet, parse.reference.both_strands
        self._contents = Contents(*options, parse.offsets, parse.headers, parse.origins)

    def tables_of(self, blocks: Iterator[Runs]) -> Made:
        facts, arrays = make_tables(blocks, self._contents, self._context)
        if self._contents.alphabet != TEXT and set(ALIGNMENT_GAPS) & set(arrays["symbols"]):
            warn(
                "the input has '-' or '.', which a search does not cross; "
                f"{option('ungap', True)} drops them"
            )
        return facts, arrays


class IndexWriter(Indexing):
    def __init__(self, output: Output, parse_file: Output | None, context: Context) -> None:
        super().__init__(context)
        self._output, self._parse_file, self.reusable = output, parse_file, parse_file is not None

    def take_records(self, parse: Parse) -> None:
        if self._parse_file:  # It appears with the index, so that the two have the same genomes.
            save_parse(self._parse_file, parse, self._context)

    def prepare(self, parse: Parse) -> None:
        _warn_of_repeats(parse)
        super().prepare(parse)

    def take_runs(self, blocks: Iterator[Runs]) -> int:
        facts, arrays = self.tables_of(blocks)
        with self._context.clock.timing("write"):
            container.write(self._output, container.INDEX, facts, arrays, self._context)
        return int(facts["runs"])
