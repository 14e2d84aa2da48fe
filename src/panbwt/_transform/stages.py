"""The stages after the parse, in order."""

from collections.abc import Iterator

from panbwt._parse.tokens import Parse
from panbwt._reference.order import Order
from panbwt._runs import Runs
from panbwt._runtime.context import Context
from panbwt._runtime.storage import Need
from panbwt._sorting.lcps import TextLcps
from panbwt._transform.labels import label_tokens
from panbwt._transform.merge import merge, with_terminators_apart
from panbwt._transform.novel import sort_dictionary
from panbwt._transform.rank import TokenString, rank
from panbwt._transform.sweep import sweep


def _likely_slots(parse: Parse) -> int:
    return min(len(parse.string), 4 * len(parse.tables.tokens))


def _need(parse: Parse, extras: int) -> Need:
    """From measurements. Only the rests are sorted in blocks; what is distinct has to fit."""
    positions, letters = len(parse.reference.text), len(parse.tables.gap_text)
    distinct = 60 * len(parse.tables.tokens) + (15 + 30 * extras) * _likely_slots(parse)
    ample = positions // 2 + 8 * letters + 2 * distinct + 2 * len(parse.string)
    return Need(ample, positions * 5 // 4 + 2 * letters + distinct, 6 * letters + distinct)


def runs_of(
    parse: Parse, order: Order | None, context: Context, sampled: bool, with_lcps: bool = False
) -> Iterator[Runs]:
    """The BWT in blocks. `order` is the reference's, if at hand. Writing counts as merge."""
    text, size = parse.reference.text, parse.size
    if not order:
        with context.stage("reference", len(text)):
            order = Order.of(parse.reference, context)
    context.storage.expect(
        f"a parse of {len(parse.string):,} tokens", _need(parse, sampled + with_lcps)
    )
    order, parse = Order(context.storage.keep_in_order(order.data)), parse.kept(context.storage)
    with context.stage("dictionary", int(parse.novel.sum())):
        gaps = sort_dictionary(parse, sampled, with_lcps, context)
        lcps = TextLcps(text, order, 0, context) if with_lcps else None
    with context.stage("rank", len(parse.string) + _likely_slots(parse)):
        labels = label_tokens(parse, order, gaps, lcps, context)
        string = TokenString(parse, labels, sampled, context)
        del parse
        token_runs, sorted_starts = string.into_bwt(context)
        ranked, followers = rank(labels, token_runs, context)
        del labels, string, token_runs
    with context.stage("sweep", len(ranked.slots.heads)):
        buckets = sweep(text, ranked, context)
        del ranked
    with context.stage("merge", size) as advance:
        context.storage.favour(gaps.text, buckets.runs.symbols, buckets.runs.lengths)
        blocks = merge(text, order, buckets, gaps, followers, lcps, context)
        for runs in (
            with_terminators_apart(blocks, sorted_starts) if sampled > with_lcps else blocks
        ):
            advance(int(runs.lengths.sum()))
            yield runs
