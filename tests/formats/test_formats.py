"""Each format against bytes that the tool it is for wrote, and then round trips and damage."""

import gzip
import os
import random
import re
import struct

import pytest
from helpers import (
    ASCII_ORDER,
    DNA_ORDER,
    bwt_of,
    collections,
    fasta,
    genomes,
    load,
    memory,
    patched,
    random_letters,
    refusal,
    run,
    runs_of,
    samples_of,
    save,
    shrunk_sizes,
    warnings_of,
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


@pytest.mark.filterwarnings("ignore:.*no letters")
@settings(max_examples=50)
@given(
    collections(), st.sampled_from(list(FORMATS)), st.sampled_from(list(FORMATS)), shrunk_sizes()
)
def test_convert_invert_and_verify(collection, first, second, sizes):
    paths, formats = (f"a.{FORMATS[first]}", f"b.{FORMATS[second]}"), {first, second}
    alphabet = "dna" if formats & {"fmd", "bre"} else "letters"
    sequences = [s.replace("R", "N") for s in collection[1]]
    if alphabet == "dna" and "grl" in formats:  # their orders agree only without N
        sequences, alphabet = [s.replace("N", "") for s in sequences], None
    order = DNA_ORDER if alphabet == "dna" else ASCII_ORDER
    for name in os.listdir():
        os.remove(name)
    with patched(sizes):
        panbwt.write_bwt(memory(sequences), paths[0], both_strands=True, alphabet=alphabet)
        panbwt.read(paths[0], alphabet=alphabet).write(paths[1])
        bwt = panbwt.read(paths[1], alphabet=alphabet)
        assert bytes(bwt) == bwt_of(with_both_strands(sequences), order=order)
        assert [s.decode() for s in bwt.invert()] == with_both_strands(sequences)
        panbwt.verify(paths[1], memory(sequences), both_strands=True)


@pytest.mark.filterwarnings("ignore:.*ropebwt3 misreads a run")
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
    assert "symbol order differs" in refusal("convert", "dna.rle", "-o", "x.grl")
    run("convert", "ascii.rle", "-o", "x.grl")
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


@pytest.mark.filterwarnings("ignore:.*may be the terminator")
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
        with pytest.raises(panbwt.Error, match=f"^{re.escape(path)}[: ]"):
            panbwt.verify(save(path, damaged), known)
    assert f"error: {path}: " in refusal("invert", save(path, data[:-1]), "-o", "out")
    assert not os.path.exists("out")


@pytest.mark.parametrize("name", ["x.bwt", "x.rle", "x.heads"])
def test_an_order_that_the_file_does_not_settle_is_never_guessed(name):
    rng, asked = random.Random(1), 0
    for _ in range(60):
        reads = [random_letters(rng, rng.randint(1, 7), "ACGTN") for _ in range(rng.randint(1, 3))]
        alphabet = rng.choice(["dna", "letters"])
        panbwt.write_bwt(memory(reads), name, alphabet=alphabet)
        panbwt.verify(name, memory(reads))
        assert [s.decode() for s in panbwt.read(name, alphabet=alphabet).invert()] == reads
        try:
            assert [s.decode() for s in panbwt.read(name).invert()] == reads
        except panbwt.Error as error:
            asked += "alphabet=" in str(error)
    assert 0 < asked < 30


def test_a_bwt_in_either_order():
    run("build", "--alphabet", "dna", save("in", b"TTAANG\n"), "-o", "x.bwt")
    assert "give the --alphabet" in refusal("invert", "x.bwt")
    assert "give the --alphabet" in refusal("convert", "x.bwt", "-o", "x.grl")
    assert run("invert", "--alphabet", "dna", "x.bwt").stdout == b"TTAANG\n"
    run("verify", "x.bwt", "-", input=b"UTAARG\n")
    assert "differs" in refusal("verify", "x.bwt", "-", input=b"TTAAGN\n")
    assert "differs" in refusal("verify", "x.bwt", "in", "--alphabet", "letters")


def test_a_terminator_that_text_does_not_settle_gets_a_warning():
    run("build", "--alphabet", "text", save("in", b"a$b\n"), "--terminator", "#", "-o", "x.bwt")
    assert "taking '$'" in warnings_of("info", "x.bwt")[0]
    done = run("invert", "x.bwt", "--terminator", "#")
    assert (done.stdout, done.stderr) == (b"a$b\n", b"")


@pytest.mark.parametrize("terminator", [0, 10, ord("$"), 2, ord("#")])
def test_the_terminator_is_told_from_the_file(known, terminator):
    panbwt.write_bwt(known, "x.bwt", terminator=terminator)
    assert panbwt.read("x.bwt").terminator == terminator


def test_convert_is_told_the_format_and_terminator():
    save("x.rle", bwt_of(["AC", "GT"], terminator=b"W"))
    assert "truncated" in refusal("convert", "x.rle", "-o", "-")
    assert "give its --from-terminator" in refusal("convert", "x.rle", "--from", "plain", "-o", "-")
    flags = "--from", "plain", "--from-terminator", "W", "--terminator", "$"
    assert run("convert", "x.rle", *flags, "-o", "-").stdout == bwt_of(["AC", "GT"])


def test_other_files_are_named():
    assert ".fmr format" in refusal("info", save("x.fmr", b"RB\x02\0\x40\0\0\0"))
    assert "compressed (.lzma)" in refusal("info", save("x.lzma", b"\x5d\0\0\x80\0\xff"))
    assert "compressed (gzip)" in refusal("info", save("x", gzip.compress(b"C$A")))
    assert bytes(panbwt.read(save("x.bwt.gz", load("x")))) == b"C$A"


def test_the_limits_of_five_byte_integers_and_of_inverting(known):
    def runs(length):
        return save("big.rle", struct.pack("<QBQB", length, ord("A"), 1, ord("$")))

    run("convert", runs(2**40 - 1), "-o", "x.heads")
    assert load("x.len") == b"\xff" * 5 + b"\1\0\0\0\0"
    assert "5-byte integers" in refusal("convert", runs(2**40), "-o", "x.heads")
    assert "2^42 symbols" in refusal("invert", runs(2**42 - 1), timeout=20)
    assert "impossible" in refusal("info", runs(2**63 - 1), "-f", "rle")
    size = len(bwt_of(KNOWN_INPUT))
    with (
        patched({"_index.tables.MAX_SIZE": size - 1}),
        pytest.raises(panbwt.Error, match="too large"),
    ):
        panbwt.write_index(known, "x.pbi")
    with patched({"_index.tables.MAX_RUNS": 3}), pytest.raises(panbwt.Error, match="too large"):
        panbwt.write_index(known, "x.pbi")


def test_side_files_do_not_outlive_their_bwt(known):
    run("build", known, "--both-strands", "--sa-samples", "-o", "x.fmd")
    assert len(warnings_of("build", known, "-o", "x.fmd", "--sa-samples")) == 1  # ropebwt3's clash
    run("convert", "x.fmd", "-o", "same.bre")
    assert warnings_of("convert", "same.bre", "-o", "x.fmd") == []
    assert {"x.fmd.len.gz", "x.fmd.ssa", "x.fmd.esa"} < set(os.listdir())
    panbwt.write_bwt(memory(["GATTACA"]), "other.bre")
    assert len(warnings_of("convert", "other.bre", "-o", "x.fmd")) == 3
    assert sorted(os.listdir()) == ["in.fa", "other.bre", "same.bre", "x.fmd"]
    save("y.fmd.len.gz", b"mine")
    assert "not made from this y.fmd" in warnings_of("convert", "other.bre", "-o", "y.fmd")[0]
    assert load("y.fmd.len.gz") == b"mine"


def test_ropebwt3s_samples_are_never_replaced(known):
    build = "build", known, "--sa-samples", "-o", "x.fmd"
    assert "ropebwt3 expects its own samples" in warnings_of(*build)[0]
    ours = load("x.fmd.ssa")
    save("x.fmd.ssa", b"SSA\1theirs")
    assert "--basename" in refusal(*build)
    assert warnings_of(*build, "--basename", "y") == []
    assert load("y.ssa") == ours
    said = warnings_of("build", known, "--both-strands", "-o", "x.fmd")
    assert "run `ropebwt3 ssa` again" in said[0]
    assert load("x.fmd.ssa") == b"SSA\1theirs"


def test_big_bwts_names(known):
    flags = "--concatenate", "--terminator", "0", "--sa-samples", "--basename", known
    run("build", known, *flags, "-o", "in.fa.bwt")
    assert (load("in.fa.bwt"), load("in.fa.ssa"), load("in.fa.esa")) == BIG_BWT
    panbwt.build(known, concatenate=True, sa_samples=True).write("z.bwt", basename="z")
    assert load("z.esa") == BIG_BWT[2]


def test_an_empty_record_in_the_lengths_gets_a_warning():
    with pytest.warns(UserWarning, match=r"x\.fmd\.len\.gz: 1 of its records have no letters"):
        panbwt.write_bwt(memory(["AC", ""]), "x.fmd")
