"""The stages after the parse, in order."""

from collections.abc import Iterator

from panbwt._context import Context
from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._runs import Runs
from panbwt._sorting.stretches import NamedString
from panbwt._transform.labels import label_tokens
from panbwt._transform.merge import merge, with_terminators_apart
from panbwt._transform.novel import sort_dictionary
from panbwt._transform.rank import rank
from panbwt._transform.sweep import sweep


def runs_of(parse: Parse, order: Order | None, sampled: bool, context: Context) -> Iterator[Runs]:
    """The BWT in blocks. `order` is the reference's, if at hand. Writing counts as merge."""
    text, size = parse.reference.text, parse.size
    with context.stage("reference"):
        order = order or Order.of(parse.reference, context)
    with context.stage("dictionary"):
        gaps = sort_dictionary(parse, sampled, context)
    with context.stage("rank"):
        labels = label_tokens(parse, order, gaps, context)
        sizes = parse.token_sizes() if sampled else None
        string = NamedString(parse.string, parse.sequences, labels.names, sizes)
        del parse
        token_runs, sorted_starts = string.into_bwt(context)
        ranked, followers = rank(labels, token_runs, context)
        del labels, token_runs
    with context.stage("sweep"):
        buckets = sweep(text, ranked, context)
        del ranked
    with context.stage("merge", size) as advance:
        blocks = merge(text, order, buckets, gaps, followers, context)
        for runs in with_terminators_apart(blocks, sorted_starts) if sampled else blocks:
            advance(int(runs.lengths.sum()))
            yield runs
