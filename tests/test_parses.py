"""Saved parses and references, and clusters: every route gives the one-shot BWT."""

import gzip
import os
import random
import signal
import subprocess
import sys

import pytest
from helpers import (
    ROOT,
    bwt_of,
    collections,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    memory,
    patched,
    refusal,
    run,
    save,
    shrunk_sizes,
    with_both_strands,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt

REFERENCE, SEQUENCES = genomes(12, count=40)


@pytest.fixture
def files(in_scratch_folder):
    save("ref.fa", fasta([REFERENCE]))
    save("old.fa", fasta(SEQUENCES[:30], name="old"))
    save("new.fa", fasta(SEQUENCES[30:], name="new"))


@settings(max_examples=80)
@given(collections(), st.data(), st.booleans(), st.booleans(), shrunk_sizes())
def test_any_mix_of_parses_and_sequences(collection, data, both_strands, low_memory, sizes):
    reference, sequences = memory(collection[0] or []), collection[1]
    options = {"k": data.draw(st.integers(1, 9)), "both_strands": both_strands}
    with patched(sizes):
        panbwt.write_reference(reference, "ref.pbr", low_memory=low_memory, **options)
        inputs = [memory([sequence]) for sequence in sequences]
        for number in data.draw(st.sets(st.sampled_from(range(len(inputs))))):
            panbwt.write_parse(inputs[number], f"{number}.pbp", reference, **options)
            inputs[number] = f"{number}.pbp"
        options["low_memory"] = low_memory
        panbwt.write_bwt(inputs, "x.bwt", "ref.pbr", save_parse="all.pbp", **options)
        again = panbwt.build("all.pbp")
    expected = bwt_of(with_both_strands(sequences) if both_strands else sequences)
    assert load("x.bwt") == bytes(again) == expected


def test_appending_needs_no_other_file(files):
    old = load("old.fa")
    run("parse", "-r", "ref.fa", "old.fa", "-o", "old.pbp")
    os.remove("ref.fa")
    os.remove("old.fa")
    run("build", "old.pbp", "new.fa", "-o", "all.bwt", "--save-parse", "all.pbp")
    assert load("all.bwt") == divsufsort_bwt(SEQUENCES)
    assert run("extract", "all.pbp").stdout == old + load("new.fa")
    run("index", "all.pbp", "-o", "all.pbi")
    assert panbwt.Index.open("all.pbi").extract("new3").decode() == SEQUENCES[33]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"reference": "new.fa"}, "another reference"),
        ({"k": 9}, "k = 9, not 12"),
        ({"alphabet": "dna"}, "the dna alphabet, not letters"),
        ({"both_strands": True}, "both strands, not one"),
    ],
)
def test_parses_that_do_not_fit(files, options, reason):
    usual = {"reference": "ref.fa", "k": 12}
    panbwt.write_parse("old.fa", "a.pbp", **usual)
    panbwt.write_parse("new.fa", "b.pbp", **(usual | options))
    assert f"b.pbp: it was made with {reason}" in refusal("build", "a.pbp", "b.pbp", "-o", "x")
    with pytest.raises(panbwt.Error, match=r"a\.pbp: it was made with"):
        panbwt.build("a.pbp", **(usual | options))


def test_a_saved_reference_never_changes_the_result(files):
    run("reference", "ref.fa", "--both-strands", "-o", "ref.pbr")
    assert "made with both strands" in refusal("build", "-r", "ref.pbr", "old.fa", "-o", "x")


@pytest.mark.parametrize("name", ["x.pbp", "x.pbr"])
def test_damage_is_an_error(files, name):
    panbwt.write_parse("old.fa", "x.pbp", "ref.fa")
    panbwt.write_reference("ref.fa", "x.pbr")
    data = load(name)
    for at in [*range(30), *random.Random(2).sample(range(len(data)), 40), len(data) - 1]:
        for damaged in data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]:
            os.remove(name)
            save(name, damaged)
            with pytest.raises(panbwt.Error, match=name):
                panbwt.build(name) if name == "x.pbp" else panbwt.build("old.fa", name)


def test_version_1_files_still_open_and_join():
    data = ROOT / "tests/data"
    assert bytes(panbwt.build(data / "version1.pbp")) == b"TGTTTGTGCGAAA$ATTT$TAAAA"
    paper = memory(["TAGAGATTATT", "GATTACATTAG"])
    assert bytes(panbwt.build(paper, data / "version1.pbr")) == b"TGTTTGTGCGAAA$ATTT$TAAAA"
    # This one has cuts, so it holds today's parser to the hash that it was made with.
    old = list(panbwt.build(data / "version1-cuts.pbp").invert())
    assert bytes(panbwt.build([data / "version1-cuts.pbp", memory(old)])) == divsufsort_bwt(old * 2)


def test_the_scheduler_flag_says_how_to_get_dask(files):
    hidden = "import sys; sys.modules['distributed'] = None; from panbwt._cli import main; main()"
    arguments = ["build", "old.fa", "-o", "x", "--scheduler", "127.0.0.1:1"]
    done = subprocess.run([sys.executable, "-c", hidden, *arguments], capture_output=True)
    assert done.returncode == 1
    assert b"pip install" in done.stderr


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_cluster(files, client):
    save("more.gz", gzip.compress(load("new.fa")))
    save("lines", "\n".join(SEQUENCES).encode())
    inputs, expected = ["old.fa", "more.gz", "lines"], SEQUENCES * 2
    done = run("build", *inputs, "-o", "-", "--scheduler", client.scheduler.address)
    assert done.stdout == divsufsort_bwt(expected)
    with patched({"_construct.cluster.SHARD_SIZE": 1000}):
        found = panbwt.build(inputs, "ref.fa", both_strands=True, client=client)
    assert bytes(found) == divsufsort_bwt(with_both_strands(expected))


def test_cluster_reports_the_line(files, client):
    data = load("old.fa") + b"AC!\n"
    with pytest.raises(panbwt.Error, match=f"line {len(data.splitlines())}: character '!'"):
        panbwt.build(save("bad.fa", data), "ref.fa", client=client)


def test_a_path_that_workers_cannot_see(files, client):
    with open("old.fa") as file:
        private = f"/proc/self/fd/{os.dup2(file.fileno(), 900)}"
        with pytest.raises(panbwt.Error, match="cannot see this file"):
            panbwt.build(private, "ref.fa", client=client)
        os.close(900)


def test_a_worker_killed_mid_run(files, client):
    victims = list(client.run(os.getpid).values())[:1]
    left_at_death = []

    def kill_one(stage, done, total):
        if stage == "parse" and done and victims:
            os.kill(victims.pop(), signal.SIGKILL)
            left_at_death.append(sum(map(len, client.processing().values())))

    with patched({"_construct.cluster.SHARD_SIZE": 150}):
        found = panbwt.build("old.fa", "ref.fa", client=client, progress=kill_one)
    assert left_at_death[0] > 0
    assert bytes(found) == divsufsort_bwt(SEQUENCES[:30])
