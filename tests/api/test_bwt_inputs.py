"""A BWT among the inputs stands for its sequences."""

import gzip
import os
import random
import shutil
import tarfile

import pytest
from helpers import (
    collections,
    fasta,
    genomes,
    load,
    memory,
    patched,
    records_in,
    refusal,
    reverse_complement,
    run,
    save,
    shrunk_sizes,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import panbwt

NAMED = memory(["GATTACA", "CATNAG", "TTG"], ["a x", "b", "c"])


@settings(max_examples=50)
@given(
    collections(),
    st.sampled_from(["bwt", "rle", "heads", "grl", "fmd", "bre"]),
    st.booleans(),
    shrunk_sizes(),
)
@pytest.mark.filterwarnings("ignore:.*have no letters")
def test_adding_to_a_bwt_gives_the_bwt_of_all(collection, form, both_strands, sizes):
    old = ["GGA", *("".join(c for c in own.upper() if c in "ACGT") for own in collection[1])]
    # An even number of sequences may be pairs of strands by chance.
    assume(both_strands or len(old) % 2 or old[1] != "TCC")
    panbwt.write_bwt(memory(old), f"old.{form}", both_strands=both_strands)
    expected = panbwt.build(memory([*old, "GATTACA"]), both_strands=both_strands)
    with patched(sizes):
        assert bytes(panbwt.build([f"old.{form}", memory(["GATTACA"])])) == bytes(expected)


def test_names_come_from_beside_an_fmd():
    panbwt.write_bwt(NAMED, "old.fmd", both_strands=True)
    expected = [("a", "GATTACA"), ("b", "CATNAG"), ("c", "TTG")]
    assert records_in("old.fmd") == records_in("old.fmd", both_strands=True) == expected
    assert records_in(save("old.fmd.gz", gzip.compress(load("old.fmd")))) == expected
    assert panbwt.Index.open("records.pbi").both_strands
    assert records_in(save("other", load("old.fmd")))[2] == ("seq3", "TTG")
    with pytest.warns(UserWarning, match="1 member is read"):
        assert records_in(".", members="old.fmd") == expected
    for text, words in (b"a\t7\nb\t6\n", "not the lengths"), (b"a\t7\nb\n", "line 2"):
        save("old.fmd.len.gz", gzip.compress(text))
        with pytest.raises(panbwt.Error, match=words):
            panbwt.build("old.fmd")


def test_pairs_are_strands_only_if_every_letter_agrees():
    first = genomes(3, size=9000)[1][0].replace("N", "A")
    other = first[::-1].translate(str.maketrans("ACGT", "TGCA"))
    almost = other[:5000] + ("A" if other[5000] != "A" else "C") + other[5001:]
    panbwt.write_bwt(memory([first, other, first, almost]), "x.bre")
    assert len(records_in("x.bre")) == 4
    panbwt.write_bwt(memory([first, other]), "x.bre")
    assert len(records_in("x.bre")) == 1
    panbwt.write_bwt(memory([first, other]), "x.fmd")
    assert len(records_in("x.fmd")) == 2


def test_strands_that_are_not_in_pairs_are_warned_of():
    first, second = (genomes(seed, size=900)[0] for seed in (1, 2))
    strands = [first, second, reverse_complement(first), reverse_complement(second)]
    panbwt.write_bwt(memory(strands), "x.bre")
    with pytest.warns(UserWarning, match="x.bre: it seems to have both strands, but not in pairs"):
        assert bytes(panbwt.build("x.bre")) == bytes(panbwt.build(memory(strands)))


def test_every_command_takes_one():
    save("old.fa", fasta(["GATTACA", "CATNAGT"]))
    save("new.fa", fasta(["GGATTACA"], name="n"))
    run("build", "old.fa", "--both-strands", "-o", "old.fmd")
    run("build", "old.fmd", "new.fa", "-r", "old.fmd", "-o", "all.fmd", "--save-parse", "all.pbp")
    run("verify", "all.fmd", "old.fa", "new.fa", "--both-strands")
    run("verify", "all.fmd", "old.fmd", "new.fa")
    assert run("extract", "all.pbp", "s1").stdout == b">s1\nCATNAGT\n"
    run("index", "all.fmd", "-o", "x.pbi")
    assert run("count", "x.pbi", "old.fmd").stdout == b"s0\t2\ns1\t1\n"
    for name in "old.fmd", "old.fa":
        panbwt.write_movi(name, f"{name}.movi")
    assert load("old.fmd.movi/ref.fa.bwt.heads") == load("old.fa.movi/ref.fa.bwt.heads")
    assert len(panbwt.matching_statistics("old.fmd", "new.fa", both_strands=True)) == 4
    assert "has both strands" in refusal("build", "old.fmd", "--concatenate", "-o", "x", status=2)


def test_its_letters_are_read_as_a_files_are():
    panbwt.write_bwt(memory(["AC-GR", "T*T"]), "x.rle")
    with pytest.raises(panbwt.Error, match=r"x\.rle: character '\*' .*unknown="):
        panbwt.build("x.rle", alphabet="dna")
    bwt = panbwt.build("x.rle", alphabet="dna", unknown="N", ungap=True)
    assert (list(bwt.invert()), bwt.summary.changed_letters) == ([b"ACGN", b"TNT"], 1)
    assert records_in(save("fasta.bwt", b">a\nACGT\n")) == [("a", "ACGT")]


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_one_in_an_archive_is_read_if_it_is_chosen(kind):
    os.makedirs("top/in")
    panbwt.write_bwt(NAMED, "top/in/old.fmd", both_strands=True)
    panbwt.write_bwt(NAMED, "top/old.heads", alphabet="dna")
    save("top/cut.bre", b"BRE\1")
    save("top/new.fa", b">n\nACGT\n")
    path = shutil.make_archive("x", kind, "top")
    assert records_in(path, members="*.fmd") == [("a", "GATTACA"), ("b", "CATNAG"), ("c", "TTG")]
    assert panbwt.Index.open("records.pbi").genomes == ["old"]
    assert records_in(path, members="*.heads")[0] == ("seq1", "GATTACA")
    for members, words in (["*.bre"], r"x\.\S+: \S*cut\.bre: "), (["*.fmd", "*.fa"], "not a BWT"):
        with pytest.raises(panbwt.Error, match=words):
            panbwt.build(path, members=members)


def test_one_in_a_pipe_or_not_chosen_is_refused():
    panbwt.write_bwt(NAMED, "old.fmd")
    assert "not through a pipe" in refusal("build", "-", "-o", "x", input=load("old.fmd"))
    with tarfile.open("x.tar", "w") as archive:
        archive.add("old.fmd")
    assert "no sequence file" in refusal("build", "x.tar", "-o", "x")


@pytest.mark.parametrize("form", ["fmd", "rle"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damage_is_an_error_or_another_whole_bwt(form):
    panbwt.write_bwt(memory(genomes(4, size=60)[1]), f"x.{form}", alphabet="dna")
    rng, whole, refused = random.Random(2), load(f"x.{form}"), 0
    for _ in range(40):
        data = bytearray(whole)
        # A changed high byte would make a run that takes days to walk.
        data[rng.randrange(len(data) // 9) * 9] ^= 1 << rng.randrange(3)
        try:
            bwt = panbwt.build(save(f"x.{form}", data), alphabet="dna")
        except panbwt.Error:
            refused += 1
        else:
            assert bwt.counts() == panbwt.read(f"x.{form}").counts()
    assert refused
