"""No output shows how many threads made it. `make sanitize-threads` runs these to find races."""

import collections
import gzip
import itertools
import json
import os
import random
import re
import threading
import time
from pathlib import Path

import pytest
from helpers import (
    bgzf,
    divsufsort_bwt,
    fasta,
    genomes,
    load,
    patched,
    reverse_complement,
    run,
    save,
    with_both_strands,
)
from variant_cases import haplotypes_of, random_case, write

import panbwt
from panbwt._runtime import threads as threads_module
from panbwt._runtime.context import Context
from panbwt._runtime.feeds import ordered
from panbwt._runtime.threads import Pool

pytestmark = pytest.mark.filterwarnings("ignore:.*(are skipped|are taken|ropebwt3 expects)")

# With these, every pass over some 200,000 letters has many tasks.
SIZES = {
    "_sequences.blocks.BLOCK_SIZE": 3000,
    "_sequences.gzip.GROUP_SIZE": 900,
    "_sequences.sampling.SAMPLE_SIZES": (2000, 2000),
    "_sequences.sampling.STREAM_ROUND": 20_000,
    "_runtime.context.STEP": 400,
    "_runtime.spool.SMALL": 500,
    "_variants.carriers.ROUND": 10,
    "_sorting.suffixes.TASK_SIZE": 2000,
    "_sorting.suffixes.BIN_SIZE": 100,
    "_sorting.ranks.STEP": 200,
    "_sorting.lms.SHORT": 50,
    "_sorting.lms.REPEATS": 0,
    "_parse.stitching.BATCH_BLOCKS": 2,
    "_parse.tokens.STEP": 200,
    "_parse.variants.STRIPE": 2,
    "_transform.merge.BLOCK_ROWS": 500,
    "_runs.BLOCK_RUNS": 50,
    "_formats.plain.BUFFER_SIZE": 5000,
    "_index.lines.STEP": 30,
    "_index.cells.STEP": 200,
    "_transform.novel.LEAST_BLOCK": 200,
    "_sorting.records.STEP": 200,
}
THREADS = 1, 3, 32


def drafts():
    """Two species, in contigs of either strand, with a long repeat and many variants."""
    rng, contigs = random.Random(1), []
    for seed in 1, 2:
        for genome in genomes(seed, count=20, size=4000)[1]:
            letters = list(genome.replace("R", "N") + "ACG" * 200)
            for place in rng.sample(range(len(letters)), 25):
                letters[place] = rng.choice("ACGT")
            cut = rng.randrange(len(letters))
            contigs += ["".join(letters[:cut]), reverse_complement("".join(letters[cut:]))]
    return contigs


def files_from(make):
    """Give what `make(folder, threads)` writes, once all numbers of threads agree on it."""
    found = []
    for threads in THREADS:
        os.mkdir(folder := f"t{threads}")
        with patched(SIZES):
            make(folder, threads)
        found.append({path.name: path.read_bytes() for path in Path(folder).iterdir()})
    assert found[0]
    assert found[1:] == found[:-1]
    return found[0]


@pytest.mark.parametrize("form", ["plain", "rle", "heads", "grl", "fmd", "bre"])
def test_every_format(form):
    save("in.fa", fasta(sequences := drafts()))
    files_from(lambda folder, n: panbwt.write_bwt("in.fa", f"{folder}/x", format=form, threads=n))
    assert list(panbwt.read("t32/x" + ".heads" * (form == "heads"), form).invert()) == [
        sequence.encode() for sequence in sequences
    ]


@pytest.mark.parametrize("thresholds", [False, True])
def test_samples_and_thresholds(thresholds):
    save("in.fa", fasta(sequences := drafts()))
    options = {"sa_samples": True, "thresholds": thresholds, "both_strands": True}
    found = files_from(lambda to, n: panbwt.write_bwt("in.fa", f"{to}/x", threads=n, **options))
    assert found["x"] == divsufsort_bwt(with_both_strands(sequences))


@pytest.mark.parametrize(
    "write_to", [panbwt.write_index, panbwt.write_parse, panbwt.write_reference]
)
def test_saved_files(write_to):
    sequences = drafts()
    paths = [
        save(f"{n}.fa.gz", gzip.compress(fasta(sequences[n::9], name=f"s{n}."))) for n in range(9)
    ]
    files_from(lambda folder, n: write_to(paths, f"{folder}/x", both_strands=True, threads=n))


def test_movis_files():
    save("in.fa", fasta(drafts()))
    files_from(lambda folder, n: panbwt.write_movi("in.fa", folder, threads=n))


def test_one_bgzf_file_joined_to_a_parse():
    old, new = drafts()[:30], drafts()[30:]
    panbwt.write_parse(save("old.fa", fasta(old)), "old.pbp")
    inputs = ["old.pbp", save("new.fa.gz", bgzf(fasta(new)))]

    def make(folder, threads):
        panbwt.write_bwt(inputs, f"{folder}/x", save_parse=f"{folder}/x.pbp", threads=threads)

    assert files_from(make)["x"] == divsufsort_bwt(old + new)


@pytest.mark.parametrize("seed", [3, 8])
def test_variants(seed):
    contigs, records = random_case(seed, samples=40)
    path = write(contigs, records, [f"s{n}" for n in range(40)])

    def make(folder, threads):
        options = {"save_parse": f"{folder}/x.pbp", "both_strands": True, "k": 8}
        panbwt.write_bwt(path, f"{folder}/x", "ref.fa", threads=threads, **options)

    expected = divsufsort_bwt(with_both_strands(haplotypes_of(contigs, records, 40)))
    assert files_from(make)["x"] == expected


def test_idle_threads_inflate_bgzf_ahead(monkeypatch):
    from panbwt._sequences import gzip as reader

    inflate, calls, meeting = reader._inflated, itertools.count(), threading.Barrier(2)

    def inflate_together(group):
        """Two of the groups wait for each other, which only two threads can do."""
        if next(calls) in (9, 10):
            meeting.wait(60)
        return inflate(group)

    monkeypatch.setattr(reader, "_inflated", inflate_together)
    save("in.fa.gz", bgzf(fasta(drafts())))
    with patched({"_sequences.gzip.GROUP_SIZE": 900}):  # The whole file is one block.
        panbwt.write_parse("in.fa.gz", "x.pbp", panbwt.Sequences(["ACGT"]), threads=32)
    assert next(calls) > 10


def fail_on_odd(number):
    if number % 2:
        raise panbwt.Error(str(number))
    return number


def test_an_earlier_items_error_wins_over_one_that_came_sooner():
    later_has_failed = threading.Event()

    def fail(number):
        later_has_failed.set() if number else later_has_failed.wait(60)
        raise panbwt.Error(str(number))

    with pytest.raises(panbwt.Error, match=r"^0$"):
        Context(2).each(fail, range(2))


def numbers_and_then_an_error():
    yield from [0, 2, 4]
    raise panbwt.Error("1")


@pytest.mark.parametrize("threads", THREADS)
def test_the_first_error_in_the_order_of_the_items_is_raised(threads):
    context = Context(threads)
    with pytest.raises(panbwt.Error, match=r"^1$"):
        context.each(fail_on_odd, range(9))
    for stream in context.stream, lambda *both: ordered(*both, pool=context.pool):
        for items, before in (range(9), [0]), (numbers_and_then_an_error(), [0, 2, 4]):
            found = []
            with pytest.raises(panbwt.Error, match=r"^1$"):
                found.extend(stream(fail_on_odd, items))
            assert found == before


def test_tasks_that_wait_for_tasks_do_not_block_the_pool():
    pool = Pool(2)
    sums = pool.stream(lambda n: sum(pool.stream(abs, range(n))), range(20))
    assert list(sums) == [n * (n - 1) // 2 for n in range(20)]


def test_a_long_pass_tells_of_its_progress_as_it_goes(monkeypatch):
    monkeypatch.setattr(threads_module, "PATIENCE", 0.001)
    told = threading.Event()
    context = Context(2, listener=lambda stage, done, total: 0 < done < total and told.set())
    with context.stage("x", 8):
        assert all(context.each(lambda n: n < 2 or told.wait(30), range(8), worth=8))


def test_the_threads_end_with_the_build():
    save("in.fa", fasta(drafts()))
    before = set(threading.enumerate())
    with patched(SIZES):
        bwt = panbwt.build("in.fa", threads=8)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
    assert bwt.summary.threads == 8
    assert set(threading.enumerate()) <= before


def test_each_step_has_its_wall_and_cpu_seconds():
    save("in.fa", fasta(drafts()))
    log = run("build", "in.fa", "-o", "x.fmd", "-v", "--stats", "stats").stderr.decode()
    stats = json.loads(load("stats"))
    steps = [
        "choose",
        "reference",
        "parse",
        "rank",
        "sweep",
        "dictionary",
        "merge",
        "write",
        "other",
    ]
    assert list(stats["stage_seconds"]) == list(stats["stage_cpu_seconds"]) == steps
    assert re.findall(r"^(\w+) +[\d.]+ s +[\d.]+ CPU s$", log, re.M) == steps
    assert sum(stats["stage_seconds"].values()) <= stats["seconds"]


def test_a_step_is_charged_with_its_tasks_and_not_with_the_use_of_its_output(monkeypatch):
    used = collections.Counter()  # This stands in for each thread's CPU clock.
    monkeypatch.setattr(time, "thread_time", lambda: used[threading.get_ident()])

    def burn(seconds):
        used[threading.get_ident()] += seconds

    context = Context(1)
    with context.clock.timing("outer"), context.stage("inner"):
        list(context.stream(burn, [1] * 5))
        with context.clock.paused():
            burn(20)
    assert context.clock.readings()[1] == {"inner": 5, "outer": 20, "other": 0}
