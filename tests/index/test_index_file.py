"""The index as a file: its size, versions and damage, and opening and closing it."""

import multiprocessing
import os
import pickle
import random
import struct

import pytest
from helpers import (
    ROOT,
    by_chance,
    collections,
    fasta,
    genomes,
    load,
    memory,
    patched,
    refusal,
    run,
    save,
    shrunk_sizes,
)
from hypothesis import given, settings
from indexes import indexed, queries_for

import panbwt

pytestmark = by_chance


def test_size_follows_the_runs_not_the_text():
    sequences = genomes(10, size=20000)[1]
    panbwt.write_index(memory(sequences), "few.pbi")
    panbwt.write_index(memory(sequences * 50), "many.pbi")
    letters, count = 50 * sum(map(len, sequences)), 50 * len(sequences)
    assert len(load("many.pbi")) - len(load("few.pbi")) < letters / 900 + 40 * count


def test_a_run_takes_under_eight_bytes():
    summary = panbwt.write_index(memory(genomes(10, 30, 200_000)[1]), "x.pbi", both_strands=True)
    assert len(load("x.pbi")) < 8 * summary.runs


@settings(max_examples=25)
@given(collections(), shrunk_sizes())
def test_the_index_does_not_depend_on_how_it_was_made(collection, sizes):
    fixed = {
        name: size for name, size in sizes.items() if name.endswith(("LINE_ROWS", "CELL_BITS"))
    }
    with patched(fixed):
        panbwt.write_index(memory(collection[1]), "a.pbi", threads=1)
    with patched(sizes):
        panbwt.write_index(
            memory(collection[1]), "b.pbi", memory(collection[0]), k=3, low_memory=True
        )
    assert load("a.pbi") == load("b.pbi")


def test_damage_is_met_with_an_error_never_a_wrong_answer():
    sequences = genomes(11, size=9000)[1]
    queries = queries_for(sequences, 1, 30)

    def answers(path):
        index = panbwt.Index.open(path)
        return index.locate_batch(queries).tolist(), index.extract(3, 500, 900), index.names

    panbwt.write_index(save("in.fa", fasta(sequences)), "x.pbi")
    data, expected, rng = load("x.pbi"), answers("x.pbi"), random.Random(1)
    run("verify", "x.pbi")
    for at in [*range(0, 400, 7), *rng.sample(range(len(data)), 60), len(data) - 9, len(data) - 1]:
        path = save(f"{at}.pbi", data[:at] + bytes([data[at] ^ 16]) + data[at + 1 :])
        with pytest.raises(panbwt.Error, match=path):
            panbwt.verify(path)
        try:
            found = answers(path)
        except panbwt.Error:
            continue
        assert found == expected
    for size in 9, 30, 1000, len(data) - 1:
        assert "truncated" in refusal("count", save("cut.pbi", data[:size]), "-p", "A")
    newer = data[:8] + struct.pack("<I", 3) + data[12:]
    assert "newer" in refusal("count", save("new.pbi", newer), "-p", "A")
    assert "not an index" in refusal("count", "in.fa", "-p", "A")


@pytest.mark.parametrize("name", ["version1.pbi", "version2.pbi", "converted"])
def test_every_version_still_opens(name):
    path = ROOT / "tests/data" / name
    if name == "converted":
        run("index", ROOT / "tests/data/version1.pbi", "-o", path := "new.pbi")
        assert b"version\t2" in run("info", path).stdout
        assert "no reverse complement" in refusal(
            "index", path, "--alphabet", "text", "-o", "y", status=2
        )
    panbwt.verify(path)
    index = panbwt.Index.open(path)
    assert index.names == ["first", "second"]
    assert index.extract("second") == b"GATTACATTAG"
    assert sorted(index.locate("TAAT"))[:2] == [("first", 5, 9, "-"), ("second", 1, 5, "-")]
    assert index.mems("CCGATTACATT", 5) == [(2, 11, 1)]


def test_an_index_closes():
    with indexed(["GATTACA"]) as index:
        assert index.names == ["seq1"]
        assert os.path.abspath("x.pbi").encode() in load("/proc/self/maps")
    assert os.path.abspath("x.pbi").encode() not in load("/proc/self/maps")
    with pytest.raises(ValueError, match="closed"):
        index.count("A")
    index.close()


def test_an_index_pickles():
    index = indexed(["GATTACA"])
    with multiprocessing.get_context("spawn").Pool(1, os.chdir, ["/"]) as pool:
        assert pool.map(index.locate, ["TT"]) == [[("seq1", 2, 4, "+")]]
    pickled = pickle.dumps(index)
    indexed(["GATTACC"])
    with pytest.raises(panbwt.Error, match="replaced"):
        pickle.loads(pickled)


def test_opening_reads_only_what_a_query_touches():
    sequences = genomes(11, size=300_000)[1]
    indexed(sequences)
    data = bytearray(load("x.pbi"))
    data[len(data) // 4] ^= 1
    assert panbwt.Index.open(save("y.pbi", data)).count("") == 0
    assert "damaged" in refusal("verify", "y.pbi")
