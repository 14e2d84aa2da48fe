"""The reference that a build makes for itself: what it has, and that it changes no result."""

import gzip
import json
import os
import random
import threading
from functools import cache
from unittest import mock

import pytest
from helpers import (
    by_chance,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    memory,
    mutate,
    patched,
    random_letters,
    refusal,
    reverse_complement,
    run,
    runs_of,
    save,
    with_both_strands,
)
from hypothesis import given
from hypothesis import strategies as st

import panbwt
from panbwt._arrays import with_slack
from panbwt._reference.dropouts import lengths_of, runs_in
from panbwt._sequences import small_files, streams

pytestmark = by_chance

SIZE = 30_000
SMALL = {
    "_sequences.blocks.BLOCK_SIZE": 1 << 14,
    "_sequences.sampling.SAMPLE_SIZES": (1 << 13,) * 2,
    "_sequences.sampling.STREAM_ROUND": 1 << 17,
    "_reference.letters.N_PADDING": 0,
    "_api.pipeline.WORTH_AGAIN": 1000,
}


def varied(rng, genome, count):
    letters = list(genome)
    for position in rng.sample(range(len(letters)), count):
        letters[position] = rng.choice("ACGT".replace(letters[position], ""))
    return "".join(letters)


@cache
def drafts(seed, count=40, turned=0.5):
    """Of one species: lists of contigs, in no order and some on the other strand."""
    rng, found = random.Random(seed), []
    root = random_letters(rng, SIZE)
    for _ in range(count):
        genome, cuts = varied(rng, root, 10), sorted(rng.sample(range(SIZE), 3))
        contigs = [genome[a:b] for a, b in zip([0, *cuts], [*cuts, SIZE], strict=True)]
        rng.shuffle(contigs)
        found.append([reverse_complement(c) if rng.random() < turned else c for c in contigs])
    return found


def sorted_by_species():
    return [draft for seed in range(3) for draft in drafts(seed)]


def contigs_of(assemblies):
    return [contig for draft in assemblies for contig in draft]


def piped(data):
    os.mkfifo("pipe")
    threading.Thread(target=save, args=("pipe", data), daemon=True).start()
    return "pipe"


LAYOUTS = {
    "one file": lambda each: save("in.fa", b"".join(each)),
    "many files": lambda each: [save(f"{n}.fa", data) for n, data in enumerate(each)],
    "gzipped files": lambda each: [save(f"{n}.gz", gzip.compress(d)) for n, d in enumerate(each)],
    "one gzipped file": lambda each: save("in.gz", gzip.compress(b"".join(each), 1)),
    "a pipe": lambda each: piped(b"".join(each)),
}


@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_species_and_strand_is_taken_once(layout, both_strands):
    inputs = LAYOUTS[layout]([fasta(draft) for draft in sorted_by_species()])
    with patched(SMALL):
        bwt = panbwt.build(inputs, both_strands=both_strands)
    assert bwt.summary.covered > 0.97
    assert 5.8 * SIZE < bwt.summary.reference_size < 6.9 * SIZE
    contigs = contigs_of(sorted_by_species())
    assert bytes(bwt) == divsufsort_bwt(with_both_strands(contigs) if both_strands else contigs)


def test_a_strand_that_does_not_occur_is_not_taken():
    with patched(SMALL):
        summary = panbwt.build(memory(contigs_of(drafts(1, turned=0)))).summary
    assert summary.covered > 0.98
    assert summary.chosen_letters < 1.1 * SIZE
    assert summary.reference_size == pytest.approx(summary.chosen_letters, abs=50)


def test_a_poor_or_foreign_first_genome_costs_the_others_nothing():
    rng, (root, relatives) = random.Random(1), genomes(3, count=40, size=SIZE)
    poor = varied(rng, root[:9000] + "N" * 200 + root[9200:], SIZE // 100)
    alone = panbwt.build(memory(relatives), memory([root])).summary
    after = panbwt.build(memory([random_letters(rng, SIZE), poor, *relatives])).summary
    assert after.tokens < alone.tokens + 4 * SIZE // 100  # not 40 times its errors
    assert after.chosen_letters < 1.1 * SIZE


def test_a_given_reference_gains_what_it_lacks_unless_the_parse_is_saved():
    save("ref.fa", fasta(drafts(0, turned=0)[0]))
    save("in.fa", fasta(contigs_of(sorted_by_species())))
    panbwt.write_reference("ref.fa", "ref.pbr")
    for write in panbwt.write_bwt, panbwt.write_index:
        summary = write("in.fa", "out", "ref.fa")
        assert summary.covered > 0.97
        assert 4.8 * SIZE < summary.chosen_letters < 5.9 * SIZE
    exact = [
        panbwt.write_parse("in.fa", "a.pbp", "ref.fa"),
        panbwt.write_bwt("in.fa", "out", "ref.fa", save_parse="b.pbp"),
        panbwt.write_bwt("in.fa", "out", "ref.pbr"),
        panbwt.write_bwt(["a.pbp", save("copy.fa", load("in.fa"))], "out", "ref.fa"),
    ]
    assert {(s.chosen_letters, s.reference_size) for s in exact} == {(0, exact[0].reference_size)}
    assert load("a.pbp") == load("b.pbp")


def test_array_jobs_share_a_reference_chosen_from_the_collection():
    paths = LAYOUTS["many files"]([fasta(draft) for draft in sorted_by_species()])
    run("reference", "--choose", "--list", save("all", "\n".join(paths).encode()), "-o", "ref.pbr")
    for name, some in ("a", paths[:50]), ("b", paths[50:]):
        run("parse", "-r", "ref.pbr", *some, "-o", f"{name}.pbp")
    run("build", "a.pbp", "b.pbp", "-o", "out.bwt", "--stats", "stats")
    assert load("out.bwt") == divsufsort_bwt(contigs_of(sorted_by_species()))
    stats = json.loads(load("stats"))
    assert stats["covered"] > 0.97
    assert stats["reference_size"] < 7.5 * SIZE
    assert "needs sequences" in refusal("reference", "--choose", "a.pbp", "-o", "x", status=2)


def test_what_is_rare_among_many_copies_is_left_out():
    rng = random.Random(1)
    root = random_letters(rng, 3000)
    copies = [root + random_letters(rng, 600), *[root] * 1500]
    with patched(SMALL | {"_sequences.sampling.SAMPLE_SIZES": (1 << 15,) * 2}):
        summary = panbwt.write_bwt([save("in.fa", fasta(copies))], "x", save("r.fa", fasta([root])))
    assert summary.sampled_letters < summary.letters / 2
    assert summary.chosen_letters == 0


@pytest.mark.parametrize(("species", "has_reference"), [(3, True), (40, False)])
def test_a_collection_that_hardly_repeats_gets_no_reference(species, has_reference):
    rng = random.Random(3)
    genomes = [random_letters(rng, 1_500_000 // species) for _ in range(species)]
    summary = panbwt.write_bwt(save("in.fa", fasta([*genomes, genomes[0]])), "x")
    assert (summary.chosen_letters > 0) == has_reference


@pytest.mark.parametrize("both_strands", [False, True])
def test_a_stream_of_large_genomes_gets_a_reference(both_strands):
    """Its sampling stops early in the second genome, when most of what it has seen was new."""
    genome = random_letters(random.Random(4), 15 << 18)
    save("in.fa.gz", gzip.compress(fasta([genome] * 3), 1))
    sizes = "_sequences.sampling.STREAM_ROUND", "_sequences.blocks.BLOCK_SIZE"
    with patched(dict.fromkeys(sizes, 1 << 18)):
        summary = panbwt.write_bwt("in.fa.gz", "x", format="rle", both_strands=both_strands)
    assert summary.covered > 0.99


def test_a_reference_for_later_keeps_what_it_has_seen_only_once():
    genome = memory([random_letters(random.Random(2), SIZE)])
    assert panbwt.write_parse(genome, "one.pbp").chosen_letters == SIZE
    assert panbwt.build(genome).summary.chosen_letters == 0


def inflated_share(count, sizes, **options):
    """Build from so many gzipped drafts, and say how many times over they were inflated."""
    each = [fasta(draft) for draft in drafts(0, count)]
    paths, pieces = LAYOUTS["gzipped files"](each), []
    members, inflated = streams.members, small_files.inflated

    def as_stream(*arguments):
        for piece in members(*arguments):
            pieces.append(len(piece))
            yield piece

    def at_once(*arguments):
        text, is_all = inflated(*arguments)
        pieces.append(len(text))
        return text, is_all

    with (
        patched(SMALL | sizes),
        mock.patch.object(streams, "members", as_stream),
        mock.patch.object(small_files, "inflated", at_once),
    ):
        assert panbwt.build(paths, **options).summary.covered > 0.9
    return sum(pieces) / sum(map(len, each))


# With the smaller blocks, the files are read as streams.
READ_AS = {
    "small": {"_sequences.small_files.TINY": 0},
    "streams": {"_sequences.blocks.BLOCK_SIZE": 9000},
}


@pytest.mark.parametrize("kind", READ_AS)
@pytest.mark.parametrize(("kept", "most"), [(1 << 25, 1.2), (0, 1.4)])
def test_sampling_does_not_decompress_everything_twice(kept, most, kind):
    assert 1 <= inflated_share(200, READ_AS[kind] | {"_sequences.sampling.KEPT": kept}) <= most


@pytest.mark.parametrize("kind", READ_AS)
def test_sampling_keeps_nothing_of_files_if_memory_is_short(kind):
    with_room = inflated_share(5, READ_AS[kind])
    assert inflated_share(5, READ_AS[kind], low_memory=True) > with_room + 0.5


def test_what_is_kept_of_a_pipe_is_bounded():
    rng, (root, _) = random.Random(4), genomes(3, size=SIZE)
    sequences = [root + random_letters(rng, 1500) for _ in range(60)]
    with patched(
        SMALL | {"_sequences.sampling.PIPE_KEPT": 200_000, "_api.pipeline.WORTH_AGAIN": 10**9}
    ):
        assert panbwt.build(piped(fasta(sequences))).summary.sampled_letters < 400_000


def test_the_choice_does_not_depend_on_threads():
    save("in.fa", fasta(contigs_of(sorted_by_species())))
    with patched(SMALL):
        for threads in 1, 4:
            panbwt.write_parse("in.fa", f"{threads}.pbp", threads=threads)
    assert load("1.pbp") == load("4.pbp")


def test_faults_are_reported_in_the_order_of_the_input():
    each = [fasta(draft) for draft in drafts(0)]
    paths = LAYOUTS["gzipped files"]([each[0], b">x\nAC!GT\n", *each[1:]])
    for path in paths[2:]:
        save(path, load(path)[:-20])
    with pytest.raises(panbwt.Error, match=r"1\.gz, line 2"):
        panbwt.build(paths)
    with pytest.raises(panbwt.Error, match=r"^2\.gz: truncated"):
        panbwt.build([paths[0], *paths[2:]])


@pytest.mark.parametrize("letter", "NAT")
@pytest.mark.parametrize("way", ["file", "pipe", "both strands"])
def test_a_long_run_costs_about_a_token(letter, way):
    rng = random.Random(3)
    reference = random_letters(rng, 20_000)
    cuts = [(rng.randrange(20_000), rng.randint(100_000, 300_000)) for _ in range(6)]
    sequences = [reference[:at] + letter * length + reference[at:] for at, length in cuts]
    save("ref.fa", fasta([reference]))
    flags = {"file": ["in.fa"], "pipe": ["-"], "both strands": ["in.fa", "--both-strands"]}[way]
    data = load(save("in.fa", fasta(sequences)))
    done = run("build", "-r", "ref.fa", *flags, "-o", "-", "--stats", "s", input=data)
    assert done.stdout == divsufsort_bwt(with_both_strands(sequences) if flags[1:] else sequences)
    summary = json.loads(load("s"))
    assert summary["tokens"] + summary["dictionary_size"] < 2000


@given(st.lists(st.text("AN", min_size=1, max_size=9), max_size=9), st.integers(0, 5))
def test_runs_are_measured_across_blocks(blocks, least):
    expected = {}
    for letter, length in runs_of("".join(blocks).encode()):
        if length > least:
            expected.setdefault(letter, []).append(length)
    with patched({"_reference.dropouts.LONG": least}):
        assert lengths_of(runs_in(with_slack([block.encode()])) for block in blocks) == expected


def test_a_small_species_is_found_without_reading_all_of_a_large_one():
    rng = random.Random(8)
    common, rare = random_letters(rng, 3000), random_letters(rng, 100_000)
    sequences = [varied(rng, common, 1) for _ in range(4000)]
    sequences[2000:2000] = [varied(rng, rare, 30) for _ in range(5)]
    save("in.fa", fasta(sequences))
    with patched(SMALL):
        summary = panbwt.build("in.fa").summary
    assert summary.chosen_letters > 0.95 * len(rare)
    assert summary.sampled_letters < summary.letters / 3


@pytest.mark.parametrize("both_strands", [False, True])
@pytest.mark.parametrize(("errors", "is_chosen"), [(2, True), (30, False)])
def test_noisy_reads_get_no_reference(errors, is_chosen, both_strands):
    rng = random.Random(9)
    transcripts = [random_letters(rng, 1000) for _ in range(10)]
    reads = [varied(rng, rng.choice(transcripts), errors) for _ in range(2000)]
    bwt = panbwt.build(save("in.fa", fasta(reads)), both_strands=both_strands)
    assert (bwt.summary.chosen_letters > 0) == is_chosen
    assert bytes(bwt) == divsufsort_bwt(with_both_strands(reads) if both_strands else reads)


def test_a_given_reference_loses_its_tandem_arrays_unless_it_will_serve_again():
    rng = random.Random(4)
    unit, arm = random_letters(rng, 1000), random_letters(rng, 1 << 18)
    genome = arm + "".join(mutate(rng, unit, 2) for _ in range(300))
    inputs = memory([genome[200_000:300_000]]), "x", memory([genome])
    assert panbwt.write_bwt(*inputs).reference_size < len(arm) + 30_000
    assert load("x") == divsufsort_bwt([genome[200_000:300_000]])
    assert panbwt.write_parse(*inputs).reference_size > len(genome)
