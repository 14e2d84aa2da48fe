"""What the tests of the index share."""

import random

from helpers import (
    memory,
    mutate,
    reverse_complement,
)

import panbwt
from panbwt._alphabet import Cleaning
from panbwt._search.engine import Engine
from panbwt._search.queries import batches
from panbwt._sequences.collection import sources_of


def naive_hits(sequences, pattern, both_strands):
    strands = [("+", pattern), ("-", reverse_complement(pattern))][: 1 + both_strands]
    return sorted(
        (f"seq{number + 1}", i, i + len(pattern), strand)
        for strand, text in strands
        for number, sequence in enumerate(sequences)
        for i in range(len(sequence))
        if text and sequence.startswith(text, i)
    )


def queries_for(sequences, seed, count=12):
    rng, text = random.Random(seed), "".join(sequences)
    starts = rng.choices(range(len(text) + 1), k=count)
    queries = [mutate(rng, text[i : i + rng.choice([1, 2, 6, 40])], 1) for i in starts]
    return ["", "W", *(rng.choice([q, reverse_complement(q)]) for q in queries)]


def indexed(sequences, **options):
    panbwt.write_index(memory(sequences), "x.pbi", **options)
    return panbwt.Index.open("x.pbi")


def lines(report, queries, *arguments):
    engine = Engine("x.pbi")
    found = batches(engine, sources_of(memory(queries), engine.alphabet), Cleaning())
    text = b"".join(map(bytes, report(engine, found, *arguments, 3))).decode()
    return [line.split("\t") for line in text.splitlines()]
