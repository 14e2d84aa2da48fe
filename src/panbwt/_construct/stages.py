"""The stages after the parse, in order."""

from collections.abc import Iterator

from panbwt._arrays import Ints
from panbwt._construct.dictionary import sort_dictionary
from panbwt._construct.merge import gaps_of, merge
from panbwt._construct.rank import rank
from panbwt._construct.sweep import sweep
from panbwt._construct.tokens import Parse
from panbwt._progress import Context
from panbwt._runs import Runs


def runs_of(parse: Parse, rows: Ints, sampled: bool, context: Context) -> Iterator[Runs]:
    """The BWT in blocks, given the reference's suffix array. Writing them counts as merge."""
    text, size = parse.reference.text, parse.size
    with context.stage("dictionary"):
        novel = sort_dictionary(parse, context)
    with context.stage("rank"):
        ranked = rank(parse, rows, novel, sampled, context)
        gaps = gaps_of(parse, novel, ranked)
        del parse
    with context.stage("sweep"):
        buckets = sweep(text, ranked, context)
        del ranked
    with context.stage("merge", size) as advance:
        for runs in merge(text, rows, buckets, gaps, context):
            advance(int(runs.lengths.sum()))
            yield runs
