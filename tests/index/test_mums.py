"""Multi-MUMs, against brute force."""

import os
import random
import struct
from collections import defaultdict
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import (
    ROOT,
    by_chance,
    fasta,
    load,
    memory,
    mutate,
    patched,
    refusal,
    reverse_complement,
    run,
    save,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import panbwt
from panbwt._search.arranging import Anchors
from panbwt._search.mums import Matches
from panbwt._search.synteny import FORWARD, INVERTED, blocks_of

pytestmark = by_chance


def naive_mums(genomes, shortest, fewest):
    """Each as (length, starts, strands), in the order of the manual."""
    seen = defaultdict(list)
    for genome, contigs in enumerate(genomes):
        base = 0
        for contig in contigs:
            for strand, text in ("+", contig), ("-", reverse_complement(contig)):
                for i in range(len(text)):
                    for j in range(i + shortest, len(text) + 1):
                        start = base + (i if strand == "+" else len(text) - j)
                        before, after = text[i - 1] if i else object(), text[j : j + 1] or object()
                        seen[text[i:j]].append((genome, start, strand, before, after))
            base += len(contig)
    rows = []
    for text, places in seen.items():
        owners, starts, strands, befores, afters = zip(*places, strict=True)
        is_maximal = len(set(befores)) > 1 and len(set(afters)) > 1
        if fewest <= len(places) == len(set(owners)) and is_maximal and strands[0] == "+":
            columns = (dict(zip(owners, own, strict=True)) for own in (starts, strands))
            cells = [[str(own.get(n, "")) for n in range(len(genomes))] for own in columns]
            rows.append(((owners[0], starts[0]), len(text), *cells))
    return [row[1:] for row in sorted(rows)]


def read_text(path):
    rows = (line.split("\t") for line in load(path).decode().splitlines())
    return [(int(size), starts.split(","), strands.split(",")) for size, starts, strands in rows]


def read_binary(path):
    data = load(path)
    flags, width, count = struct.unpack_from("<HQQ", data)
    lengths = struct.unpack_from(f"<{count}I", data, 18)
    starts = struct.unpack_from(f"<{count * width}q", data, 18 + 4 * count)
    bits = "".join(f"{byte:08b}" for byte in data[18 + 4 * count + 8 * count * width :])
    assert len(bits) == -(-count * width // 8) * 8
    cells = [
        ("", "") if s < 0 else (str(s), "-+"[int(b)]) for s, b in zip(starts, bits, strict=False)
    ]
    rows = (zip(*cells[n * width :][:width], strict=True) for n in range(count))
    return flags, [(size, *map(list, row)) for size, row in zip(lengths, rows, strict=True)]


def saved(genomes):
    return [save(f"g{n}.fa", fasta(contigs, name=f"c{n}_")) for n, contigs in enumerate(genomes)]


@settings(max_examples=60)
@given(st.randoms(use_true_random=True), st.sampled_from([1, 7, 65535]), st.sampled_from([1, 999]))
def test_matches_are_those_of_brute_force(rng, line_rows, size):
    ancestor = "".join(rng.choices(rng.choice(["AT", "ACGT", "ACGTN", "ACGTNRY"]), k=40))
    genomes = []
    for _ in range(rng.randint(2, 5)):
        text, cut = mutate(rng, ancestor, rng.choice([0, 1, 4])), rng.choice([0, 15, 99])
        contigs = [rng.choice([own, reverse_complement(own)]) for own in (text[:cut], text[cut:])]
        genomes.append(contigs + [text[5:14]] * rng.choice([0, 0, 1]))
    shortest, fewest = rng.choice([1, 4, 8]), rng.randint(2, len(genomes))
    expected, paths = naive_mums(genomes, shortest, fewest), saved(genomes)
    sizes = {"_index.lines.LINE_ROWS": line_rows, "_search.mums.VISITS": size}
    with patched(sizes | {"_search.hits.BATCH_HITS": size}):
        summary = panbwt.write_mums(paths, "x", min_length=shortest, min_genomes=fewest, threads=3)
        panbwt.write_index(paths, "x.pbi", both_strands=True)
        lacking = fewest - len(genomes)
        panbwt.write_mums("x.pbi", "y", min_length=shortest, min_genomes=lacking, binary=True)
    assert (read_text("x.mums"), summary.matches) == (expected, len(expected))
    assert read_binary("y.bumbl") == (0x8000 | (0x2000 if lacking else 0), expected)


def test_the_lengths_go_genome_by_genome():
    run("mums", *saved([["GATTACA", "CC"], ["TGTAATC"]]), "-o", "x", "-l", "7", "--kmer", "3")
    assert load("x.mums") == b"7\t0,0\t+,-\n"
    lines = ["g0.fa * 9", "g0.fa c0_0 7", "g0.fa c0_1 2", "g1.fa * 7", "g1.fa c1_0 7"]
    assert load("x.lengths").decode().splitlines() == [os.path.abspath(line) for line in lines]
    mixed = memory(["CC", "GATTACA", "GATTACA"], ["a#1#x", "b#1#x", "a#1#y"])
    panbwt.write_mums(mixed, "x", min_length=7)
    assert load("x.mums") == b"7\t2,0\t+,+\n"
    assert load("x.lengths") == b"a#1 * 9\na#1 a#1#x 2\na#1 a#1#y 7\nb#1 * 7\nb#1 b#1#x 7\n"


def test_what_cannot_be_answered_is_refused():
    paths = saved([["GATTACA"], ["GATTTCA"]])
    panbwt.write_index(paths, "one.pbi")
    assert "two genomes or more" in refusal("mums", paths[0], "-o", "x", status=2)
    for options in {"min_genomes": 3}, {"min_genomes": -1}, {"plot": "x.pdf"}, {"alphabet": "text"}:
        with pytest.raises(panbwt.UsageError):
            panbwt.write_mums(paths, "x", **options)
    assert sorted(os.listdir()) == [*paths, "one.pbi"]


def test_an_index_of_one_strand_serves_too():
    panbwt.write_index(saved([["CCGATTACAGG"], ["TGTAATCA"]]), "one.pbi")
    run("mums", "one.pbi", "-l", 7, "-o", "x")
    assert load("x.mums") == b"7\t2,0\t+,-\n"


def test_a_released_index_of_one_file_says_how_to_go_on():
    refused = pytest.raises(panbwt.UsageError, match="a genome is a file or a PanSN name")
    with pytest.warns(UserWarning, match="index those files again"), refused:
        panbwt.write_mums(ROOT / "tests/data/version1.pbi", "x")
    with pytest.raises(panbwt.UsageError, match="a genome is a file or a PanSN name"):
        panbwt.write_mums(ROOT / "tests/data/version2.pbi", "x")


def test_blocks_chain_neighbours_of_one_orientation():
    starts = np.array([[0, 0], [20, 20], [40, 60], [60, 40], [80, -1], [100, 80], [900, 100]])
    plus = np.array([[1, 1], [1, 1], [1, 0], [1, 0], [1, 0], [0, 0], [1, 1]], np.uint8)
    matches = Matches(np.full(7, 10), starts, plus)
    upper, lower = blocks_of(Anchors.of(matches, 0), Anchors.of(matches, 1), 50)
    assert upper.tolist() == [[0, 30], [40, 70], [100, 110], [900, 910]]
    assert lower.tolist() == [[0, 30], [70, 40], [80, 90], [100, 110]]


def test_the_plot_shows_an_inversion_and_the_names_as_they_are():
    text = "".join(random.Random(1).choices("ACGT", k=3000))
    turned = text[:1000] + reverse_complement(text[1000:2000]) + text[2000:]
    for other, inversions in (text, 0), (turned, 1):
        paths = [save("$a_b$.fa", fasta([text])), save("<b>.fa", fasta([other], name="t"))]
        panbwt.write_mums(paths, "x", plot="x.svg")
        picture = load("x.svg").decode()
        # The legend has each colour once.
        assert picture.count(f"fill: {INVERTED}") == 1 + inversions
        assert picture.count(f"fill: {FORWARD}") == 2 + inversions
        assert {"$a_b$", "<b>"} <= {own.text for own in ElementTree.fromstring(picture).iter()}
    with pytest.warns(UserWarning, match="no ribbons"):
        panbwt.write_mums(paths, "x", plot="x.png", min_length=5000)
    assert load("x.png").startswith(b"\x89PNG")


def plotted(paths, **options):
    """The numbers of collinear and of inverted ribbons, and the texts in their order."""
    panbwt.write_mums(paths, "x", plot="x.svg", **options)
    picture = load("x.svg").decode()
    texts = [own.text for own in ElementTree.fromstring(picture).iter() if own.tag.endswith("text")]
    return *(picture.count(f"fill: {colour}") - 1 for colour in (FORWARD, INVERTED)), texts


def with_snps(rng, text):
    return "".join(rng.choice("ACGT") if rng.random() < 0.004 else letter for letter in text)


@pytest.mark.parametrize("most_cells", [1 << 21, 900])
@pytest.mark.parametrize("seed", range(3))
def test_drafts_of_one_circle_are_drawn_as_one_ribbon_each(seed, most_cells):
    rng = random.Random(seed)
    circle, paths = "".join(rng.choices("ACGT", k=30_000)), []
    for number in range(4):
        shift = 1000 * number + 250
        text = with_snps(rng, circle[shift:] + circle[:shift])
        contigs = [text[start : start + 5000] for start in range(0, 30_000, 5000)]
        contigs = [rng.choice([own, reverse_complement(own)]) for own in rng.sample(contigs, 6)]
        paths.append(save(f"g{number}.fa", fasta(contigs)))
    with patched({"_search.synteny.MOST_CELLS": most_cells, "_search.synteny._LONGEST_GAP": 0.1}):
        assert plotted(paths)[:2] == (3, 0)
        assert plotted(paths, keep_order=True)[1] > 5


def test_similar_genomes_are_neighbours_and_a_region_is_drawn_alone():
    rng = random.Random(1)
    first, other = ("".join(rng.choices("ACGT", k=9000)) for _ in range(2))
    second = "".join(first[start : start + 297] for start in range(0, 9000, 300))
    turned = other[:3000] + reverse_complement(other[3000:6000]) + other[6000:]
    genomes = {"a1": (first, other), "b1": (second, turned), "a2": (first, other)}
    paths = [
        save(f"{name}.fa", fasta([with_snps(rng, text) for text in own], name="chr"))
        for name, own in (genomes | {"b2": (second, turned)}).items()
    ]
    _, inverted, texts = plotted(paths)
    assert (inverted, texts.count("chr1")) == (1, 4)
    assert [text[0] for text in texts if text[0] in "ab"] == list("aabb")
    texts = plotted(paths, keep_order=True)[2]
    assert [text for text in texts if text[0] in "ab"] == ["a1", "b1", "a2", "b2"]
    *ribbons, texts = plotted(paths, plot_region="chr1:1-2500")
    assert (ribbons[1], "chr0" in texts, texts.count("chr1")) == (0, False, 4)
    assert "position from chr1:1 of a1" in texts
    assert plotted(paths, plot_region="chr1")[1] == 1
    with pytest.raises(panbwt.Error, match="no sequence is named 'chr9'"):
        plotted(paths, plot_region="chr9")
