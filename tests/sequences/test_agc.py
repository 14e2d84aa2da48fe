"""AGC archives. tests/data/isolates.agc is of examples/isolates, by `agc create` and `append`."""

import gzip
import os
import random
import shutil

import pytest
from agc_writer import LETTERS, Writer
from helpers import ROOT, bwt_of, load, mutate, patched, random_letters, refusal, run, save
from hypothesis import given
from hypothesis import strategies as st

import panbwt
from panbwt._alphabet import LETTERS as ALPHABET
from panbwt._sequences.agc import _Parts
from panbwt._sequences.collection import Collection, sources_of

pytestmark = pytest.mark.filterwarnings("ignore:.*the same letters")

ARCHIVE, ISOLATES = ROOT / "tests/data/isolates.agc", ROOT / "examples/isolates"


def random_samples(rng, count):
    root = random_letters(rng, 300, rng.choice(["ACGT", "ACGT" * 9 + LETTERS])) + "N" * 9
    return {
        f"s{number}": {
            f"c{n}{' of s' * (n != 2)}{number % 2}": mutate(rng, root, 5)[rng.randint(0, 320) :]
            for n in range(rng.randint(1, 4))
        }
        for number in range(count)
    }


def read(path):
    blocks = list(Collection(sources_of(path, ALPHABET), ALPHABET).blocks())
    return b"".join(b.headers for b in blocks), b"".join(b.text.tobytes() for b in blocks)


@given(st.integers(0, 10**6), st.sampled_from([1, 2, 50]), st.sampled_from([1, 7, 100, 10**6]))
def test_any_archive_in_blocks_of_any_size(seed, pack_size, block_size):
    rng = random.Random(seed)
    samples = random_samples(rng, rng.randint(1, 5))
    contigs = [contig for own in samples.values() for contig in own.items()]
    sizes = {"_sequences.blocks.BLOCK_SIZE": block_size, "_sequences.agc._AGE": 1}
    with patched(sizes):
        headers, text = read(save("x", Writer(rng, pack_size).archive(samples)))
    assert headers.decode().splitlines() == [header for header, _ in contigs]
    assert text.decode().split("\1")[1:] == [letters for _, letters in contigs]


@pytest.mark.parametrize("both_strands", [False, True])
def test_the_real_tools_archive_gives_the_index_of_its_files(both_strands):
    panbwt.write_index(ISOLATES, "files.pbi", both_strands=both_strands)
    with patched({"_sequences.blocks.BLOCK_SIZE": 3000}):
        panbwt.write_index(ARCHIVE, "agc.pbi", both_strands=both_strands, threads=4)
    assert load("agc.pbi") == load("files.pbi")


def test_samples_are_taken_in_the_order_given_from_any_archive():
    save("more.agc", Writer(random.Random(1), 2).archive({"E": {"e": "GATTACA"}}))
    found = panbwt.build([ARCHIVE, "more.agc"], samples=["D", "A"])
    assert bytes(found) == bytes(panbwt.build([ISOLATES / "D.fa", ISOLATES / "A.fa"]))
    words = refusal("build", ARCHIVE, "more.agc", "--samples", "A,EE", "-o", "x")
    assert "no sample 'EE' (the nearest is 'E')" in words


def test_a_sample_is_a_genome_whatever_its_contigs_are_called():
    samples = {"one": {"a#1#x": "GATTACA", "a#2#x": "GATTAC"}, "two 2": {"y": "TTACA"}}
    table = run("genomes", save("x.agc", Writer(random.Random(1), 2).archive(samples))).stdout
    assert table.splitlines()[1:] == [b"one\t2\t13\tx.agc", b"two_2\t1\t5\tx.agc"]


def test_it_serves_as_reference_as_queries_and_with_a_prefix():
    panbwt.write_index(ISOLATES, "x.pbi", ARCHIVE)
    counts = [run("count", "x.pbi", own, "--name-by-file").stdout for own in (ARCHIVE, ISOLATES)]
    assert counts[0] == counts[1]
    for name, given_as in ("a.pbi", ARCHIVE), ("b.pbi", ISOLATES):
        panbwt.write_index(given_as, name, prefix=15_000)
    assert load("a.pbi") == load("b.pbi")


def test_dna_reads_u_as_t_on_either_strand():
    letters = "ACGUUGRCAU" * 90
    save("x.agc", Writer(random.Random(1), 2).archive({"s": {"c": letters}}))
    expected = panbwt.build(panbwt.Sequences([letters]), alphabet="dna")
    assert bytes(panbwt.build("x.agc", alphabet="dna")) == bytes(expected)


def test_in_a_folder_it_gives_way_to_genomes():
    os.mkdir("all")
    shutil.copy(ARCHIVE, "all/all.agc")
    assert bytes(panbwt.build("all")) == bytes(panbwt.build(ISOLATES))
    save("all/a.fa", b">a\nGATTACA\n")
    with pytest.warns(UserWarning, match="each as an AGC archive: all.agc"):
        assert bytes(panbwt.build("all")) == bwt_of(["GATTACA"])


def test_the_cache_does_not_grow_with_the_samples(monkeypatch):
    age, held = _Parts.age, []
    monkeypatch.setattr(_Parts, "age", lambda parts: held.append(len(parts)) or age(parts))
    rng = random.Random(1)
    save("x.agc", Writer(rng, 2).archive(random_samples(rng, 200)))
    with patched({"_sequences.blocks.BLOCK_SIZE": 300, "_sequences.agc._AGE": 4}):
        read("x.agc")
    assert len(held) > 20
    assert max(held) < 25


def test_what_cannot_be_read_is_named():
    old = save("old", Writer(random.Random(1), 2).archive({"s": {"c": "ACGT"}}, version=2))
    assert "AGC archive of version 2" in refusal("build", old, "-o", "x")
    cut = save("cut.agc", load(ARCHIVE)[:-20])
    assert "truncated or damaged AGC archive" in refusal("build", cut, "-o", "x")
    packed = save("x.agc.gz", gzip.compress(load(ARCHIVE)))
    assert "not from a pipe or compressed" in refusal("build", packed, "-o", "x")


@pytest.mark.parametrize("is_real", [False, True])
def test_damage_is_an_error_and_never_a_signal(is_real):
    """The format has no checksums, so a changed letter may pass. A changed length never does."""
    rng, refused = random.Random(1), 0
    plain = Writer(rng, 2, packs_parts=False).archive(random_samples(rng, 6))
    whole = load(ARCHIVE) if is_real else plain
    size = len(read(save("x.agc", whole))[1])
    for _ in range(600):
        data, place = bytearray(whole), rng.randrange(len(whole))
        data[place : place + rng.choice([1, 1, 1, 0, 9])] = rng.randbytes(1)
        try:
            assert len(read(save("x.agc", data))[1]) == size
        except panbwt.Error:
            refused += 1
    assert refused > 250
