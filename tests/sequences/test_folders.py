"""A folder stands for its sequence files, and an annotator's forms of a genome count once."""

import gzip
import os

import pytest
from annotations import embl, genbank, gff
from helpers import fasta, load, records_in, refusal, run, warnings_of
from samples import bases, fill, packed

import panbwt

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def letters_in(path, **options):
    return [letters for _, letters in records_in(path, **options)]


def test_files_come_in_the_byte_order_of_their_paths():
    names = ["B.fa", "a-b/x.fa", "a.fa.gz", "a/deep/er.txt", "a/z.fa", "é.fa"]
    files = {name: fasta([bases(name)]) for name in reversed(names)}
    files["a.fa.gz"] = gzip.compress(files["a.fa.gz"])
    fill("g", files | {"README": b"Some words.\n", "p.faa": b">p\nMEEPQLLEIFPQ\n"})
    assert letters_in("g") == letters_in("g/") == list(map(bases, names))
    assert panbwt.Index.open("records.pbi").genomes == ["B", "x", "a", "er", "z", "é"]
    assert letters_in("g", members=["a/*", "B.*"]) == list(map(bases, [names[0], *names[3:5]]))
    (warning,) = warnings_of("build", "g", "-o", "x")
    assert warning.startswith("g: 6 members are read, and 2 skipped, 1 of proteins")


def test_a_folder_serves_as_reference_queries_and_input_to_verify():
    fill("g", {"a.fa": fasta([bases(1)], name="a"), "b.fa": fasta([bases(2)], name="b")})
    run("build", "g", "-r", "g", "-o", "x.bwt")
    run("verify", "x.bwt", "g/a.fa", "g/b.fa")
    run("verify", "x.bwt", "g")
    run("index", "g", "-o", "x.pbi")
    assert run("count", "x.pbi", "g", "--members", "b*").stdout == b"b0\t1\n"
    assert len(panbwt.matching_statistics("g", "g/a.fa", members="b*")) == 1


def test_links_are_followed_and_a_loop_is_an_error():
    fill(".", {"far/a.fa": fasta([bases(1)]), "g/c.fa": fasta([bases(2)])})
    os.symlink("../far", "g/b")
    os.symlink("nowhere", "g/notes")
    os.mkfifo("g/pipe")
    assert letters_in("g") == [bases(1), bases(2)]
    for name, target, words in ("far/up", "../g", "in a loop"), ("g/d.fa", "gone", "No such"):
        os.symlink(target, name)
        assert words in refusal("build", "g", "-o", "x")
        os.unlink(name)


@pytest.mark.parametrize("output", ["all.bwt", "all", "all.fmd", "all.rle", "all.heads"])
def test_our_own_output_is_never_an_input(output):
    fill("g", {"a.fa": fasta([bases(1, 9000)])})
    panbwt.write_bwt("g", f"g/{output}", sa_samples=True, thresholds=True, save_parse="g/p")
    first = load(f"g/{output}")
    panbwt.write_index("g", "g/index")
    panbwt.write_movi("g", "g/movi")
    panbwt.write_bwt("g", f"g/{output}")
    assert load(f"g/{output}") == first


def test_a_genome_in_the_folder_is_not_overwritten():
    fill("g", {"a.fa": (data := fasta([bases(1)]))})
    for command in (
        ["build", "-o", "g/a.fa"],
        ["build", "-o", "x", "--stats", "g/a.fa"],
        ["ms", "-r", "g", "--stats", "g/a.fa"],
    ):
        assert "the output is also an input" in refusal(*command, "g")
    assert load("g/a.fa") == data


def test_a_bad_file_is_named_with_its_line():
    fill("g", {"a.fa": fasta([bases(1)]), "sub/b.fa": b">b\nACGT\nAC!T\n"})
    assert "g/sub/b.fa, line 3" in refusal("build", "g", "-o", "x")
    assert "this folder has no sequence file" in refusal(
        "build", fill("e", {"x": b"\0"}), "-o", "x"
    )


@pytest.mark.parametrize("kind", ["folder", "zip", "tar"])
def test_an_annotators_forms_count_once(kind):
    a, b, c, d = ([("contig1", bases(n, 1500)), ("contig2", bases(-n - 9))] for n in range(4))
    as_fasta = [b"".join(f">{n}\n{s}\n".encode() for n, s in own) for own in (a, b, c, d)]
    files = {
        "1/a.ffn": fasta([a[0][1][50:200]]),
        "1/a.gbk": genbank(a),
        "1/a.gff": gff(a),
        "1/a.fna": as_fasta[0],
        "1/a.fsa": as_fasta[0],
        "2/b.embl": embl(b),
        "2/b.gff3": gff(b),
        "3/genomic.gbff": genbank(c),
        "3/genomic.gff": b"##gff-version 3\n",
        "3/x_genomic.fna": as_fasta[2],
        "4/d.gff": gff(d),
    }
    path = packed(kind, files)
    with pytest.warns(UserWarning, match="5 members are skipped for having the letters of another"):
        assert letters_in(path) == [letters for _, letters in a + b + c + d]
    assert letters_in(path, members="*.gb*") == [letters for _, letters in a + c]
