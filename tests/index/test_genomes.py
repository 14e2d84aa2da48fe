"""Which genomes have a match, against naive search."""

import csv
import gzip
import io
import os
import random
import re
from unittest import mock

import pytest
from helpers import (
    ROOT,
    by_chance,
    collections,
    load,
    memory,
    patched,
    reverse_complement,
    run,
    save,
    shrunk_sizes,
    warnings_of,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt
from panbwt._alphabet import Cleaning
from panbwt._api.searching import Search
from panbwt._search.engine import Engine

pytestmark = by_chance


@settings(max_examples=50)
@given(collections(), st.booleans(), st.integers(0, 99), shrunk_sizes())
def test_counts(collection, both_strands, seed, sizes):
    rng, sequences = random.Random(seed), collection[1]
    owners = [f"s{rng.randrange(3)}#{rng.randrange(2)}" for _ in sequences]
    genomes, text = list(dict.fromkeys(owners)), "".join(sequences) + "A"
    queries = [text[i : i + rng.choice([1, 3, 20])] for i in rng.choices(range(len(text)), k=9)]
    expected = [[0] * len(genomes) for _ in queries]
    for row, query in zip(expected, queries, strict=True):
        for sequence, owner in zip(sequences, owners, strict=True):
            for strand in [query, reverse_complement(query)][: 1 + both_strands]:
                row[genomes.index(owner)] += len(re.findall(f"(?={strand})", sequence))
    cells = [(q, g, n) for q, row in enumerate(expected) for g, n in enumerate(row) if n]
    with patched(sizes):
        names = [f"{owner}#c{n}" for n, owner in enumerate(owners)]
        panbwt.write_index(memory(sequences, names), "x.pbi", both_strands=both_strands)
        index = panbwt.Index.open("x.pbi")
        search = Search("x.pbi", memory(queries), [], 3, None, Cleaning())
        assert index.count_matrix(iter(queries)).tolist() == expected
        assert index.count_by_genome(queries).tolist() == cells
        listed, table = (b"".join(map(bytes, search.by_genome(m))).decode() for m in (False, True))
    assert [index.genomes[n] for n in index.sequence_genomes] == owners
    assert listed == "".join(f"seq{q + 1}\t{genomes[g]}\t{n}\n" for q, g, n in cells)
    rows = [[f"seq{q + 1}", *map(str, row)] for q, row in enumerate(expected)]
    assert [line.split("\t") for line in table.splitlines()] == [["query", *genomes], *rows]


def test_a_frequent_pattern_is_counted_a_batch_at_a_time():
    panbwt.write_index(memory(["A" * 999, "A" * 99], ["a#1#c", "b#1#c"]), "x.pbi")
    spy = mock.patch.object(
        Engine, "take_positions", autospec=True, side_effect=Engine.take_positions
    )
    with patched({"_search.hits.BATCH_HITS": 50}), spy as positions:
        assert panbwt.Index.open("x.pbi").count_matrix(["A"]).tolist() == [[999, 99]]
    assert max(call.args[2].sum() for call in positions.call_args_list) == 50


@pytest.fixture
def files(in_scratch_folder):
    os.mkdir("d")
    save("d/GCF_1.2_x.fna.gz", gzip.compress(b">chr1 first\nGATTACA\n>HG1#2#c\nTTA\n"))
    save("my b.fasta", b">chr1\nCCTTATTA\n")
    save("c.txt", b"TTAG\n")
    return "d/GCF_1.2_x.fna.gz", "my b.fasta", "c.txt"


def test_files_and_pansn_names(files):
    assert "--name-by-file puts" in warnings_of("index", *files, "-o", "x.pbi")[0]
    found = run("count", "x.pbi", "-p", "TTA", "--by-genome").stdout.decode().split()
    assert list(zip(found[1::3], found[2::3], strict=True)) == [
        ("GCF_1.2_x", "1"),
        ("HG1#2", "1"),
        ("my_b", "2"),
        ("c", "1"),
    ]


@pytest.mark.parametrize("named", [[], ["--name-by-file"]])
def test_name_by_file_also_through_parses(files, named):
    assert warnings_of("index", *files, "--name-by-file", "-o", "x.pbi") == []
    index = panbwt.Index.open("x.pbi")
    assert index.names == ["GCF_1.2_x#chr1", "GCF_1.2_x#HG1#2#c", "my_b#chr1", "c#seq1"]
    assert index.genomes == ["GCF_1.2_x", "my_b", "c"]
    assert run("extract", "x.pbi", "my_b#chr1:1-2").stdout.split()[1] == b"CC"
    run("parse", *files[:2], *named, "-o", "x.pbp")
    run("index", "x.pbp", files[2], "--name-by-file", "-o", "y.pbi")
    assert load("y.pbi") == load("x.pbi")
    run("build", *files, "--name-by-file", "-o", "x.fmd")
    assert gzip.decompress(load("x.fmd.len.gz")).decode().split()[::2] == index.names


def test_a_name_by_file_that_looks_like_pansn_still_belongs_to_the_file():
    panbwt.write_index([save("g.fa", b">1#c\nAC\n>2#c\nAG\n")], "x.pbi", name_by_file=True)
    index = panbwt.Index.open("x.pbi")
    assert (index.names, index.genomes) == (["g#1#c", "g#2#c"], ["g"])


def test_a_prefix_keeps_the_genomes_that_it_reaches(files):
    panbwt.write_index(files, "x.pbi", prefix=11, name_by_file=True)
    assert panbwt.Index.open("x.pbi").genomes == ["GCF_1.2_x", "my_b"]


def test_a_released_file_is_one_genome():
    panbwt.write_index(ROOT / "tests/data/version1.pbp", "x.pbi")
    for path in "x.pbi", ROOT / "tests/data/version1.pbi":
        assert panbwt.Index.open(path).genomes == ["version1"]


@pytest.mark.parametrize(
    "command", [["count", "--by-genome"], ["alleles"], ["alleles", "--matrix"]]
)
def test_answers_by_genome_say_how_to_renew_an_index_of_version_1(command):
    [warning] = warnings_of(*command, ROOT / "tests/data/version1.pbi", "-p", "GATTACA")
    assert "counts as one genome; index those files again" in warning
    assert not warnings_of(*command, ROOT / "tests/data/version2.pbi", "-p", "GATTACA")


def test_a_reader_of_tables_gets_the_names_back():
    panbwt.write_index(memory(["AC", "CC"], ['"a#1#c', "b'#1#c"]), "x.pbi")
    table = run("count", "x.pbi", "--matrix", save("q", b'>"q\nC\n')).stdout.decode()
    assert list(csv.reader(io.StringIO(table), "excel-tab")) == [
        ["query", '"a#1', "b'#1"],
        ['"q', "1", "2"],
    ]


def info(path):
    return dict(line.split("\t") for line in run("info", path).stdout.decode().splitlines())


def test_info(files):
    run("parse", *files, "--both-strands", "-k", 5, "-o", "x.pbp")
    run("index", "x.pbp", "-o", "x.pbi")
    run("reference", files[0], "--alphabet", "dna", "-o", "x.pbr")
    shared = {"strands": "2", "genomes": "4", "sequences": "4"}
    assert info("x.pbp").items() >= (shared | {"k": "5", "format": "pbp"}).items()
    runs = str(len(panbwt.build("x.pbp").lengths))
    assert (
        info("x.pbi").items()
        >= (shared | {"runs": runs, "letters": "22", "bytes of genomes": "23"}).items()
    )
    assert info("x.pbr").items() >= {"alphabet": "dna", "bytes": str(len(load("x.pbr")))}.items()
    for kind in "pbi", "pbp", "pbr":
        assert info(ROOT / f"tests/data/version1.{kind}")["version"] == "1"
    run("index", ROOT / "tests/data/version1.pbi", "-o", "new.pbi")
    assert info(ROOT / "tests/data/version1.pbi")["runs"] == info("new.pbi")["runs"]
