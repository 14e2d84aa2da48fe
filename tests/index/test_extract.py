"""Sequences and regions, given back."""

import random
import re

import pytest
from helpers import (
    collections,
    fasta,
    load,
    patched,
    random_letters,
    refusal,
    reverse_complement,
    run,
    save,
    shrunk_sizes,
    warnings_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from indexes import indexed

from panbwt._search.engine import Engine

pytestmark = pytest.mark.filterwarnings("ignore:a query has")


@settings(max_examples=60)
@given(collections(), st.booleans(), st.integers(0, 99), shrunk_sizes())
def test_extract(collection, both_strands, seed, sizes):
    rng, sequences = random.Random(seed), collection[1]
    with patched(sizes):
        index = indexed(sequences, both_strands=both_strands)
        for number, sequence in enumerate(sequences):
            assert index.extract(number).decode() == sequence
            start, end = rng.randint(0, len(sequence)), rng.randint(0, len(sequence) + 2)
            assert index.extract(f"seq{number + 1}", start, end).decode() == sequence[start:end]


@pytest.mark.parametrize("path", ["x.pbi", "x.pbp"])
def test_regions(small, path):
    run("parse", "in.fa", "-o", "x.pbp")
    assert run("extract", path).stdout == load("in.fa")
    regions = {"a": "GATTACA", "a:2-4": "ATT", "a:6": "CA", "a:5-1,000": "ACA", "{b}:1-2": "AC"}
    regions |= {"{b:1-2}": "TTGTAATC", "b:1-2:3-3": "G"}
    expected = "".join(f">{region}\n{letters}\n" for region, letters in regions.items())
    assert run("extract", path, *regions).stdout.decode() == expected
    assert "ambiguous: 2 sequences" in refusal("extract", path, "twin:1-1")
    assert "ambiguous" in refusal("extract", path, "b:1-2")
    assert "no sequence is named 'c'" in refusal("extract", path, "a", "c")
    assert "ends before" in refusal("extract", path, "a:5-2")
    assert "whole numbers" in refusal("extract", path, "a:1-2.5")


@pytest.mark.parametrize("path", ["x.pbi", "x.pbp"])
def test_regions_as_samtools_has_them(path):
    letters = random_letters(random.Random(1), 1500, "ACGTR")
    save("in.fa", f">a one\n{letters}\n".encode())
    run("index" if path == "x.pbi" else "parse", "in.fa", "-o", path)
    regions = ["a:1k-1.002K", "a:1e3-1,002", "a:0.001M-1.002e3"]
    done = run("extract", path, "-r", save("list", "\r\n".join(regions[:2]).encode()), regions[2])
    assert done.stdout.decode() == "".join(f">{r}\n{letters[999:1002]}\n" for r in regions)
    assert done.stderr == b""
    assert warnings_of("extract", path, "a:1499-1G", "a:1501", "a:1500", "-o", "out") == [
        "the region 'a:1499-1G' is cut short: a has 1,500 letters",
        "the region 'a:1501' is empty: a has 1,500 letters",
    ]
    assert load("out").decode().split() == [
        ">a:1499-1G",
        letters[-2:],
        ">a:1501",
        ">a:1500",
        letters[-1],
    ]
    other = reverse_complement(letters)
    assert run("extract", path, "-i", "-n", 7, "a:1-10").stdout.decode().split() == [
        ">a:1-10/rc",
        other[-10:-3],
        other[-3:],
    ]
    assert run("extract", path, "-i", "-n", 0).stdout.decode() == f">a/rc one\n{other}\n"


@settings(max_examples=40)
@given(collections(), st.integers(0, 9), st.booleans(), shrunk_sizes())
def test_any_line_width_on_either_strand(collection, width, reverse, sizes):
    sequences = collection[1]
    with patched(sizes):
        indexed(sequences)
        found = b"".join(Engine("x.pbi").fasta([], width, reverse))
    strands = [reverse_complement(s) if reverse else s for s in sequences]
    assert re.sub(rb">.*", b">", found) == re.sub(rb">.*", b">", fasta(strands, width or 10**6))
