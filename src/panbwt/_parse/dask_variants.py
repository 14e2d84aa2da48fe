"""Parse variants on a dask.distributed cluster, a zone to a task.

The VCF is read here, since its rule for overlaps looks back along each haplotype. A group's scripts
go out once, and each zone's tokens come back with a dictionary of their own.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from panbwt._parse import variants
from panbwt._parse.dask_cluster import Cluster
from panbwt._parse.dask_sending import Held, Shared, on_worker, received, sent, share
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.joining import adopt
from panbwt._parse.pieces import Pieces
from panbwt._parse.renumbering import renumber_and_tabulate
from panbwt._parse.scripts import Scripts
from panbwt._parse.tokens import TokenTables
from panbwt._parse.variants import VariantParse, Zone, ZoneParsers, zones_of
from panbwt._reference.lookup import NO_ANSWERS, Lookup
from panbwt._runtime.context import Context
from panbwt._runtime.passes import looked_up

_LONGER = 8  # A worker's task has so many times the edits of a thread's.


def _parse_zone(zone: Zone, scripts: Held[Scripts], shared: Shared) -> tuple[TokenTables, Pieces]:
    def parse(lookup: Lookup, context: Context) -> tuple[TokenTables, Pieces]:
        parsers = ZoneParsers(scripts.value, lookup, context, NO_ANSWERS)
        pieces = parsers.parse(zone)
        return renumber_and_tabulate(parsers.close(), pieces.tokens, context), pieces

    return on_worker(partial(parse, shared.value))


def parse_zones_on_cluster(
    client: Any, parse: VariantParse, lookup: Lookup, saved: str | None, context: Context
) -> Dictionary:
    """Do as `parse_zones`. `saved` is the lookup's file, if it has one."""
    cluster, dictionary, scripts = Cluster(client), Dictionary(), parse.scripts
    dictionary.expect_locality()
    groups = list(zones_of(scripts, cluster.threads, _LONGER * variants.TASK_SIZE))
    zones = [zone for group in groups for zone in group]

    def calls() -> Iterator[tuple[Zone, Any, Shared]]:
        shared = share(client, lookup, saved)
        for group in groups:
            sequences = group[0].sequences
            own = sent(client, scripts.only(sequences, lookup.reference))
            for zone in group:
                yield zone._replace(sequences=np.arange(len(sequences))), own, shared

    def adopted() -> Iterator[Pieces]:
        results = cluster.results(_parse_zone, calls())
        for zone, (tables, pieces) in zip(zones, results, strict=True):
            numbers, pieces = adopt(dictionary, received(tables), context), received(pieces)
            sequences = zone.sequences * scripts.strands + zone.strand
            yield Pieces(sequences, pieces.sizes, looked_up(numbers, pieces.tokens, context))

    parse.add_all(zones, adopted())
    return dictionary
