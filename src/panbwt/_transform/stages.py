"""The stages after the parse, in order: dictionary, rank, sweep and merge."""

from collections.abc import Iterator

from panbwt._arrays import Sliceable
from panbwt._parse.tokens import TOKEN_NEED, Parse
from panbwt._reference.suffix_array import SuffixArray
from panbwt._runs import NOT_CARRIED, Carried, Runs
from panbwt._runtime.budget import Need
from panbwt._runtime.context import Context
from panbwt._runtime.passes import look_up_into
from panbwt._sorting.lcps import TextLcps
from panbwt._transform.labels import label_tokens
from panbwt._transform.merge import merge
from panbwt._transform.novel import NovelSuffixes
from panbwt._transform.rank import named_string, rank
from panbwt._transform.sweep import sweep


def _need(parse: Parse, carried: Carried) -> Need:
    """Estimate from measurements. Rank adds what the slots need, once it has counted them."""
    positions, letters = len(parse.reference.text), len(parse.tables.phrase_text)
    distinct = TOKEN_NEED * len(parse.tables.tokens)
    # Otherwise the phrases' order is never kept whole.
    suffix_array = 5 * letters if carried.lcps else 0
    ample = positions // 2 + 3 * letters + suffix_array + 2 * distinct + 2 * len(parse.string)
    return Need(
        ample,
        least=positions * 5 // 4 + 2 * letters + distinct,
        disk=letters + suffix_array + distinct,
    )


def runs_of(
    parse: Parse, suffix_array: SuffixArray | None, carried: Carried, context: Context
) -> Iterator[Runs]:
    """Yield the BWT in blocks. `suffix_array` is the reference's, if that is at hand.

    The parse is freed during rank, unless the caller holds on to it.
    """
    text, size, storage = parse.reference.text, parse.size, context.storage
    if not suffix_array:
        with context.stage("reference", len(text)):
            suffix_array = SuffixArray.of(parse.reference, context)
    storage.prepare_for(f"a parse of {len(parse.string):,} tokens", _need(parse, carried))
    suffix_array, parse = SuffixArray(storage.keep_in_order(suffix_array.data)), parse.kept(storage)

    rows = int(parse.novel.sum()) if carried.lcps else len(parse.novel)
    with context.stage("dictionary", rows):
        phrases = NovelSuffixes(parse, carried, context)
        lcps: Sliceable = TextLcps(text, suffix_array, 0, context) if carried.lcps else NOT_CARRIED

    with context.stage("rank", len(parse.string)):
        with context.portion(0.25, passes=50):
            labels = label_tokens(parse, suffix_array, phrases, lcps, carried, context)
            string, tokens = named_string(parse, labels, context)
        del parse  # The string is the largest array of a build, and sorting frees it early.
        token_runs, sorted_starts = string.into_bwt(context)
        if carried.lcps:
            look_up_into(token_runs.symbols, tokens, token_runs.symbols, context)
        del string, tokens
        with context.portion(0.25, passes=40):
            ranked, followers = rank(labels, token_runs, context)
        del labels, token_runs

    with context.stage("sweep", len(ranked.slots.by_name)):
        buckets = sweep(text, ranked, context)
        del ranked

    with context.stage("merge", size):
        storage.favour(phrases.text, buckets.runs.symbols, buckets.runs.lengths)
        for runs in merge(
            text, suffix_array, buckets, phrases, followers, lcps, sorted_starts, context
        ):
            with context.clock.paused():
                yield runs
