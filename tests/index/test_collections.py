"""An index is kept: genomes are added to it, chosen from it and dropped, by their names."""

import fcntl
import os
import random
import subprocess
from pathlib import Path
from unittest import mock

import pytest
from helpers import (
    COMMAND,
    ROOT,
    bwt_of,
    by_chance,
    collections,
    fasta,
    load,
    patched,
    random_letters,
    refusal,
    run,
    save,
    shrunk_sizes,
    warnings_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt

RNG = random.Random(39)
CORE, GENE = random_letters(RNG, 300), random_letters(RNG, 80)
VARIANT = GENE[:40] + GENE[41:]
GENOMES = {
    "a": [CORE + GENE, "ACGTT"],
    "b": [CORE + "T" + VARIANT],
    "c": [GENE + CORE, "GGA"],
    "d": [CORE],
}


@pytest.fixture
def files(in_scratch_folder):
    """Each genome has a file, and all.pbi has them all."""
    paths = [save(f"{name}.fa", fasta(own, name=name)) for name, own in GENOMES.items()]
    panbwt.write_index(paths, "all.pbi", both_strands=True)
    return paths


def index_of(inputs, **options):
    panbwt.write_index(inputs, "expected.pbi", **options)
    return load("expected.pbi")


def lines(*arguments):
    return run(*arguments).stdout.decode().splitlines()


@by_chance
@settings(max_examples=12)
@given(collections(), st.booleans(), st.booleans(), st.integers(0, 10**6), shrunk_sizes())
def test_adding_and_dropping_give_the_bytes_of_a_build_at_once(found, both, named, seed, sizes):
    rng, paths = random.Random(seed), []
    for number, sequence in enumerate(["GATTACA", *found[1]]):
        records = [sequence, "A" * number]
        paths.append(save(f"g{number}.fa", fasta(records, name=f"c{number} about ")))
        save(paths[-1], load(paths[-1]).replace(b" about 1", b"x about"))
    old, options = rng.randrange(1, len(paths)), {"both_strands": both, "name_by_file": named}
    panbwt.write_index(paths[:old], "x.pbi", **options)
    dropped = rng.randrange(len(paths))
    with patched(sizes):
        panbwt.write_index(["x.pbi", *paths[old:]], "x.pbi", name_by_file=named)
        panbwt.write_index("x.pbi", "y.pbi", without=f"g{dropped}")
        assert load("x.pbi") == index_of(paths, **options)
        assert load("y.pbi") == index_of(paths[:dropped] + paths[dropped + 1 :], **options)


def test_an_index_keeps_its_options_and_pansn_genomes():
    save("mixed.fa", b">x#1#c\nAC-GR\n>y#1#c\nGGT\n>plain\nTTA\n>x#1#d\nCAT\n")
    save("new.fa", b">n\nGA-TY\n")
    options = {"alphabet": "dna", "ungap": True, "both_strands": True}
    panbwt.write_index("mixed.fa", "x.pbi", **options)
    run("index", "x.pbi", "new.fa", "-o", "x.pbi")
    assert load("x.pbi") == index_of(["mixed.fa", "new.fa"], **options)
    assert panbwt.Index.open("x.pbi").genomes == ["x#1", "y#1", "mixed", "new"]


@pytest.mark.filterwarnings("ignore:.*version 1")
@pytest.mark.parametrize("version", [1, 2])
def test_a_released_index_is_an_input(version):
    with panbwt.Index.open(path := ROOT / f"tests/data/version{version}.pbi") as index:
        sequences = [index.extract(number) for number in range(len(index.names))]
    assert list(panbwt.build(path).invert())[::2] == sequences


def test_a_parse_and_its_index_are_added_to_again_and_again(files):
    run("index", "--both-strands", "a.fa", "-o", "x.pbi", "--save-parse", "x.pbp")
    run("parse", "x.pbp", "b.fa", "-o", "x.pbp")
    run("build", "x.pbp", "c.fa", "-o", "x.bwt", "--save-parse", "x.pbp")
    run("index", "x.pbp", "d.fa", "-o", "x.pbi", "--save-parse", "x.pbp")
    assert load("x.pbi") == load("all.pbi") == index_of("x.pbp")
    assert "also an input" in refusal("build", "x.pbi", "-f", "rle", "-o", "x.pbi")
    assert "also an input" in refusal("index", "x.pbp", "-o", "x.pbp")


def test_the_old_index_stays_whole_and_the_new_is_synced_first(files):
    old, names = load("all.pbi"), {*os.listdir(), "bad.fa"}
    assert "bad.fa" in refusal("index", "all.pbi", save("bad.fa", b">x\nAC1\n"), "-o", "all.pbi")
    with (
        mock.patch("os.fsync", side_effect=OSError(5, "Input/output error")),
        pytest.raises(panbwt.Error, match="Input/output error"),
    ):
        panbwt.write_index("all.pbi", "all.pbi", without="a")
    assert (load("all.pbi"), set(os.listdir())) == (old, names)


def test_two_additions_at_once_both_count(files):
    panbwt.write_index(files[:2], "x.pbi")
    with open("x.pbi", "r+b") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        commands = ([*COMMAND, "index", "x.pbi", path, "-o", "x.pbi"] for path in files[2:])
        processes = [subprocess.Popen(own, stderr=subprocess.PIPE) for own in commands]
        assert all(b"waiting for another" in own.stderr.readline() for own in processes)
    for process in processes:
        process.communicate()
    assert sorted(panbwt.Index.open("x.pbi").genomes) == list(GENOMES)


def test_a_change_that_takes_no_lock_is_not_overwritten(files):
    def replace(*_):
        os.replace(save("other", b"someone else's"), "all.pbi")

    def at_the_index(stage, *_):
        return replace() if stage == "index" else None

    with pytest.raises(panbwt.Error, match="has changed it meanwhile"):
        panbwt.write_index("all.pbi", "all.pbi", without="a", progress=at_the_index)
    assert load("all.pbi") == b"someone else's"


@pytest.mark.parametrize("old", ["all.pbi", "all.pbp"])
def test_a_genome_that_is_there_already_is_said(files, old):
    panbwt.write_parse(files, "all.pbp")
    save("b.fa", fasta([CORE[::-1]], name="other"))
    [warning] = warnings_of("index", old, "b.fa", "-o", "x.pbi")
    assert warning.startswith(f"1 genome is already in {old}, and added all the same: 'b';")
    panbwt.write_index(files[:1], "named.pbi", name_by_file=True)
    assert "only with --name-by-file" in warnings_of("index", "named.pbi", "b.fa", "-o", "x")[0]


def test_genomes_are_chosen_wherever_a_collection_is_read(files):
    expected, pair = bwt_of(GENOMES["a"] + GENOMES["c"]), ["a.fa", "c.fa"]
    panbwt.write_parse(files, "all.pbp")
    save("names.txt", b"\xef\xbb\xbfc\r\na \r\n")
    for inputs in files, "all.pbp":
        for choice in {"genomes": "c,a"}, {"genomes": Path("names.txt")}, {"without": ["b", "d"]}:
            bwt = panbwt.build(inputs, **choice)
            assert bytes(bwt) == expected
            panbwt.verify(bwt, inputs, **choice)
    with pytest.raises(panbwt.Error, match="differs"):
        panbwt.verify(bwt, files, genomes="a,b,c")
    for command in ["ms", "-r", "d.fa"], ["reference", "-o", "-"]:
        assert run(*command, *files, "--genomes", "a,c").stdout == run(*command, *pair).stdout
    for folder, inputs in ("chosen", ["all.pbp", "--without", "b,d"]), ("given", pair):
        run("movi", *inputs, "-o", folder)
    for name in os.listdir("given"):
        assert load(f"chosen/{name}") == load(f"given/{name}")
    table = lines("genomes", "all.pbi", "--genomes", "a,b", "--genomes", "d", "--without", "b")
    assert [line.split()[:3] for line in table[1:]] == [["a", "2", "385"], ["d", "1", "300"]]


def test_an_unknown_genome_is_an_error_that_offers_the_nearest(files):
    for command in ["index", "-o", "x"], ["extract"], ["count", "-p", "ACG"]:
        assert "'B2' (the nearest is 'b')" in refusal(*command, "all.pbi", "--without", "B2")
    assert "leaves no genome" in refusal("extract", "all.pbi", "--without", "a,b,c,d")
    save("names", b"a\n")
    assert "also an input" in refusal("extract", "all.pbi", "--genomes", "names", "-o", "names")


@pytest.mark.parametrize(
    "query",
    [
        "count",
        "count --matrix",
        "locate",
        "mem --by-genome",
        "alleles",
        "alleles --matrix",
        "align --matrix",
        "align --best",
    ],
)
def test_a_query_of_some_genomes_is_that_of_their_own_index(files, query):
    panbwt.write_index(["b.fa", "c.fa"], "some.pbi", both_strands=True)
    queries = save("queries.fa", fasta([GENE, CORE[:50]]))
    run(*query.split(), "all.pbi", queries, "--without", "a,d", "-o", "out")
    assert sorted(load("out").decode().splitlines()) == sorted(
        lines(*query.split(), "some.pbi", queries)
    )
    assert load("out")


@pytest.mark.parametrize("path", ["all.pbi", "all.pbp"])
def test_extract_gives_a_genome_and_a_file_for_each(path):
    for folder in "z", "y":
        os.mkdir(folder)
        save(f"{folder}/contigs.fa", fasta([folder.upper() * 3 + CORE, GENE]))
    paths = ["z/contigs.fa", save("m.fa", b">../..#1#c note\nACGT\n"), "y/contigs.fa"]
    for write in "index", "parse":
        run(write, *paths, "-o", f"all.pb{write[0]}")
    assert run("extract", path, "--genomes", "y/contigs").stdout == load("y/contigs.fa")
    assert lines("extract", path, "--genomes", "y/contigs", "s0:1-4")[1] == "YYY" + CORE[0]
    assert not warnings_of("extract", path, "--per-genome", "out", "-o", "list")
    assert load("list").split() == [b"out/z/contigs.fa", b"out/_/..#1.fa", b"out/y/contigs.fa"]
    run("index", "--list", "list", "-o", "again.pbi")
    assert load("again.pbi") == load("all.pbi")


def test_extract_says_if_its_files_would_give_another_index():
    run("index", save("in.fa", b">x#1#c\nAC\n>y#1#c\nGG\n>x#1#d\nCA\n"), "-o", "x.pbi")
    assert "another order" in warnings_of("extract", "x.pbi", "--per-genome", "out")[0]
    run("index", save("g.fa", b">a\nAC\n"), save("g.fna", b">b\nGG\n"), "-o", "x.pbi")
    assert "their names: g.fa, g.fna" in warnings_of("extract", "x.pbi", "--per-genome", "out")[0]


def test_every_hit_can_name_its_genome_after_the_usual_columns(files):
    for query, added in {
        "locate": {"\ta", "\tc"},
        "mem --positions 1": {":a"},
        "alleles": {"\ta,c", "\tb"},
        "alleles --fasta": {" in=a,c", " in=b", ""},
        "alleles --paf": {"\tgn:Z:a", "\tgn:Z:b", "\tgn:Z:c"},
        "align --paf": {"\tgn:Z:a", "\tgn:Z:b", "\tgn:Z:c"},
        "align --blast": {"\ta", "\tb", "\tc"},
    }.items():
        command = *query.split(), "all.pbi", "-p", CORE[-9:] * ("mem" in query) + GENE
        pairs = zip(lines(*command), lines(*command, "--with-genome"), strict=True)
        assert {named.removeprefix(plain) for plain, named in pairs} == added
    index = panbwt.Index.open("all.pbi")
    assert sorted((hit.name, hit.genome) for hit in index.locate(GENE)) == [
        ("a0", "a"),
        ("c0", "c"),
    ]
    assert [hit.genome for hit in index.alleles(GENE)[1].loci] == ["b"]
