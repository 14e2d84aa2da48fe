"""Maximal exact matches, against naive search and ropebwt3."""

import random
import re
import shutil
import subprocess

import pytest
from helpers import (
    collections,
    fasta,
    genomes,
    mutate,
    patched,
    random_letters,
    refusal,
    reverse_complement,
    run,
    save,
    shrunk_sizes,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from indexes import indexed, lines, naive_hits, queries_for

import panbwt
from panbwt._search.mem import cover_lines, mem_lines

pytestmark = pytest.mark.filterwarnings("ignore:a query has")


def naive_mems(sequences, query, least, fewest=1):
    text = "$".join(sequences + [reverse_complement(s) for s in sequences])
    found, end = [], 0

    def occurs(part):
        return part in text and (fewest == 1 or len(re.findall(f"(?={part})", text)) >= fewest)

    for start in range(len(query)):
        reached = end = max(end, start)
        while end < len(query) and occurs(query[start : end + 1]):
            end += 1
        if end > reached and end - start >= least:
            found.append((start, end, len(naive_hits(sequences, query[start:end], True))))
    return found


@settings(max_examples=80)
@given(collections(), st.sampled_from([1, 2, 5, 19]), st.integers(0, 99), shrunk_sizes())
def test_mems(collection, least, seed, sizes):
    sequences = collection[1]
    queries = queries_for(sequences, seed, 6)
    expected = [(n, *m) for n, q in enumerate(queries) for m in naive_mems(sequences, q, least)]
    with patched(sizes):
        assert indexed(sequences, both_strands=True).mems_batch(queries, least).tolist() == expected
        rows = lines(mem_lines, queries, least, 10**6, 1)
    for row, (n, start, end, count) in zip(rows, expected, strict=True):
        assert row[:5] == [f"seq{n + 1}", str(start), str(end), str(count), str(count)]
        hits = naive_hits(sequences, queries[n][start:end], True)
        assert sorted(row[5:]) == sorted(f"{name}:{strand}:{i}" for name, i, _, strand in hits)


@settings(max_examples=50)
@given(collections(), st.integers(1, 6), st.integers(1, 4), st.integers(1, 5), shrunk_sizes())
def test_least_counts_gaps_and_cover(collection, least, fewest, gap, sizes):
    sequences = collection[1]
    queries, gaps, cover = queries_for(sequences, gap, 6), [], []
    mems = [naive_mems(sequences, query, least, fewest) for query in queries]
    for n, query in enumerate(queries):
        marks = "".join(
            "x" if any(a <= i < b for a, b, _ in mems[n]) else "." for i in range(len(query))
        )
        gaps += [
            [f"seq{n + 1}", *map(str, [*m.span(), len(query)])]
            for m in re.finditer(rf"\.{{{gap},}}", marks)
        ]
        cover += [[f"seq{n + 1}", str(len(query)), str(marks.count("x"))]] * ("x" in marks)
    with patched(sizes):
        index = indexed(sequences, both_strands=True)
        assert [index.mems(query, least, min_count=fewest) for query in queries] == mems
        assert lines(cover_lines, queries, least, fewest, gap) == gaps
        assert lines(cover_lines, queries, least, fewest, 0) == cover


@pytest.mark.skipif(not shutil.which("ropebwt3"), reason="needs ropebwt3")
@pytest.mark.parametrize("flags", ["-c3", "--gap=1", "--gap=0.03k -c2", "--cov", "--cov -c4 -l9"])
def test_mem_prints_what_ropebwt3_does(flags):
    sequences = genomes(5)[1]
    save("in.fa", fasta(sequences))
    rng = random.Random(1)
    save(
        "q.fa", fasta([mutate(rng, s, 40) + random_letters(rng, 40) for s in sequences] + ["ACGT"])
    )
    run("index", "in.fa", "--both-strands", "--alphabet", "dna", "-o", "x.pbi")
    subprocess.run(["ropebwt3", "build", "-do", "x.fmd", "in.fa"], check=True, capture_output=True)
    theirs = subprocess.run(
        ["ropebwt3", "mem", *flags.split(), "x.fmd", "q.fa"], capture_output=True
    )
    assert run("mem", *flags.split(), "x.pbi", "q.fa").stdout == theirs.stdout != b""


def test_mem_flags(small):
    query = "-p", "CCGATTACACCC", "-l", 4
    assert run("mem", "x.pbi", *query, "--gap", 2).stdout.split() == [
        b"CCGATTACACCC",
        b"0",
        b"2",
        b"12",
        b"CCGATTACACCC",
        b"9",
        b"12",
        b"12",
    ]
    assert run("mem", "x.pbi", *query, "--cov").stdout.split()[1:] == [b"12", b"7"]
    assert run("mem", "x.pbi", *query, "-c", 3).stdout == b""
    assert "only one of" in refusal("mem", "x.pbi", *query, "--cov", "--gap", 2, status=2)
    assert "such as 500" in refusal("mem", "x.pbi", *query, "--gap", "x", status=2)


@given(st.integers(0, 2**32), st.sampled_from([1, 4, 19]))
def test_mems_in_a_repeat_that_outruns_the_collections(seed, least):
    rng = random.Random(seed)
    unit = random_letters(rng, rng.randint(1, 7), "ACGTN")
    sequences = [mutate(rng, unit * rng.randint(1, 12), 1) for _ in range(3)]
    queries = [mutate(rng, unit * rng.randint(5, 40), 2) for _ in range(3)]
    expected = [(n, *m) for n, q in enumerate(queries) for m in naive_mems(sequences, q, least)]
    assert indexed(sequences, both_strands=True).mems_batch(queries, least).tolist() == expected


def test_mem_will_not_pair_u():
    with pytest.raises(panbwt.Error, match="cannot pair U"):
        indexed(["ACGU"], both_strands=True).mems("ACG", 1)
    assert indexed(["GGAU"], both_strands=True, alphabet="dna").mems("AUCC", 1) == [(0, 4, 1)]
