"""The BWT and its samples against brute force, however the work is cut up."""

import os
import random

import pytest
from helpers import (
    brute_force,
    bwt_of,
    collections,
    divsufsort_bwt,
    fasta,
    genomes,
    memory,
    mutate,
    patched,
    random_letters,
    run,
    runs_of,
    samples_of,
    save,
    shrunk_sizes,
    with_both_strands,
)
from hypothesis import given
from hypothesis import strategies as st

import panbwt

ks = st.sampled_from([1, 2, 3, 4, 5, 7, 12, 24, 250, None])
threads = st.integers(1, 4)


@pytest.mark.parametrize("k", [1, 3, 24])
def test_the_papers_example(k):
    bwt = panbwt.build(memory(["TAGAGATTATT", "GATTACATTAG"]), memory(["CATTAGATTAG"]), k=k)
    assert bytes(bwt) == b"TGTTTGTGCGAAA$ATTT$TAAAA"
    assert len(bwt) == 24


@given(collections(), ks, threads, shrunk_sizes(), st.booleans())
def test_against_brute_force(collection, k, threads, sizes, low_memory):
    reference, sequences = collection
    with patched(sizes):
        bwt = panbwt.build(
            memory(sequences), memory(reference), k=k, threads=threads, low_memory=low_memory
        )
        expected = bwt_of(sequences)
        assert bytes(bwt) == expected
    assert list(zip(bwt.symbols.tolist(), bwt.lengths.tolist(), strict=True)) == runs_of(expected)


@given(collections(), ks, threads, shrunk_sizes())
def test_samples_against_the_suffix_array(collection, k, threads, sizes):
    reference, sequences = collection
    with patched(sizes):
        bwt = panbwt.build(
            memory(sequences), memory(reference), k=k, threads=threads, sa_samples=True
        )
    assert tuple(samples.tolist() for samples in bwt.sa_samples) == samples_of(sequences)
    assert bytes(bwt) == bwt_of(sequences)


@pytest.mark.parametrize("seed", range(12))
def test_overlapping_reads_that_the_reference_mostly_lacks(seed):
    """Their phrases are long, mostly occur once, and have long suffixes in common."""
    rng = random.Random(seed)
    text = random_letters(rng, 6000, rng.choice(["ACGT", "ACGT" * 40 + "NRY"])) + "A" * 600
    starts = rng.choices(range(len(text)), k=60)
    reads = [mutate(rng, text[i : i + 1500], rng.choice([0, 3, 60])) or "A" for i in starts]
    reads += [random_letters(rng, 3000) for _ in range(100)] + reads[:2]
    sizes = {
        "_reference.sketch.LEAST": 10**9,
        "_transform.merge.BLOCK_ROWS": rng.choice([99, 9999]),
    }
    with patched(sizes | {"_transform.novel.LEAST_BLOCK": 1000, "_reference.letters.N_PADDING": 0}):
        reference = text[: rng.choice([99, 3000])]
        bwt = panbwt.build(memory(reads), memory([reference]), k=rng.choice([9, 16, 90]))
    assert bytes(bwt) == divsufsort_bwt(reads)


@given(collections(), ks, threads, shrunk_sizes())
def test_both_strands(collection, k, threads, sizes):
    reference, sequences = collection
    with patched(sizes):
        bwt = panbwt.build(
            memory(sequences), memory(reference), k=k, threads=threads, both_strands=True
        )
    assert bytes(bwt) == bwt_of(with_both_strands(sequences))


@given(collections(), ks, shrunk_sizes(), st.integers(1, 900), st.booleans())
def test_prefix_and_concatenation(collection, k, sizes, prefix, concatenate):
    reference, sequences = collection
    expected, left = [], prefix
    for sequence in ["".join(sequences)] if concatenate else sequences:
        if left:
            expected.append(sequence[:left])
            left -= len(expected[-1])
    with patched(sizes):
        path = save("in.fa", fasta(sequences, 7))
        bwt = panbwt.build(path, memory(reference), k=k, prefix=prefix, concatenate=concatenate)
    assert bytes(bwt) == bwt_of(expected)


@given(collections(), ks, shrunk_sizes())
def test_the_parse_does_not_depend_on_where_blocks_end(collection, k, sizes):
    reference, sequences = memory(collection[0] or []), memory(collection[1])
    panbwt.write_parse(sequences, "whole.pbp", reference, k=k, threads=1)
    with patched({"_sequences.blocks.BLOCK_SIZE": sizes["_sequences.blocks.BLOCK_SIZE"]}):
        panbwt.write_parse(sequences, "cut.pbp", reference, k=k, threads=3)
    with open("whole.pbp", "rb") as whole, open("cut.pbp", "rb") as cut:
        assert whole.read() == cut.read()


def hard_collections():
    rng = random.Random(5)
    a, b, c = (random_letters(rng, 5000) for _ in range(3))
    unit = random_letters(rng, 171)
    satellite = mutate(rng, unit * 150, 12)
    yield (
        "runs of N",
        a + "N" * 20000 + b,
        [a + "N" * n + s for n in (9, 15000, 31000) for s in (b, c)],
    )
    yield (
        "runs of A",
        a + "A" * 9000 + b,
        [a + "A" * n + x + b for n in (7000, 12000) for x in "CT"],
    )
    yield "runs of T", "T" * 3000 + "A", ["T" * n + x for n in (2000, 5000) for x in ("", "W", "C")]
    yield "runs not in the reference", a, [a + "G" * n + b for n in (9000, 9001, 20000, 9000)]
    yield "runs of C", a + "C" * 9000 + "T", [a + "C" * n + x for n in (8500, 9900) for x in "AT"]
    yield "satellites", a + satellite, [mutate(rng, a + satellite + unit * n, 9) for n in range(9)]
    yield "microsatellites", "CA" * 4000, [mutate(rng, "CA" * n) for n in (100, 3000, 9000, 9000)]
    yield "repeated reference", (a + "T") * 3 + a, [mutate(rng, a * 2, 9) for _ in range(5)]
    yield "unrelated", c, [mutate(rng, a * 2 + b, 30) for _ in range(8)]
    yield "reads", a, [mutate(rng, a[i : i + 70], 1) for i in rng.choices(range(5000), k=3000)]
    yield "identical", a, [a[:100] + "C" + a[90:200]] * 2000


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("case", list(hard_collections()), ids=lambda case: case[0])
def test_long_repeats(case, wide):
    _, reference, sequences = case
    expected = divsufsort_bwt(sequences)
    sizes = {"_arrays.NARROW_LIMIT": 0, "_sequences.blocks.BLOCK_SIZE": 9999} if wide else {}
    with patched(sizes):
        for k in 1, 16:
            assert bytes(panbwt.build(memory(sequences), memory([reference]), k=k)) == expected


@pytest.mark.parametrize("threads", [1, 4])
def test_thousands_of_variants_that_come_again(threads):
    """Enough to fill the parsers' batches and outgrow their caches, in text that they remember."""
    rng = random.Random(8)
    reference = random_letters(rng, 150_000)
    pieces = [reference[i : i + 50] for i in range(0, len(reference), 50)]
    alleles = [[piece, mutate(rng, piece), piece[:9] + "N" * 30 + piece[39:]] for piece in pieces]
    sequences = ["".join(map(rng.choice, alleles)) for _ in range(12)]
    with patched({"_sequences.blocks.BLOCK_SIZE": 100_000}):
        bwt = panbwt.build(memory(sequences), memory([reference]), k=12, threads=threads)
    assert bytes(bwt) == divsufsort_bwt(sequences)


def test_the_two_oracles_agree():
    sequences = [*genomes(1, size=200)[1], "", "A"]
    assert divsufsort_bwt(sequences) == brute_force(sequences)[0]


def test_the_portable_twins_of_the_vector_loops():
    reference, sequences = genomes(2)
    save("ref.fa", fasta([reference]))
    save("in.fa", fasta([s.lower() for s in sequences]))
    environment = os.environ | {"PANBWT_PORTABLE": "1"}
    done = run("build", "-r", "ref.fa", "in.fa", "--both-strands", "-o", "-", env=environment)
    assert done.stdout == divsufsort_bwt(with_both_strands(sequences))


def test_a_sequence_cannot_be_mistaken_for_a_path():
    with pytest.raises(panbwt.Error, match=r"panbwt\.Sequences"):
        panbwt.build(["GATTACA"])
    with pytest.raises(TypeError, match=r"panbwt\.Sequences"):
        panbwt.build([b"GATTACA"])
    with pytest.raises(TypeError, match="not one string"):
        panbwt.Sequences("GATTACA")
    with pytest.raises(TypeError, match="unexpected keyword argument 'thread'"):
        panbwt.build(memory(["A"]), thread=2)
    with pytest.raises(panbwt.Error, match="no sequences"):
        panbwt.build(memory([]))
