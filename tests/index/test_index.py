"""Queries against naive search of the sequences."""

import os
from collections import Counter

import pytest
from helpers import (
    by_chance,
    collections,
    genomes,
    patched,
    refusal,
    run,
    save,
    shrunk_sizes,
    warnings_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from indexes import indexed, lines, naive_hits, queries_for

import panbwt
from panbwt._search.locate import locate_lines

pytestmark = by_chance


@settings(max_examples=60)
@given(collections(), st.booleans(), st.integers(0, 99), shrunk_sizes())
def test_count_and_locate(collection, both_strands, seed, sizes):
    sequences = collection[1]
    queries = queries_for(sequences, seed)
    expected = [naive_hits(sequences, query, both_strands) for query in queries]
    with patched(sizes):
        index = indexed(sequences, both_strands=both_strands)
        assert index.count_batch(queries).tolist() == list(map(len, expected))
        assert [sorted(index.locate(query.lower())) for query in queries] == expected
        some = Counter(index.locate_batch(queries, 2)["query"].tolist())
        assert [some[n] for n in range(len(queries))] == [min(len(e), 2) for e in expected]
        bed = lines(locate_lines, queries, None)
    rows = [(int(query[3:]) - 1, (name, int(a), int(b), s)) for name, a, b, query, _, s in bed]
    assert [n for n, _ in rows] == sorted(n for n, _ in rows)
    assert sorted(rows) == [(n, hit) for n, hits in enumerate(expected) for hit in hits]


def test_rare_symbols_among_many_runs():
    _, sequences = genomes(9, count=20, size=4000)
    index = indexed(sequences)
    patterns = [a + b + c for a in "ACNR" for b in ["", *"GNR"] for c in ["", *"TNR"]]
    expected = [len(naive_hits(sequences, pattern, False)) for pattern in patterns]
    assert index.count_batch(patterns).tolist() == expected


def test_commands(small):
    save("q.fq", b"@q1 x\ngattaca\n+\nIIIIIII\n@q2\nCATT\n+\nIIII\n")
    assert run("count", "x.pbi", "q.fq").stdout == b"q1\t2\nq2\t0\n"
    assert run("count", "x.pbi", "-p", "ACAT", "-", input=b"AC\n").stdout == b"ACAT\t0\nseq2\t5\n"
    assert sorted(run("locate", "x.pbi", "q.fq").stdout.splitlines()) == [
        b"a\t0\t7\tq1\t0\t+",
        b"b:1-2\t1\t8\tq1\t0\t-",
    ]
    assert run("locate", "x.pbi", "-p", "T", "--max", 3).stdout.count(b"\n") == 3
    assert run("mem", "x.pbi", "q.fq", "-l", 3).stdout == b"q1\t0\t7\t2\nq2\t1\t4\t2\n"
    assert "character '!'" in refusal("count", "x.pbi", "-p", "A!")
    run("index", "in.fa", "-o", "one.pbi")
    assert "--both-strands" in refusal("mem", "one.pbi", "q.fq")


def test_the_portable_twins_of_rank(small):
    done = run("locate", "x.pbi", "-p", "GATTACA", env=os.environ | {"PANBWT_PORTABLE": "1"})
    assert sorted(line.split()[:2] for line in done.stdout.splitlines()) == [
        [b"a", b"0"],
        [b"b:1-2", b"1"],
    ]


def test_long_runs_of_n():
    """Sizes at which quadratic time would be hours."""
    sequence = "GATTACA" + "N" * 400_000 + "CATTAG"
    with patched({"_index.invert.STRIDE": 64}):
        index = indexed([sequence], both_strands=True)
        assert index.extract(0).decode() == sequence
    found = index.mems_batch(["N" * 800_000])
    assert found["start"].tolist() == list(range(400_001))
    assert set((found["end"] - found["start"]).tolist()) == {400_000}
    assert set(found["count"].tolist()) == {2}


def test_queries_that_are_not_what_they_seem(small):
    assert "--positions 10" in refusal("mem", "x.pbi", "in.fa", "-p", "10", status=2)
    assert "numbers" in refusal("count", "x.pbi", "-p", "10")
    assert "goes after -p" in refusal("count", "x.pbi", "GATTACA")
    primers = save("primers.tsv", b"fwd1\tGATTACA\nrev1\tTGTAATC\n")
    assert run("count", "x.pbi", primers).stdout == b"fwd1\t2\nrev1\t2\n"


def test_a_degenerate_pattern_that_cannot_match_gets_a_note(small):
    assert "has R, and this index has none" in warnings_of("count", "x.pbi", "-p", "GRTT")[0]
    assert "has N" in warnings_of("locate", "x.pbi", "-p", "GNTT")[0]
    assert warnings_of("mem", "x.pbi", "-p", "GNTT") == []
    with pytest.warns(UserWarning, match="has Y, and this index reads it as N"):
        assert indexed(["ACNT"], alphabet="dna").count("cyu") == 1
    for sequence in "GRTT", "MKVLEP":
        indexed([sequence])
        assert warnings_of("count", "x.pbi", "-p", "GR") == []


def test_changing_what_an_index_gives_changes_no_answer():
    panbwt.write_index(panbwt.Sequences({"z": "GATTACA", "a": "CC"}), "x.pbi")
    index = panbwt.Index.open("x.pbi")
    mine = index.names
    mine.sort()
    index.lengths[:] = 0
    assert (mine, index.names, index.lengths.tolist()) == (["a", "z"], ["z", "a"], [7, 2])
    assert (index.locate("TTA"), index.extract("a")) == ([("z", 2, 5, "+")], b"CC")
