"""The legs of inversion, against walks that take one row at a time."""

import random

import numpy as np
import pytest
from helpers import divsufsort_bwt, genomes, memory, patched, random_letters

import panbwt
from panbwt._index.invert import Inverter
from panbwt._index.invert_kernel import checkpoints, measure_legs
from panbwt._runtime.context import Context


def naive_leg(bwt, lf, row, stones):
    steps = 0
    while bwt[row] != ord("$") and not (steps and row in stones):
        row, steps = lf[row], steps + 1
    return [row, steps]


COLLECTIONS = {
    "relatives": genomes(1, count=100, size=200)[1],
    "copies": ["GATTACA" * 10] * 100,
    "long runs": ["A" * 3000, "", "AC" * 2000, "N" * 500],
    "many letters": [random_letters(random.Random(2), 60, "ACGTNRYKM")] * 70,
}


@pytest.mark.parametrize("name", COLLECTIONS)
@pytest.mark.parametrize(("stride", "line_rows"), [(1, 1000), (4, 50), (4, 1000), (16, 65535)])
def test_walks_in_bundles_stop_where_single_walks_do(name, stride, line_rows):
    sequences = COLLECTIONS[name]
    bwt = divsufsort_bwt(sequences)
    lf = np.argsort(np.argsort(np.frombuffer(bwt, np.uint8), kind="stable")).tolist()
    with patched({"_index.lines.LINE_ROWS": line_rows}):
        tables = Inverter(panbwt.build(memory(sequences))._runs, Context(1))._tables
    stones = set(checkpoints(tables, stride).tolist())
    assert len(bwt) / 2 < len(stones) * stride < len(bwt) * 2

    rows = np.arange(len(bwt))
    expected = [naive_leg(bwt, lf, row, stones) for row in range(len(bwt))]
    assert measure_legs(tables, rows, stride).T.tolist() == expected
