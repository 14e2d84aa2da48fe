"""Different genomes never become one in silence."""

import os
import pickle

import pytest
from helpers import fasta, load, run, save, warnings_of
from samples import tar, zipped

import panbwt


def files(*paths):
    for number, path in enumerate(paths):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        save(path, fasta(["GATTACA" + "C" * number], name=f"n{number}."))
    return paths


def genomes_in(inputs, **options):
    panbwt.write_index(inputs, "x.pbi", **options)
    return panbwt.Index.open("x.pbi").genomes


@pytest.mark.parametrize(
    ("paths", "genomes"),
    [
        ("s1/contigs.fa s2/contigs.fa s3/other.fa", "s1/contigs s2/contigs other"),
        ("a/out/x.fa b/out/x.fa.gz c/x.fa", "a/out/x b/out/x c/x"),
        ("a/x.fa b/a/x.fa", "{here}/a/x b/a/x"),
        ("x.fa x.fna", "x.fa x.fna"),
    ],
)
def test_equal_names_gain_folders(paths, genomes):
    expected = genomes.format(here=os.path.basename(os.getcwd())).split()
    assert genomes_in(files(*paths.split())) == expected
    panbwt.write_parse(paths.split(), "x.pbp", name_by_file=True)
    assert genomes_in("x.pbp") == expected
    assert panbwt.Index.open("x.pbi").names[1] == f"{expected[1]}#n1.0"
    panbwt.write_movi(paths.split(), "d")
    assert load("d/ref.fa.doc_names").decode().split() == expected
    assert len(load("d/ref.fa.doc_offsets").split()) == len(expected)


def test_members_of_archives():
    save("a.tar", tar({"./s1/contigs.fa": b">a\nAC\n", "contigs.fa": b">b\nAG\n"}))
    save("b.zip", zipped({"s2\\contigs.fa": b">c\nAT\n", "contigs.fa": b">d\nAA\n"}))
    assert genomes_in(["a.tar", "b.zip"]) == ["s1/contigs", "a/contigs", "s2/contigs", "b/contigs"]


@pytest.mark.parametrize("named", [False, True])
def test_parses_stand_for_folders(named):
    paths = files("s1/contigs.fa", "s2/contigs.fa", "s3/contigs.fa", "s4/contigs.fa")
    panbwt.write_parse(paths[:2], "old.pbp", paths[0], name_by_file=named)
    panbwt.write_parse(paths[2], "third.pbp", paths[0], name_by_file=named)
    expected = ["s1/contigs", "s2/contigs", "third/contigs", "s4/contigs"]
    with pytest.warns(UserWarning, match="already in third.pbp|only with name_by_file"):
        assert genomes_in(["old.pbp", "third.pbp", paths[3]]) == expected
    assert panbwt.Index.open("x.pbi").names[2] == "third/contigs#" * named + "n2.0"


def test_a_haplotype_need_not_be_a_number():
    path = save("pan.fa", b">A#mat#c\nAC\n>A#pat#c\nAG\n>A#mat#d\nAT\n")
    assert genomes_in(path) == ["A#mat", "A#pat"]


@pytest.mark.parametrize("command", ["index", "parse", "movi"])
def test_what_cannot_be_told_apart_gets_a_warning(command):
    def warned(*inputs):
        return "\n".join(warnings_of(command, *inputs, "-o", "out"))

    assert "2 inputs are named 'x', and count as one" in warned(*files("x.fa") * 2)
    assert "'A#c' are not SAMPLE#" in warned(save("y.fa", b">A#c\nAC\n>B#c\nAG\n"))
    twins = (save(path, b">A#1#c\nAC\n") for path in ("a.fa", "b.fa"))
    assert "2 inputs have 'A#1#c'" in warned(*twins)


def test_an_index_behind_a_link_and_back_is_pickled_as_itself():
    os.makedirs("far/inner")
    os.symlink("far/inner", "link")
    run("index", *files("x.fa"), "-o", "far/x.pbi")
    assert pickle.loads(pickle.dumps(panbwt.Index.open("link/../x.pbi"))).genomes == ["x"]
