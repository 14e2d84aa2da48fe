"""The sorters against libdivsufsort and against `sorted`."""

import random
from itertools import pairwise
from operator import eq

import numpy as np
import pytest
from helpers import (
    patched,
    shrunk_sizes,
)
from hypothesis import given
from hypothesis import strategies as st
from pydivsufsort import divsufsort, kasai

from panbwt._arrays import with_slack
from panbwt._native.minima import Minima
from panbwt._runs import NOT_CARRIED, Carried
from panbwt._runtime.context import Context
from panbwt._runtime.storage import Storage
from panbwt._sorting.lms import NamedString, Symbols
from panbwt._sorting.ranks import dense_ranks
from panbwt._sorting.suffixes import SortedSuffixes, Sorter

threads = st.integers(1, 4)


def sort(text, threads, frugal=False):
    sorter = Sorter(with_slack([text]), Context(threads, Storage(frugal=frugal)))
    return SortedSuffixes(*sorter.sorted(lambda block: (block.positions, block.lcp, block.equal)))


@given(st.integers(0, 2**32), shrunk_sizes(), st.booleans(), threads)
def test_suffix_sorter(seed, sizes, in_blocks, threads):
    rng = random.Random(seed)
    letters = rng.choice([b"A", b"AC", b"ACGTN", bytes(range(2, 256))])
    units = [bytes(rng.choices(letters, k=rng.choice([1, 2, 5, 300]))) for _ in range(3)]
    text = b"".join(u * rng.choice([1, 3, 700 // len(u)]) for u in rng.choices(units, k=9)) + b"\0"
    with patched(sizes):
        found = sort(text, threads, in_blocks)
    expected = divsufsort(text)
    assert found.positions.tolist() == expected.tolist()
    lcp = np.minimum(kasai(text, expected), 255)
    assert found.lcp.tolist() == [0, *lcp[:-1]]


@given(st.integers(0, 2**32), shrunk_sizes(), st.booleans(), threads)
def test_dna_with_rare_letters_on_every_side_of_the_bases(seed, sizes, in_blocks, threads):
    rng = random.Random(seed)
    root = bytearray(rng.choices(rng.choice([b"A", b"T", b"AT", b"ACGT"]), k=300))
    text = b""
    for _ in range(6):
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(root))
            root[at] = rng.choice(b"\0\1\2?BDHNNRWYZZ")
        text += root[rng.randrange(3) :] + rng.choice([b"N", b"Z", b"R"]) * rng.choice([0, 30, 90])
        text += b"\0"
    with patched(sizes):
        found = sort(text, threads, in_blocks)
    suffixes, positions = zip(
        *sorted((text[i : text.index(0, i)], i) for i in range(len(text))), strict=True
    )
    assert found.positions.tolist() == list(positions)
    assert found.equal.tolist() == [0, *(a == b for a, b in pairwise(suffixes))]
    lcps = [min([*map(eq, a, b), False].index(False), 255) for a, b in pairwise(suffixes)]
    assert found.lcp.tolist() == [0, *lcps]


@given(st.integers(0, 2**32), threads)
def test_suffixes_end_at_separators_and_equal_ones_keep_their_order(seed, threads):
    rng = random.Random(seed)
    root = bytes(rng.choices(b"AC", k=rng.choice([3, 30, 900])))
    parts = [root[rng.randrange(3) : len(root) - rng.randrange(2)] + b"\0" for _ in range(5)]
    text = b"".join(parts)
    found = sort(text, threads)
    rows = sorted((text[i : text.index(0, i)], i) for i in range(len(text)))
    assert found.positions.tolist() == [i for _, i in rows]
    assert found.equal.tolist() == [0, *(a[0] == b[0] for a, b in pairwise(rows))]


@pytest.mark.parametrize("bases", [0, 400_000])
def test_a_run_that_crowds_a_bin(bases):
    text = bytes(random.Random(1).choices(b"ACGT", k=bases))
    text += b"ACN" + b"N" * 70_000 + b"A" + b"N" * 30_000 + b"TN\0"
    found = sort(text, 2)
    assert np.array_equal(found.positions, divsufsort(text))


@given(st.integers(0, 2**32), shrunk_sizes(), threads)
def test_the_bwt_of_sequences_of_integers(seed, sizes, threads):
    rng = random.Random(seed)
    count, highest = rng.choice([1, 2, 5, 40]), rng.choice([1, 3, 300, 2**31 - 1])
    names = [0, *(rng.randint(1, highest) for _ in range(count))]
    lengths = [0, *(rng.randint(1, 9) for _ in range(count))]
    units = [rng.choices(range(1, count + 1), k=rng.choice([1, 2, 3, 30])) for _ in range(4)]
    string, rows = [], []
    for number in range(rng.choice([1, 2, 9])):
        own = [s for u in rng.choices(units, k=3) for s in u * rng.choice([1, 2, 300 // len(u)])]
        named = [names[symbol] for symbol in own]
        rows += [(named[i:], number, len(string) + i) for i in range(len(own) + 1)]
        string += [*own, 0]
    order = [position for *_, position in sorted(rows)]
    places = np.cumsum([0, *(lengths[symbol] for symbol in string)])[order]
    symbols = Symbols(np.array(names, np.uint32), np.array(lengths), Minima(NOT_CARRIED))
    named = NamedString(np.array(string, np.uint32), number + 1, symbols, Carried(samples=True))
    with patched(sizes):
        runs, starts = named.into_bwt(Context(threads))
    before = [string[position - 1] for position in order]
    assert np.repeat(runs.symbols, runs.lengths).tolist() == before
    stops = np.cumsum(runs.lengths)
    assert runs.extras.first_samples.tolist() == places[stops - runs.lengths].tolist()
    assert runs.extras.last_samples.tolist() == places[stops - 1].tolist()
    assert starts.tolist() == places[np.array(before) == 0].tolist()


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 77, 2**31, 2**62])] * 3)), threads)
def test_dense_ranks(rows, threads):
    with patched({"_sorting.ranks.STEP": 2}):
        found = dense_ranks(*np.array(rows, np.int64).reshape(-1, 3).T, context=Context(threads))
    assert found.tolist() == [sorted(set(rows)).index(row) for row in rows]
