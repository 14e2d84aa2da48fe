"""The sorters against libdivsufsort and against `sorted`."""

import random

import numpy as np
from helpers import (
    patched,
    shrunk_sizes,
)
from hypothesis import given
from hypothesis import strategies as st
from pydivsufsort import divsufsort

from panbwt._arrays import with_slack
from panbwt._context import Context
from panbwt._sorting.ranks import dense_ranks
from panbwt._sorting.stretches import sort_in_place
from panbwt._sorting.suffixes import sort_suffixes

threads = st.integers(1, 4)


@given(st.integers(0, 2**32), st.sampled_from([64, 256, 4096]), threads)
def test_suffix_sorter(seed, task_size, threads):
    rng = random.Random(seed)
    letters = rng.choice([b"A", b"AC", b"ACGTN", bytes(range(2, 256))])
    units = [bytes(rng.choices(letters, k=rng.choice([1, 2, 5, 300]))) for _ in range(3)]
    text = b"".join(u * rng.choice([1, 3, 700 // len(u)]) for u in rng.choices(units, k=9)) + b"\0"
    with patched({"_sorting.suffixes.TASK_SIZE": task_size}):
        found = sort_suffixes(with_slack([text]), Context(threads))
    assert found.positions.tolist() == divsufsort(text).tolist()


@given(st.integers(0, 2**32), st.sampled_from([np.uint32, np.int64]), shrunk_sizes(), threads)
def test_sorting_a_string_of_integers(seed, kind, sizes, threads):
    rng = random.Random(seed)
    highest = rng.choice([1, 2, 5, 300, 2**31 - 1 if kind is np.uint32 else 2**40])
    units = [[rng.randint(1, highest) for _ in range(rng.choice([1, 2, 3, 30]))] for _ in range(4)]
    units.append(sorted(rng.randint(1, highest) for _ in range(rng.choice([1, 300]))))
    string = [s for u in rng.choices(units, k=9) for s in u * rng.choice([1, 2, 400 // len(u)])]
    found = np.array(string, kind)
    with patched(sizes):
        sort_in_place(found, Context(threads))
    assert found.tolist() == sorted(range(len(string)), key=lambda i: string[i:])


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 77, 2**31, 2**62])] * 3)), threads)
def test_dense_ranks(rows, threads):
    with patched({"_sorting.suffixes.TASK_SIZE": 8}):
        found = dense_ranks(*np.array(rows, np.int64).reshape(-1, 3).T, context=Context(threads))
    assert found.tolist() == [sorted(set(rows)).index(row) for row in rows]
