"""Archives are read as the sequence files in them."""

import bz2
import gzip
import lzma
import os
import random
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


def test_a_link_to_a_genome_is_not_passed_over():
    os.symlink(save("a.fa", fasta([A])), "b.fa")
    with tarfile.open("x", "w") as archive:
        archive.add("a.fa")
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


def test_an_agc_archive_is_named_with_its_pipe():
    words = refusal("build", save("x.agc", b"\0\1"), "-o", "y")
    assert "agc getcol X.agc | panbwt build - -o X.rle" in words
