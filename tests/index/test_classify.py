"""Classifying reads, against plain string search."""

import bz2
import gzip
import lzma
import math
import os
import random
import re
from collections import Counter
from pathlib import Path

import pytest
from helpers import (
    by_chance,
    fasta,
    load,
    memory,
    mutate,
    patched,
    random_letters,
    refusal,
    reverse_complement,
    run,
    save,
    warnings_of,
    with_both_strands,
)

import panbwt
from panbwt._sequences.streams import zstd_module

pytestmark = pytest.mark.filterwarnings("ignore:.*the same letters")

RNG = random.Random(38)
HOST, GERM, STRANGER = (random_letters(RNG, 2000) for _ in range(3))


def indexed(genomes, **options):
    """`genomes` maps a name to its contigs."""
    paths = [save(f"{name}.fa", fasta(own, name=name)) for name, own in genomes.items()]
    runs = panbwt.write_index(paths, "x.pbi", **options).runs
    return panbwt.Index.open("x.pbi"), runs


def fastq(reads, suffix=""):
    records = (f"@r{n}{suffix} note\n{own}\n+\n{'@I' * (len(own) // 2)}\n" for n, own in reads)
    return "".join(records).encode()


def rows_of(data):
    return [line.split("\t") for line in data.decode().splitlines()]


def smems(read, texts):
    whole, stop, found = re.sub("[^ACGT]", "$", "$".join(texts)), 0, []
    for start in range(len(read)):
        before, stop = stop, max(stop, start)
        while stop < len(read) and read[start : stop + 1] in whole:
            stop += 1
        if stop > max(before, start):
            found.append((start, stop))
    return found


def bits_of(text):
    return sum(count * math.log2(len(text) / count) for count in Counter(text).values())


def expected_row(mates, genomes, places):
    strands = {name: with_both_strands(own) for name, own in genomes.items()}
    needed = math.log2(max(sum(map(len, mates)), 1) * places * 1e6)
    covered = {name: set() for name in genomes}
    for mate, read in enumerate(mates):
        for start, stop in smems(read, [text for own in strands.values() for text in own]):
            for name, own in strands.items():
                if bits_of(match := read[start:stop]) >= needed and any(match in t for t in own):
                    covered[name] |= {(mate, place) for place in range(start, stop)}
    score = max(map(len, covered.values()))
    best = [name for name in genomes if len(covered[name]) == score > 0]
    groups = {name[0] for name in best}
    group, genome = (next(iter(own)) if len(own) == 1 else None for own in (groups, best))
    return group, genome, score, len(best)


@by_chance
@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_rows_are_those_of_plain_search(seed, both_strands):
    rng, genomes = random.Random(seed), {}
    shared = random_letters(rng, 80) + "AC" * 40
    for group in "ab":
        root = random_letters(rng, 400) + shared + random_letters(rng, 200)
        for number in range(rng.choice([1, 4, 40])):
            own = mutate(rng, root, 6)
            genomes[f"{group}{number}"] = [own[:300], reverse_complement(own[300:])]
    contigs = [text for own in genomes.values() for text in with_both_strands(own)]
    reads = ["", "N" * 50, "AC" * 30, random_letters(rng, 90)]
    for _ in range(36):
        start = rng.randrange(250)
        reads.append(mutate(rng, rng.choice(contigs)[start : start + rng.choice([30, 150])]))
    index, runs = indexed(genomes, both_strands=both_strands)
    sizes = {"_search.queries.BATCH_LETTERS": 700, "_search.hits.BATCH_HITS": rng.choice([5, 500])}
    for size in 1, 2:
        with patched(sizes):
            found = index.classify(
                memory(reads, [f"r{n // size}" for n in range(len(reads))]),
                groups={name: name[0] for name in genomes},
                paired=size == 2,
            )
        fragments = [reads[n : n + size] for n in range(0, len(reads), size)]
        places = runs * (1 if both_strands else 2)
        assert [row[1:] for row in found.reads] == [
            expected_row(mates, genomes, places) for mates in fragments
        ]
        matched = sum(row.ties > 0 for row in found.reads)
        assert sum(row.reads for row in found.genomes) == pytest.approx(matched)


def test_random_reads_have_no_match_and_that_is_said():
    index, _ = indexed({"host": [HOST]})
    rng = random.Random(1)
    with pytest.warns(UserWarning, match="no read has a match"):
        found = index.classify([random_letters(rng, 150) for _ in range(2000)])
    assert {row[1:] for row in found.reads} == {(None, None, 0, 0)}


@pytest.mark.parametrize("round_bits", [1 << 28, 64 * 50])
def test_shared_reads_do_not_favour_the_larger_group(round_bits):
    rng = random.Random(2)
    genomes = {f"many{n}": [HOST, random_letters(rng, 200)] for n in range(20)}
    index, _ = indexed(genomes | {"lone": [HOST, GERM]})
    groups = dict.fromkeys(genomes, "large") | {"lone": "small"}
    shared = [HOST[n : n + 100] for n in range(0, 1800, 20)]

    def shares(reads):
        totals = Counter()
        with patched({"_reads.shares.ROUND_BITS": round_bits}):
            for row in index.classify(reads, groups=groups).genomes:
                totals[row.group] += row.share
        return totals

    assert shares(shared) == pytest.approx({"large": 0.5, "small": 0.5})
    mixed = [GERM[:100] if n % 10 == 0 else read for n, read in enumerate(shared)]
    assert shares(mixed) == pytest.approx({"small": 1, "large": 0})


@pytest.fixture
def sample(in_scratch_folder):
    """Pairs 0, 3, 6... are the host's, 1, 4, 7... have one mate of it, and the rest are not."""
    indexed({"host": [HOST], "germ": [GERM]})
    sources = (HOST, HOST), (STRANGER, HOST), (STRANGER, STRANGER)
    firsts = [(n, sources[n % 3][0][n : n + 100]) for n in range(1500)]
    seconds = [(n, reverse_complement(sources[n % 3][1][n + 200 : n + 280])) for n in range(1500)]
    save("R1.fq", fastq(firsts, "/1"))
    save("R2.fq", fastq(seconds, "/2"))
    return firsts, seconds


def test_the_command_prints_rows_and_a_report(sample):
    save("groups.csv", b"genome,kind\nhost,=human\ngerm,bug\n")
    arguments = "classify", "x.pbi", "-", "--groups", "groups.csv", "--report", "report"
    rows = rows_of(run(*arguments, input=load("R1.fq")).stdout)
    assert rows[:3] == [
        ["read", "group", "genome", "score", "ties"],
        ["r0/1", "'=human", "host", "100", "1"],
        ["r1/1", "", "", "0", "0"],
    ]
    assert [row[0] for row in rows[1:]] == [f"r{n}/1" for n in range(1500)]
    assert rows_of(load("report")) == [
        ["genome", "group", "reads", "share", "unique"],
        ["host", "'=human", "500", "0.333333", "500"],
        ["germ", "bug", "0", "0.000000", "0"],
    ]


@pytest.mark.parametrize("extension", ["", ".gz", ".bz2", ".xz", ".zst"])
def test_pairs_are_written_whole_and_together(sample, extension):
    unpack = {".gz": gzip, ".bz2": bz2, ".xz": lzma, ".zst": zstd_module()}.get(extension)
    paths = [f"{name}.fq{extension}" for name in ("host", "clean1", "clean2")]
    with patched({"_sequences.blocks.BLOCK_SIZE": 5000, "_search.queries.BATCH_LETTERS": 3000}):
        found = panbwt.Index.open("x.pbi").classify(
            [Path("R1.fq"), Path("R2.fq")], paired=True, matched=paths[0], unmatched=paths[1:]
        )
    host, *clean = (unpack.decompress(load(own)) if unpack else load(own) for own in paths)
    assert clean == [fastq(sample[0][2::3], "/1"), fastq(sample[1][2::3], "/2")]
    pairs = [pair for pair in zip(*sample, strict=True) if pair[0][0] % 3 < 2]
    assert host == b"".join(fastq([a], "/1") + fastq([b], "/2") for a, b in pairs)
    assert [(row.read, row.score) for row in found.reads[:3]] == [
        ("r0", 180),
        ("r1", 80),
        ("r2", 0),
    ]
    again = panbwt.Index.open("x.pbi").classify(Path(paths[0]), paired=True)
    assert again.reads == [row for row in found.reads if row.ties]


def test_fasta_reads_are_written_as_they_were_and_an_empty_file_is_valid(sample):
    save("reads.fa", data := fasta([HOST[:200].lower(), GERM[:70]], width=50))
    run("classify", "x.pbi", "reads.fa", "--matched", "yes.fa", "--unmatched", "no.fa.gz")
    assert (load("yes.fa"), gzip.decompress(load("no.fa.gz"))) == (data, b"")
    assert load("no.fa.gz")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda reads: reads[:-1], "R2.fq: it ends after 1,499 reads, and R1.fq has more"),
        (lambda reads: [*reads, (9, "AC")], "R1.fq: it ends after 1,500 reads"),
        (lambda reads: reads[:700] + reads[701:], "pair 701 have other names: 'r700/1' and"),
    ],
)
def test_files_that_are_no_pair_are_refused_and_nothing_is_lost(sample, change, words):
    save("R2.fq", fastq(change(sample[1]), "/2"))
    save("clean.fq", b"precious")
    before = sorted(os.listdir())
    flags = "--unmatched", "clean.fq", "--report", "report", "-o", "rows"
    assert words in refusal("classify", "x.pbi", "--paired", "R1.fq", "R2.fq", *flags)
    assert (sorted(os.listdir()), load("clean.fq")) == (before, b"precious")


def test_misuse_is_said(sample):
    assert "give --paired" in warnings_of("classify", "x.pbi", "R1.fq", "R2.fq")[0]
    assert "R1.fq" in refusal("classify", "x.pbi", "R1.fq", "--unmatched", "R1.fq")
    save("odd.fq", fastq(sample[0][:1]))
    assert "has no mate" in refusal("classify", "x.pbi", "odd.fq", "--paired")
    panbwt.write_index(memory(["MKVLEEFFPQ"]), "protein.pbi")
    assert "needs nucleotides" in refusal("classify", "protein.pbi", "R1.fq")


@pytest.mark.parametrize(
    "table",
    [
        b"host\tHomo sapiens\ngerm\tb\xc3\xbcg\n",
        b'\xef\xbb\xbfGenome,Species\r\n"host","Homo sapiens"\r\ngerm,b\xc3\xbcg\r\n,\r\n',
        b"sep=;\rname;kind\rhost ; Homo sapiens\rgerm;b\xfcg\r",
        "species\tfile\nHomo sapiens\tC:\\data\\host.fa\nbüg\tdata/germ.fa.gz".encode("utf-16"),
        b"host Homo sapiens\ngerm   b\xc3\xbcg\n",
    ],
)
def test_groups_are_taken_as_spreadsheets_save_them(sample, table):
    index = panbwt.Index.open("x.pbi")
    found = index.classify([HOST[:99], GERM[:99]], groups=save("groups.txt", table))
    assert [row.group for row in found.reads] == ["Homo sapiens", "büg"]


def test_faults_of_the_groups_are_said(sample):
    arguments = "classify", "x.pbi", "R1.fq", "--groups", "g.tsv"
    save("g.tsv", b"host\thuman\nGern\tbug\n")
    assert warnings_of(*arguments) == [
        "g.tsv: 1 name is no genome of the index: 'Gern' (the nearest is 'germ')",
        "g.tsv: 1 genome has no group, and each counts as its own: germ",
    ]
    save("g.tsv", b"host\tHuman\ngerm\thuman\n")
    assert warnings_of(*arguments) == ["g.tsv: 'Human' and 'human' count as two groups"]
    for table, words in [
        (b"host\thuman\nhost\tdog\n", "host is in two groups"),
        (b"cat\thuman\n", "no row has a genome of the index"),
        (b"PK\x03\x04sheet", "save it as CSV"),
    ]:
        save("g.tsv", table)
        assert words in refusal(*arguments)


def test_mem_lists_the_genomes_of_each_match():
    indexed({"a": [HOST, HOST[:60]], "b": [HOST[:60] + GERM]}, both_strands=True)
    query = reverse_complement(HOST[:50]) + "N" + GERM[100:130]
    found = rows_of(run("mem", "x.pbi", "-p", query, "--by-genome").stdout)
    assert [row[1:] for row in found] == [
        ["0", "50", "a", "2"],
        ["0", "50", "b", "1"],
        ["51", "81", "b", "1"],
    ]
