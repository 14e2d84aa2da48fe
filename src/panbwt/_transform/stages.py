"""The stages after the parse, in order."""

from collections.abc import Iterator

from panbwt._context import Context
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._runs import Runs
from panbwt._transform.merge import gaps_of, merge
from panbwt._transform.novel import sort_dictionary
from panbwt._transform.rank import rank
from panbwt._transform.sweep import sweep


def runs_of(parse: Parse, order: Order | None, sampled: bool, context: Context) -> Iterator[Runs]:
    """The BWT in blocks. `order` is the reference's, if at hand. Writing counts as merge."""
    text, size = parse.reference.text, parse.size
    with context.stage("reference"):
        order = order or Order.of(parse.reference, context)
    with context.stage("dictionary"):
        novel = sort_dictionary(parse, context)
    with context.stage("rank"):
        ranked = rank(parse, order, novel, sampled, context)
        gaps = gaps_of(parse, novel, ranked)
        del parse
    with context.stage("sweep"):
        buckets = sweep(text, ranked, context)
        del ranked
    with context.stage("merge", size) as advance:
        for runs in merge(text, order, buckets, gaps, context):
            advance(int(runs.lengths.sum()))
            yield runs
