"""Digests of what other tools wrote for 418 SARS-CoV-2 genomes, where those are at hand."""

import hashlib
import lzma

import pytest
from helpers import SHARED, divsufsort_bwt, load, run, save

import panbwt

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="the public genomes are not here")
GENOMES, REFERENCE = SHARED / "sars-cov-2.fa.xz", SHARED / "sars-cov-2.ref.fa"
BIG_BWT = "--concatenate --terminator 0 --sa-samples"


def assert_digest(path, tool, output=""):
    rows = [line.split("\t") for line in (SHARED / "expected.tsv").read_text().splitlines()]
    (expected,) = (row[3] for row in rows if row[::2] == ["sars", tool] and row[1].endswith(output))
    assert hashlib.sha256(load(path)).hexdigest() == expected


@pytest.mark.parametrize(
    ("flags", "suffix", "tool"),
    [
        ("", "", "grlBWT"),
        ("--alphabet dna --both-strands", "", "ropebwt3 build"),
        ("-f fmd", "", "ropebwt3 build -R -d"),
        ("-f fmd --both-strands", "", "ropebwt3 build -d"),
        ("-f bre --both-strands", "", "ropebwt3 build -e"),
        (BIG_BWT, "", "bigbwt -f"),
        (BIG_BWT, ".ssa", "bigbwt -f -s"),
        (BIG_BWT, ".esa", "bigbwt -f -e"),
    ],
)
def test_build(flags, suffix, tool):
    run("build", "-r", REFERENCE, GENOMES, "-o", "out", *flags.split())
    assert_digest("out" + suffix, tool)


def test_movi():
    run("movi", GENOMES, "-o", "d")
    for suffix in ".bwt.heads", ".bwt.len", ".thr_pos", ".thr":
        assert_digest("d/ref.fa" + suffix, "pfp-thresholds -r", suffix)


def test_cms_bwt():
    run("cms-bwt", save("files", f"{REFERENCE}\n{GENOMES}\n".encode()))
    assert_digest("files.bwt", "CMS-BWT")


def test_mpox_without_a_reference():
    records = lzma.decompress(load(SHARED / "mpox.fa.xz")).split(b"\n>")
    sequences = [b"".join(record.split(b"\n")[1:]).upper() for record in records]
    assert bytes(panbwt.build(SHARED / "mpox.fa.xz")) == divsufsort_bwt(sequences)
