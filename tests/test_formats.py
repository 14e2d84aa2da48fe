"""Each format against bytes that the tool it is for wrote, and then round trips and damage."""

import gzip
import os
import struct

import pytest
from helpers import (
    DNA_ORDER,
    bwt_of,
    collections,
    fasta,
    genomes,
    load,
    memory,
    patched,
    refusal,
    run,
    runs_of,
    samples_of,
    save,
    shrunk_sizes,
    with_both_strands,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from known_answers import BIG_BWT, BRE, CMS_BWT, CMS_BWT_PREFIXES, FMD, GRL, KNOWN_INPUT

import panbwt

FORMATS = {"plain": "bwt", "rle": "rle", "fmd": "fmd", "bre": "bre", "grl": "grl", "heads": "heads"}


@pytest.fixture
def known(in_scratch_folder):
    return save("in.fa", fasta(KNOWN_INPUT))


@pytest.mark.parametrize("flags", [[], ["--both-strands"]])
def test_fmd_of_one_strand_gets_a_note(known, flags):
    run("parse", known, "--alphabet", "dna", *flags, "-o", "in.pbp")
    for inputs in [known, *flags], ["in.pbp"]:
        said = run("build", *inputs, "-o", "x.fmd").stderr
        assert (b"need a BWT built with --both-strands" in said) == (not flags)


def test_fmd_and_bre_are_ropebwt3s(known):
    assert run("build", known, "--both-strands", "-o", "x.fmd").stderr == b""
    run("build", known, "--both-strands", "-o", "x.bre")
    assert (load("x.fmd"), load("x.bre")) == (FMD, BRE)
    names = "".join(f"s{n}\t{len(s)}\n" for n, s in enumerate(KNOWN_INPUT))
    assert gzip.decompress(load("x.fmd.len.gz")).decode() == names
    expected = bwt_of(with_both_strands(KNOWN_INPUT), order=DNA_ORDER)
    assert bytes(panbwt.read(save("a", FMD))) == bytes(panbwt.read(save("b", BRE))) == expected


def test_grl_is_grlbwts(known):
    assert bytes(panbwt.read(save("theirs.rl_bwt", GRL))) == bwt_of(KNOWN_INPUT)
    panbwt.write_bwt(known, "x.grl")
    runs = runs_of(bwt_of(KNOWN_INPUT, terminator=b"\n"))
    assert load("x.grl") == struct.pack("<QQ", 1, 1) + b"".join(map(bytes, runs))


def test_rle_and_heads(known):
    runs = runs_of(bwt_of(KNOWN_INPUT))
    assert run("build", known, "-f", "rle", "-o", "-").stdout == b"".join(
        struct.pack("<QB", length, symbol) for symbol, length in runs
    )
    run("build", known, "-f", "heads", "-o", "x")
    assert load("x.heads") == bytes(symbol for symbol, _ in runs)
    assert load("x.len") == b"".join(length.to_bytes(5, "little") for _, length in runs)
    assert run("invert", "x").stdout.decode().split() == KNOWN_INPUT


def test_big_bwt(known):
    run("build", known, "--concatenate", "--terminator", "0", "--sa-samples", "-o", "x.bwt")
    assert (load("x.bwt"), load("x.bwt.ssa"), load("x.bwt.esa")) == BIG_BWT


def test_cms_bwt(known):
    save("ref.fa", fasta(KNOWN_INPUT[:1]))
    save("files", b"ref.fa\nin.fa\n")
    run("cms-bwt", "-b", "1", "-m", "files")
    assert load("files.bwt") == CMS_BWT
    run("cms-bwt", "-r", "-o", "x", "files")
    assert load("x.rl_bwt") == b"".join(struct.pack("<QB", n, c) for c, n in runs_of(CMS_BWT))
    for prefix, expected in CMS_BWT_PREFIXES.items():
        run("cms-bwt", "-p", prefix, "files")
        assert load("files.bwt") == expected


@settings(max_examples=60)
@given(collections(), shrunk_sizes())
def test_sample_files(collection, sizes):
    with patched(sizes):
        panbwt.write_bwt(memory(collection[1]), "x.rle", memory(collection[0]), sa_samples=True)
    for suffix, pairs in zip([".ssa", ".esa"], samples_of(collection[1]), strict=True):
        assert load("x.rle" + suffix) == b"".join(n.to_bytes(5, "little") for p in pairs for n in p)
    assert len(load("x.rle")) == 9 * len(runs_of(bwt_of(collection[1])))


@given(
    collections(), st.sampled_from(list(FORMATS)), st.sampled_from(list(FORMATS)), shrunk_sizes()
)
def test_convert_invert_and_verify(collection, first, second, sizes):
    sequences = [s.replace("N", "").replace("R", "") for s in collection[1]]
    paths = f"a.{FORMATS[first]}", f"b.{FORMATS[second]}"
    with patched(sizes):
        panbwt.write_bwt(memory(sequences), paths[0], both_strands=True)
        panbwt.read(paths[0]).write(paths[1])
        bwt = panbwt.read(paths[1])
        assert bytes(bwt) == bwt_of(with_both_strands(sequences))
        assert [s.decode() for s in bwt.invert()] == with_both_strands(sequences)
        panbwt.verify(paths[1], memory(sequences), both_strands=True)


@pytest.mark.parametrize("name", ["rle", "fmd", "bre", "grl", "heads"])
def test_long_runs_are_never_expanded(name):
    lengths = [2**14, 1, 65535, 65536, 2**30, 3, 2**33 + 1, 2**14 - 1] * 9
    data = b"".join(struct.pack("<QB", n, b"$ACGT"[i % 5]) for i, n in enumerate(lengths))
    panbwt.read(save("a.rle", data)).write("b", name)
    assert run("convert", "b", "-f", "rle", "-o", "-").stdout == data


def test_orders_are_not_mixed_up(known):
    run("build", known, "-o", "ascii.rle")
    run("build", known, "--alphabet", "dna", "-o", "dna.rle")
    assert "symbol order differs" in refusal("convert", "ascii.rle", "-o", "x.fmd")
    run("convert", "dna.rle", "--alphabet", "dna", "-o", "x.fmd")
    assert "symbol order differs" in refusal("convert", "x.fmd", "-o", "x.grl")
    assert "ASCII order" in refusal("build", known, "--alphabet", "dna", "-o", "x.grl", status=2)
    assert run("invert", "dna.rle").stdout.decode().split() == KNOWN_INPUT
    with pytest.raises(panbwt.Error, match="holds only ACGTN"):
        panbwt.build(memory(["ACR"])).write("x.bre")


def test_info(known):
    run("build", known, "-o", "x.fmd")
    rows = [line.split("\t") for line in run("info", "x.fmd").stdout.decode().splitlines()]
    bwt = bwt_of(KNOWN_INPUT, order=DNA_ORDER)
    assert rows == [
        ["format", "fmd"],
        ["length", str(len(bwt))],
        ["runs", str(len(runs_of(bwt)))],
        ["sequences", str(len(KNOWN_INPUT))],
        *([c, str(bwt.count(c.encode()))] for c in "$ACGTN"),
    ]


def test_a_sequence_file_is_not_taken_for_a_bwt(known):
    assert "looks like FASTA" in refusal("info", known)


def test_verify_says_where():
    sequences = genomes(8, size=300)[1]
    panbwt.write_bwt(memory(sequences), "x.rle")
    changed = [*sequences[:2], sequences[2][:9] + "W" + sequences[2][10:], *sequences[3:]]
    run("verify", "x.rle", save("same.fa", fasta(sequences)))
    assert "sequence 3, letter 10" in refusal("verify", "x.rle", save("other.fa", fasta(changed)))
    for wrong in sequences[:-1], [*sequences, ""], sequences[::-1], [*sequences[:-1], "A"]:
        with pytest.raises(panbwt.Error, match=r"x\.rle"):
            panbwt.verify("x.rle", memory(wrong))
    with pytest.raises(panbwt.Error, match="reverse strand"):
        panbwt.verify(panbwt.build(memory(["AAC", "GTA"])), memory(["AAC"]), both_strands=True)


@pytest.mark.parametrize("name", FORMATS)
def test_damage_never_verifies(name, known):
    path = f"x.{FORMATS[name]}"
    panbwt.write_bwt(known, path)
    data = load(path)
    unused = {"fmd": range(8, 16), "bre": range(7, 16)}.get(name, [])
    flips = [data[:i] + bytes([data[i] ^ 5]) + data[i + 1 :] for i in range(len(data))]
    for damaged in [data[:i] for i in range(len(data))] + [
        flip for i, flip in enumerate(flips) if i not in unused
    ]:
        with pytest.raises(panbwt.Error, match="x"):
            panbwt.verify(save(path, damaged), known)
    assert "x." in refusal("invert", save(path, data[:-1]), "-o", "out")
    assert not os.path.exists("out")
