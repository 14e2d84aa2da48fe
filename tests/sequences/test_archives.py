"""Archives are read as the sequence files in them."""

import bz2
import gzip
import lzma
import os
import random
import re
import subprocess
import tarfile

import pytest
from helpers import bwt_of, fasta, genomes, load, records_in, refusal, run, save, warnings_of
from samples import tar, zipped

import panbwt

A, B, C = genomes(1, count=3, size=700)[1]
GENOMES = {
    "data/z.fna": fasta([A], name="z"),
    "data/" + "long" * 40 + "/b.fq.gz": gzip.compress(f"@b\n{B}\n+\n{'I' * len(B)}\n".encode()),
    "data/no extension": fasta([C], name="c"),
}
OTHERS = {
    "README": b"These are the genomes\n",
    "notes.md": b">Quoted\nText\n",
    "report.json": b'{"a": 1}',
    "md5sum.txt": b"d41d8cd98f00b204e9800998ecf8427e  z.fna\n",
    "z.gff": b"##gff-version 3\n",
    "__MACOSX/data/._z.fna": b"\0\5\x16\7",
    "empty": b"",
    "protein.faa": b">p\nMKVLEP\n",
}


PACKERS = {
    "tar": tar,
    "tar.gz": lambda members: gzip.compress(tar(members)),
    "tar.xz": lambda members: lzma.compress(tar(members)),
    "tar.bz2": lambda members: bz2.compress(tar(members)),
    "zip": zipped,
}


@pytest.mark.parametrize("kind", PACKERS)
def test_members_in_order_as_files_of_their_names(kind):
    members = dict([*list(OTHERS.items())[:3], *GENOMES.items(), *OTHERS.items()])
    path = save("x", PACKERS[kind](members))
    with pytest.warns(match="3 members are read, and 8 skipped, 1 of proteins among them"):
        found = records_in(path, name_by_file=True)
    assert found == [("z#z0", A), ("b#b", B), ("no_extension#c0", C)]
    assert sorted(os.listdir()) == ["records.pbi", "x"]


def test_a_tar_through_a_pipe_and_joined_ones():
    assert run("build", "-", "-o", "-", input=tar(GENOMES) * 2).stdout == bwt_of([A, B, C] * 2)
    assert "not from a pipe" in refusal("build", "-", "-o", "-", input=zipped(GENOMES))


def test_members_by_a_glob():
    save("x", zipped(GENOMES | OTHERS))
    flags = "--members", "*.faa", "--members", "z.*"
    assert run("build", "x", *flags, "-o", "x.bwt").stdout == b""
    assert load("x.bwt") == bwt_of([A, "MKVLEP"])
    run("verify", "x.bwt", "x", *flags)
    assert "no sequence file that --members" in refusal("build", "x", "--members", "q*", "-o", "y")


def test_proteins_under_any_name_do_not_slip_in():
    save("x", tar({"a.fa": fasta([A]), "b.fasta": b">p\nMKVLEPQQILF\n"}))
    assert "1 of proteins" in warnings_of("build", "x", "-o", "y")[0]
    assert load("y") == bwt_of([A])


@pytest.mark.parametrize("pack", [tar, zipped])
@pytest.mark.parametrize(
    ("members", "words"),
    [
        (OTHERS, "no sequence file of nucleotides; it has 1 of proteins"),
        (GENOMES | {"in.tgz": gzip.compress(tar(GENOMES))}, "in.tgz: an archive inside an archive"),
        (GENOMES | {"in.zip": zipped(GENOMES)}, "in.zip: an archive inside an archive"),
        (GENOMES | {"bad.fa": b">a\nAC\nA!\n"}, "x: bad.fa, line 3: character '!'"),
        (GENOMES | {"bad.fa": b"<html><body>"}, "x: bad.fa: this is an HTML page"),
        (GENOMES | {"bad.fa.gz": gzip.compress(fasta([A]))[:-9]}, "x: bad.fa.gz: truncated"),
    ],
)
def test_refusals(pack, members, words):
    with pytest.raises(panbwt.Error, match=words):
        panbwt.build(save("x", pack(members)))


def test_a_link_to_a_genome_that_is_not_there_is_not_passed_over():
    os.symlink("far/b.fa", "b.fa")
    with tarfile.open("x", "w") as archive:
        archive.add(save("a.fa", fasta([A])))
        archive.add("b.fa")
    assert "b.fa: this is a link" in refusal("build", "x", "-o", "y")


@pytest.mark.parametrize("kind", PACKERS)
def test_a_cut_or_damaged_archive_never_gives_less(kind):
    data, rng = PACKERS[kind](GENOMES), random.Random(1)
    size = len(data.rstrip(b"\0")) if kind == "tar" else len(data)
    for cut in [*range(512, size, 512), *rng.sample(range(300, size), 20)]:
        with pytest.raises(panbwt.Error, match="x: "):
            panbwt.build(save("x", data[:cut]))
    if kind == "tar":
        for word, back in (b"data/no extension", 0), (b" path=", 3):  # in a header, and a pax one
            at = data.index(word) - back
            for rest in data[at + 3 :], b"":
                with pytest.raises(panbwt.Error, match="corrupt tar"):
                    panbwt.build(save("x", data[:at] + b"000" + rest))


def verdict(inputs):
    """The records, or the words of the error after the file's name."""
    try:
        return records_in(inputs)
    except panbwt.Error as error:
        return re.split(r"b\.\w+", str(error), maxsplit=1)[1]


UNDER_ANY_NAME = [
    b">b\nTTGACCATGGACCA \n",
    b"  >b\n 1 ttgaccatgg acca\r\n",
    b">b " + b"long " * 2000 + b"\nACGT\n",
    b"; comment\n" * 900 + b">b\nACGT\n",
    ">b\nTTGACC\n".encode("utf-16"),
    b">b\nTTGACC_TGGACCA\n",
    b"@b\nTTGACC\n+\nIII\n",
    b"b\tTTGACCATGG\n",
    b"TTGACCATGGACCA\nGG\n",
]
ONLY_AS_GENOMES = [
    b"<html><body>Please retry later.</body></html>\n",
    b'{"error": "File expired"}',
    b"Please retry later",
    b">b\nPlease, retry!\n",
    b"\n",
]


@pytest.mark.parametrize("pack", [tar, zipped])
@pytest.mark.parametrize(
    ("name", "data"),
    [("b.txt", data) for data in UNDER_ANY_NAME]
    + [("b.fna", data) for data in UNDER_ANY_NAME + ONLY_AS_GENOMES],
    ids=lambda value: value[:12],
)
def test_a_member_gets_the_verdict_of_that_file(pack, name, data):
    members = {"a.fa": fasta([A]), name: data}
    assert verdict(save("x", pack(members))) == verdict([save(*item) for item in members.items()])


def test_skipped_members_are_named_and_genomes_first():
    members = OTHERS | {"a.fa": fasta([A]), "b.fasta": b">p\nMKVLEPQQILF\n"}
    (warning,) = warnings_of("build", save("x", tar(members)), "-o", "y")
    assert warning.endswith(": b.fasta, README, notes.md, ...")


@pytest.mark.parametrize("flags", [["--format=v7"], ["-V", "label"], ["-g", "state"]])
def test_what_gnu_tar_writes(flags):
    if b"GNU" not in subprocess.run(["tar", "--version"], capture_output=True).stdout:
        pytest.skip("needs GNU tar")
    os.mkdir("d")
    save("d/a.fa", fasta([A]))
    subprocess.run(["tar", *flags, "-cf", "x", "d"], check=True)
    assert records_in("x") == [("s0", A)]


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("target", ["a.fa", "a.txt"])
def test_a_link_under_any_name(link, target):
    link(save(target, fasta([A])), "b.genome")
    with tarfile.open("x", "w") as archive:
        archive.add(target)
        archive.add("b.genome")
    with pytest.warns(match=rf"b\.genome is the same file as {target}"):
        assert records_in("x") == [("s0", A)]


def with_field(data, offset, value):
    """Change a field of the last member of a zip, in its table of contents."""
    at = data.rindex(b"PK\1\2") + offset
    return data[:at] + bytes([value]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: with_field(data, 10, 9), "no extension: it is compressed with Deflate64"),
        (lambda data: with_field(data, 8, 1), "no extension: it is encrypted"),
        (lambda data: data * 2, "more than one zip archive lists"),
        (lambda data: data + fasta([A]), "more than one zip archive lists"),
    ],
)
def test_zips_that_cannot_be_read_whole_say_why(change, words):
    with pytest.raises(panbwt.Error, match=words):
        panbwt.build(save("x", change(zipped(GENOMES))))
