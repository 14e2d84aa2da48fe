"""What is written for another program is right there."""

import csv
import io
import os
import shutil
import subprocess

import numpy as np
import pytest
from helpers import load, memory, patched, refusal, run, save, warnings_of

import panbwt

LONG = 2**32 + 5


def one_long_run():
    """The BWT of the sequences A and so many N, as `rle`."""
    runs = (1, b"A"), (1, b"N"), (1, b"$"), (LONG - 1, b"N"), (1, b"$")
    return save("x.rle", b"".join(size.to_bytes(8, "little") + symbol for size, symbol in runs))


def lengths_in_first_block(path):
    """Decode the Elias delta codes, without joining runs of one symbol."""
    words = np.frombuffer(load(path), "<u8", 6, offset=80 + 16)
    bits, lengths = "".join(f"{word:064b}" for word in words.tolist()), []
    while "1" in bits:
        zeros = bits.index("1")
        size, bits = int(bits[: 2 * zeros + 1], 2) - 1, bits[2 * zeros + 1 :]
        lengths.append(int("1" + bits[:size], 2))
        bits = bits[size + 3 :]
    return lengths


def test_fmd_has_a_long_run_in_pieces():
    run("convert", one_long_run(), "--alphabet", "dna", "-o", "x.fmd")
    assert lengths_in_first_block("x.fmd") == [1, 1, 1, 2**32 - 1, 5, 1]
    assert panbwt.read("x.fmd").lengths.tolist() == [1, 1, 1, LONG - 1, 1]


@pytest.mark.skipif(not shutil.which("ropebwt3"), reason="needs ropebwt3")
def test_ropebwt3_searches_past_a_long_run():
    run("convert", one_long_run(), "--alphabet", "dna", "-o", "x.fmd")
    found = subprocess.check_output(["ropebwt3", "suffix", "x.fmd", save("q.fa", b">q\nNNN\n")])
    assert found.split() == [b"q", b"0", b"3", b"%d" % (LONG - 2)]


def test_what_ropebwt3_cannot_take_gets_a_warning():
    (warning,) = warnings_of("convert", one_long_run(), "--alphabet", "dna", "-o", "x.bre")
    assert "ropebwt3 misreads a run of 2^32" in warning
    with patched({"_formats.record_lengths.LONGEST": 6}), pytest.warns(match="has 7 letters"):
        panbwt.write_bwt(memory(["GATTACA"]), "x.fmd")


def test_movi_gets_no_thresholds_that_wrap():
    past_five_bytes = {"_formats.movi.width_of": lambda size: 5 + (size > 7)}
    with patched(past_five_bytes):
        with pytest.raises(panbwt.Error, match=r"Movi misreads .* give width=6, .* THRBYTES"):
            panbwt.write_movi(memory(["GATTACA"]), "d")
        panbwt.write_movi(memory(["GATTACA"]), "d", width=6)


def test_wide_thresholds_are_the_same_numbers_beside_five_byte_lengths():
    save("in.fa", b">a\n" + b"GATTACAGGT" * 60 + b"\n>b\nGATTTCA\n")
    run("movi", "in.fa", "-o", "five")
    assert "THRBYTES set to 6" in run("movi", "in.fa", "-o", "six", "--width", 6).stderr.decode()
    assert load("six/ref.fa.bwt.len") == load("five/ref.fa.bwt.len")
    for name in "thr", "thr_pos":
        narrow = load(f"five/ref.fa.{name}")
        padded = (narrow[start : start + 5] + b"\0" for start in range(0, len(narrow), 5))
        assert load(f"six/ref.fa.{name}") == b"".join(padded)


def test_the_movi_command_calls_movi_by_its_real_path(monkeypatch):
    for folder in "build", "bin":
        os.mkdir(folder)
    os.chmod(save("build/movi", b'#!/bin/sh\necho "$0"\n'), 0o755)
    os.symlink("../build/movi", "bin/movi")
    command = run("movi", save("x.fa", b">a\nGATTACA\n"), "-o", "d").stdout
    monkeypatch.setenv("PATH", os.path.abspath("bin"), prepend=os.pathsep)
    called = subprocess.check_output("sh", input=command).decode().strip()
    assert called == os.path.realpath("build/movi")


@pytest.mark.parametrize("folder", ["my dir", "$(date)", "a;b", "it's", "~x", "a*"])
def test_a_folder_that_movi_would_hand_to_a_shell(folder):
    words = refusal("movi", save("x.fa", b">a\n!"), "-o", folder, status=2)
    assert "to a shell without quotes" in words
    assert os.listdir() == ["x.fa"]


def rows_of(*arguments):
    table = io.StringIO(run(*arguments).stdout.decode(), newline="")
    return list(csv.reader(table, "excel-tab", strict=True))


def test_a_name_is_one_field_in_every_table():
    save("x.fa", b'>"a#1#c\nGATTACA\n')
    run("index", "x.fa", "--both-strands", "-o", "x.pbi")
    search = "x.pbi", save("q.fa", b'>"q\nGATTCC\n>r"\nTTAC\n')
    assert rows_of("count", *search) == [['"q', "0"], ['r"', "1"]]
    assert rows_of("count", *search, "--by-genome") == [['r"', '"a#1', "1"]]
    assert run("locate", *search).stdout == b'"a#1#c\t2\t6\tr"\t0\t+\n'  # BED has no quoting.
    assert run("alleles", *search, "--paf").stdout.startswith(b'r"\t4\t0\t4\t+\t"a#1#c\t')
    mem = "mem", *search, "-l", 4
    assert rows_of(*mem, "--positions", 1)[0] == ['"q', "0", "4", "1", "1", '"a#1#c:+:0']
    assert rows_of(*mem, "--cov")[0] == ['"q', "6", "4"]
    assert rows_of(*mem, "--gap", 1) == [['"q', "4", "6", "6"]]
    assert rows_of("ms", "-r", "x.fa", "x.fa", "--both-strands")[-1][0] == '"a#1#c/rc'


def test_each_start_of_a_formula():
    run("index", save("g.fa", b"GATTACA"), "-o", "x.pbi")
    queries = save("q.fa", b">=a\nA\n>+a\nA\n>-a\nA\n>@a\nA\n>a=\nA\n")
    names = [row[0] for row in rows_of("count", "x.pbi", queries)]
    assert names == ["'=a", "'+a", "'-a", "'@a", "a="]


def test_a_name_is_no_formula_in_any_table():
    sign = "="
    save(f"./{sign}g.fa", f">{sign}c\nGATTACA\n".encode())
    run("index", f"./{sign}g.fa", "--both-strands", "-o", "x.pbi")
    search = "x.pbi", save("q.fa", f">{sign}q\nTTAC\n".encode())
    query, genome, contig = (f"'{sign}{name}" for name in "qgc")
    for command in "count", "alleles":
        assert rows_of(command, *search)[0][0] == query
        assert rows_of(command, *search, "--by-genome")[0][:2] == [query, genome]
        assert rows_of(command, *search, "--matrix")[0] == ["query", genome]
    assert rows_of("mem", *search, "-l", 4, "--positions", 1)[0][::5] == [query, f"{contig}:+:2"]
    assert rows_of("genomes", "x.pbi")[1][0] == genome
    assert rows_of("ms", "-r", "q.fa", "q.fa")[0][0] == query
    assert run("count", *search, "--by-genome").stderr.count(b"would be a formula") == 1
    assert rows_of("locate", *search)[0][::3] == [f"{sign}c", f"{sign}q"]


def test_a_letter_of_text_is_one_field_too():
    flags = "--alphabet", "text"
    rows = rows_of("ms", "-r", save("r", b"ab\n"), save("x", b'a"a\t\n'), "--level=ecms", *flags)
    assert [row[4] for row in rows[:4]] == ['"', '"', "\t", "\t"]
    run("build", "x", "-o", "x.bwt", *flags)
    assert ["0x22", "1"] in rows_of("info", "x.bwt")
