"""The table of genomes that `panbwt genomes` prints."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from panbwt._api.pipeline import Product, run_pipeline
from panbwt._api.plan import Options, Plan
from panbwt._arrays import Ints, Longs, Strings, distinct, strings_of
from panbwt._formats.quoting import name_cells
from panbwt._native.text import format_rows, record_names
from panbwt._parse.tokens import Parse
from panbwt._search.engine import Engine
from panbwt._sequences.collection import Inputs
from panbwt._sequences.genomes import Origin, genomes_of
from panbwt._sequences.namesakes import warn_of_doubtful_genomes


def _sources(genomes: Ints, origins: Sequence[Origin]) -> Strings:
    """Name the files of each genome. `genomes` has each record's."""
    sources, first = defaultdict[int, dict[str, None]](dict), 0
    for origin in origins:
        for genome in distinct(genomes[first : first + origin.records]).tolist():
            sources[genome][origin.source] = None
        first += origin.records
    cells = (", ".join(sources[genome]) for genome in sorted(sources))
    return strings_of([cell.encode(errors="surrogateescape") for cell in cells])


def _table(names: Strings, genomes: Ints, lengths: Longs, origins: Sequence[Origin]) -> bytes:
    rows = np.arange(len(names[1]) - 1)
    letters = np.zeros(len(rows), np.int64)
    np.add.at(letters, genomes, lengths)
    columns = [(name_cells(names), rows), b"\t", np.bincount(genomes), b"\t", letters, b"\t"]
    columns += [(name_cells(_sources(genomes, origins)), rows), b"\n"]
    return b"genome\tsequences\tletters\tsource\n" + format_rows(columns, len(rows))[0].tobytes()


class _Listing(Product):
    wants_runs = False
    table = b""

    def take_records(self, parse: Parse) -> None:
        warn_of_doubtful_genomes(parse.headers, parse.origins)
        names, genomes = genomes_of(parse.headers, parse.origins)
        self.table = _table(record_names(names, 1), genomes, parse.record_lengths(), parse.origins)


def table_of_genomes(inputs: Inputs, reference: Inputs | None, options: Options) -> bytes:
    """Read the inputs just as an index of them would, so that the table shows what it takes."""
    plan = Plan.of(inputs, reference, options, names_skipped=True)
    if path := plan.only_index:
        engine = Engine(path)
        engine.warn_of_lost_genomes()
        whole = Origin(b"", len(engine.lengths), source=path)
        return _table(engine.genome_table, engine.genome_numbers, engine.lengths, [whole])
    run_pipeline(plan, listing := _Listing())
    return listing.table
