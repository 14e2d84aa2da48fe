"""A graph stands for its paths."""

import gzip
import os
import random

import pytest
from helpers import bwt_of, patched, random_letters, refusal, reverse_complement, run, save
from hypothesis import given
from hypothesis import strategies as st

import panbwt

pytestmark = pytest.mark.filterwarnings("ignore:.*the same letters")

SEGMENTS = b"H\tVN:Z:1.1\nS\t1\tGATT\nS\ttwo\tac\tLN:i:2\nL\t1\t+\ttwo\t-\t0M\n"


@given(st.integers(0, 10**6), st.sampled_from([1, 9, 10**6]), st.sampled_from(["\n", " \r\n"]))
def test_any_graph_with_its_lines_in_any_order(seed, size, line_end):
    rng = random.Random(seed)
    segments = {f"s{n}": random_letters(rng, rng.randint(1, 9), "ACGTN") for n in range(12)}
    lines = [(f"S\t{name}\t{letters}", None) for name, letters in segments.items()]
    for number in range(rng.randint(1, 4)):
        steps = [(rng.choice(list(segments)), rng.randrange(2)) for _ in range(rng.randint(1, 20))]
        parts = (reverse_complement(segments[s]) if back else segments[s] for s, back in steps)
        path = f"P\tp{number}\t" + ",".join(name + "+-"[back] for name, back in steps) + "\t*"
        walk = f"W\ts\t{number}\tc\t*\t*\t" + "".join("><"[back] + name for name, back in steps)
        lines.append((rng.choice([path, walk]), "".join(parts)))
    rng.shuffle(lines)
    text = line_end.join(line for line, _ in lines).encode()
    with patched({"_sequences.blocks.BLOCK_SIZE": size, "_sequences.gfa.STEP": size}):
        found = panbwt.build(save("x", rng.choice([text, gzip.compress(text)])))
    assert bytes(found) == bwt_of([letters for _, letters in lines if letters])


def test_paths_have_pansn_names_also_from_a_pipe():
    paths = b"P\tref#chr\t1+\t*\nP\ta#1#c\t1+,two-\t0M\nW\ta\t2\tc\t0\t2\t>two\n"
    graph = paths + b"W\ta\t2\tc\t7\t11\t<1\n" + SEGMENTS
    run("index", "-", "-o", "x.pbi", input=graph)
    records = run("extract", "x.pbi").stdout
    assert records == b">ref#chr\nGATT\n>a#1#c\nGATTGT\n>a#2#c\nAC\n>a#2#c:7-11\nAATC\n"
    rows = run("genomes", save("x.gfa", graph)).stdout.splitlines()[1:]
    assert [row.split()[:2] for row in rows] == [[b"ref", b"1"], [b"a#1", b"1"], [b"a#2", b"2"]]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (b"", "has no paths"),
        (b"L\t1\t+\t1\t+\t55M\nP\tp\t1+\t*\n", "line 5: segments overlap here (55M)"),
        (b"P\tp\t1+,1+\t0M,2M\n", "line 5: segments overlap here (2M)"),
        (b"P\tp\t1+,3+\t*\n", "line 5: no S line has the letters of the segment '3'"),
        (b"S\t3\t*\nP\tp\t3+\t*\n", "line 6: no S line has the letters of the segment '3'"),
        (b"P\tp\t1+,two\t*\n", "line 5: a step of this path has no direction"),
        (b"S\t1\tA\nP\tp\t1+\t*\n", "two of its segments have one name"),
        (b"S\t3\tA_\n", "line 5: character '_'"),
        (b"W\ts\t1\tc\n", "line 5: this W line lacks some of its fields"),
        (b"H\tVN:Z:2.0\n", "GFA 2"),
    ],
)
def test_refused(lines, words):
    with pytest.raises(panbwt.Error) as refused:
        panbwt.build(save("x.gfa", SEGMENTS + lines))
    assert words in str(refused.value)


def test_a_walk_that_is_cut_short_is_said():
    with pytest.warns(UserWarning, match="fewer letters than its start and end say"):
        panbwt.build(save("x.gfa", SEGMENTS + b"W\ts\t1\tc\t0\t6\t>1"))


def test_an_assemblers_graph_beside_its_contigs_is_skipped():
    os.mkdir("all")
    save("all/graph.gfa", SEGMENTS + b"P\tp\t1+\t*\n")
    assert bytes(panbwt.build("all")) == bwt_of(["GATT"])
    save("all/a.fa", b">a\nGATTACA\n")
    with pytest.warns(UserWarning, match="each as a graph: graph.gfa"):
        assert bytes(panbwt.build("all")) == bwt_of(["GATTACA"])
    assert "no paths" in refusal("build", save("y.gfa", SEGMENTS), "-o", "x")
