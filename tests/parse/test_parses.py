"""Saved parses and references, and clusters: every route gives the one-shot BWT."""

import os
import random
import subprocess
from unittest import mock

import pytest
from helpers import (
    ASCII_ORDER,
    COMMAND,
    DNA_ORDER,
    ROOT,
    bwt_of,
    by_chance,
    collections,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    memory,
    patched,
    random_letters,
    refusal,
    run,
    save,
    shrunk_sizes,
    with_both_strands,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt
from panbwt._reference.saved import SavedReference
from panbwt._runtime.container import PARSE
from panbwt._runtime.context import Context

pytestmark = by_chance

REFERENCE, SEQUENCES = genomes(12, count=40)


@pytest.fixture
def files(in_scratch_folder):
    save("ref.fa", fasta([REFERENCE]))
    save("old.fa", fasta(SEQUENCES[:30], name="old"))
    save("new.fa", fasta(SEQUENCES[30:], name="new"))


@pytest.mark.filterwarnings("ignore:.*count as one genome")
@settings(max_examples=45)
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


@pytest.mark.parametrize("flags", [[], ["--both-strands"], ["--alphabet", "dna", "-k", "9"]])
def test_a_saved_reference_never_changes_the_result(files, flags):
    run("reference", "ref.fa", *flags, "-o", "ref.pbr")
    sequences = [s.replace("R", "N") if "dna" in flags else s for s in SEQUENCES[30:]]
    sequences = with_both_strands(sequences) if "--both-strands" in flags else sequences
    expected = bwt_of(sequences, order=DNA_ORDER if "dna" in flags else ASCII_ORDER)
    assert run("build", "-r", "ref.pbr", "new.fa", *flags, "-o", "-").stdout == expected
    if flags:
        assert "ref.pbr: it was made with" in refusal("build", "-r", "ref.pbr", "new.fa", "-o", "x")


def test_a_prefix_cannot_take_a_parse(files):
    panbwt.write_parse("old.fa", "x.pbp")
    assert "cannot take a parse" in refusal("build", "x.pbp", "--prefix", 5, "-o", "x", status=2)


def test_a_concatenation_saves_and_takes_the_parse_of_its_sequences(files):
    run("build", "old.fa", "--concatenate", "--save-parse", "x.pbp", "-o", "x")
    assert bytes(panbwt.build("x.pbp")) == divsufsort_bwt(SEQUENCES[:30])
    run("build", "x.pbp", "new.fa", "--concatenate", "-o", "x")
    assert load("x") == divsufsort_bwt(["".join(SEQUENCES)])
    run("verify", "x", "x.pbp", "new.fa", "--concatenate")


@settings(max_examples=25)
@given(collections(), st.booleans(), st.sampled_from(["letters", "dna"]), shrunk_sizes())
def test_verify_against_a_parse(collection, both_strands, alphabet, sizes):
    sequences, options = collection[1], {"both_strands": both_strands, "alphabet": alphabet}
    with patched(sizes):
        panbwt.write_bwt(memory(sequences), "x.rle", save_parse="x.pbp", **options)
        panbwt.verify("x.rle", "x.pbp")
        panbwt.write_parse(memory([*sequences[:-1], sequences[-1] + "A"]), "y.pbp", **options)
        with pytest.raises(panbwt.Error, match=r"x\.rle differs"):
            panbwt.verify("x.rle", "y.pbp")


@pytest.mark.parametrize("flags", [[], ["--low-memory"]])
def test_more_parses_than_file_descriptors(flags):
    reference, sequences = memory(["GATTACAGATC"]), ["GATTACA", "TTACAGC"]
    for number, sequence in enumerate(sequences):
        panbwt.write_parse(memory([sequence]), f"{number}.pbp", reference)
    count = 600
    save("list", b"0.pbp\n1.pbp\n" * (count // 2))
    limited = ["bash", "-c", 'ulimit -n 256; "$@"', "-", *COMMAND]
    found = subprocess.check_output([*limited, "build", "--list", "list", *flags, "-o", "-"])
    assert found == bwt_of(sequences * (count // 2))


def test_joined_parses_are_the_parse_of_the_whole(files):
    panbwt.write_parse(["old.fa", "new.fa"], "whole.pbp", "ref.fa")
    panbwt.write_parse("old.fa", "old.pbp", "ref.fa")
    panbwt.write_parse(["old.pbp", "new.fa"], "joined.pbp")
    assert load("joined.pbp") == load("whole.pbp")


def test_the_reference_is_padded_as_in_the_release():
    """Or `-r REF` would not fit the parses that were made from REF."""
    dropouts = b"N" * 8192 + b"\0" + b"N" * 8192 + b"\xff\0"
    for records, text in [
        (["GATTACA", "CC"], b"GATTACA\0CC\0" + dropouts),
        (["C" * 9000 + "A"], b"C" * 9000 + b"A\0" + dropouts + b"C" * 9000 + b"\xff\0"),
        (["C" * 9000 + "T"], b"C" * 9000 + b"T\0" + dropouts + b"C" * 9000 + b"\0"),
    ]:
        panbwt.write_parse(memory(["A"]), "x.pbp", memory(records))
        assert SavedReference("x.pbp", PARSE).load(Context(1)).text.tobytes() == text


def test_a_dropout_is_one_token():
    dropout = REFERENCE[:1000] + "N" * 8000 + REFERENCE[1000:]
    assert panbwt.build(memory([dropout]), memory([REFERENCE])).summary.tokens <= 3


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


@pytest.mark.parametrize("name", ["version2.pbp", "version3.pbp"])
def test_later_files_still_open_and_join(name):
    data, paper = ROOT / "tests/data", ["TAGAGATTATT", "GATTACATTAG"]
    found = panbwt.build([data / name, memory(paper)], data / "version2.pbr", both_strands=True)
    assert bytes(found) == bwt_of(with_both_strands(paper * 2))
    assert bytes(panbwt.build(data / name)) == bwt_of(with_both_strands(paper))


def test_a_version_3_reference_still_opens():
    unit = random_letters(random.Random(3), 40)  # The reference has this twice.
    sequences = [unit + "T" + unit[:30], "A" + unit + "G"]
    found = panbwt.build(memory(sequences), ROOT / "tests/data/version3.pbr", both_strands=True)
    assert bytes(found) == bwt_of(with_both_strands(sequences))


def test_parses_of_both_versions_join():
    old, more = ROOT / "tests/data/version1.pbp", ["GATTAGA"]
    panbwt.write_parse(memory(more), "new.pbp", ROOT / "tests/data/version1.pbr")
    paper = ["TAGAGATTATT", "GATTACATTAG"]
    assert bytes(panbwt.build(["new.pbp", old, "new.pbp"])) == bwt_of(more + paper + more)


def test_a_parse_is_compressed_in_frames_of_any_size():
    _, sequences = genomes(5, count=300)
    with patched({"_parse.frames.FRAME_SIZE": 4096}):
        summary = panbwt.write_parse(memory(sequences), "x.pbp", memory(sequences[:1]))
    assert bytes(panbwt.build("x.pbp")) == divsufsort_bwt(sequences)
    plain = 4 * summary.tokens + 32 * summary.distinct_tokens + summary.dictionary_size
    assert os.path.getsize("x.pbp") < plain / 2


def test_a_parse_has_a_quarter_of_a_byte_for_each_forward_letter():
    reference = random_letters(random.Random(1), 400_000) + "NNNNRY"
    panbwt.write_parse(memory([reference[9:]]), "x.pbp", memory([reference]), both_strands=True)
    assert os.path.getsize("x.pbp") < len(reference) / 4 + 15_000
    assert run("extract", "-n", "0", "x.pbp").stdout.split()[1].decode() == reference[9:]


def test_a_join_loads_one_reference(files):
    panbwt.write_parse("old.fa", "old.pbp", "ref.fa")
    with mock.patch.object(
        SavedReference, "load", autospec=True, side_effect=SavedReference.load
    ) as load:
        assert bytes(panbwt.build(["old.pbp"] * 3)) == divsufsort_bwt(SEQUENCES[:30] * 3)
    assert load.call_count == 1


def test_a_later_failure_does_not_cost_the_parse(files):
    assert "/dev/full" in refusal("build", "old.fa", "-o", "/dev/full", "--save-parse", "x.pbp")
    assert bytes(panbwt.build("x.pbp")) == divsufsort_bwt(SEQUENCES[:30])
